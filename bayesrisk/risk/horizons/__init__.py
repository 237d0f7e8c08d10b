"""Figures for several periods, by simulation."""

__all__: list[str] = []
