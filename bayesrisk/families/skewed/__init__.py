"""Families with skewness."""

__all__: list[str] = []
