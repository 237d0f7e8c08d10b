"""Frequentist estimators and their influence functions."""

__all__: list[str] = []
