"""How the figures of one series move with each of its past returns, estimates and all."""

__all__: list[str] = []
