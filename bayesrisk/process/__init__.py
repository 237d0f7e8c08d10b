"""Parts and returns, joined into graphs."""

__all__: list[str] = []
