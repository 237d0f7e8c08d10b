"""Checking input, and its place in time."""

__all__: list[str] = []
