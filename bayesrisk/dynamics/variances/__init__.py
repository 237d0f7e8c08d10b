"""Recursions for the variance of one asset."""

__all__: list[str] = []
