"""Conditional means and variances: one recursion step each."""

__all__: list[str] = []
