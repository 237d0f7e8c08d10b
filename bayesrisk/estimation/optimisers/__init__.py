"""Ways to find an optimum inside a box."""

__all__: list[str] = []
