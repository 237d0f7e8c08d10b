"""Priors, the posterior density, NUTS and the PyMC model."""

__all__: list[str] = []
