"""Learn shared weights and a joint prior from many series."""

__all__: list[str] = []
