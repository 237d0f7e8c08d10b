"""What was learned from many series: the record of it, and where it applies."""

__all__: list[str] = []
