"""Analyses with usual choices, and the page that reports them."""

__all__: list[str] = []
