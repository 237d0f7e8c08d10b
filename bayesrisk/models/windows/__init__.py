"""Quick ways through the windows of a rolling run of a `Model`."""

__all__: list[str] = []
