"""Families without skewness."""

__all__: list[str] = []
