"""Tests of a model's family and dynamics."""

__all__: list[str] = []
