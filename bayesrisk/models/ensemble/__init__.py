"""Several forecasters, pooled."""

__all__: list[str] = []
