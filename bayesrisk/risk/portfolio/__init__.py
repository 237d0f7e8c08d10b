"""Weights, and figures that involve more than one portfolio."""

__all__: list[str] = []
