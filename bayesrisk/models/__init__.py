"""What can be fitted."""

__all__: list[str] = []
