"""How sure a figure is: one object for each value of ``interval=``."""

__all__: list[str] = []
