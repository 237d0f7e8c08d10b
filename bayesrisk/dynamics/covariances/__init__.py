"""Recursions for the covariance matrix of several assets."""

__all__: list[str] = []
