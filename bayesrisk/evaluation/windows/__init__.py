"""The work of a rolling run: blocks of windows, each independent of the others."""

__all__: list[str] = []
