"""Conditional means with memory, or with a price of risk."""

__all__: list[str] = []
