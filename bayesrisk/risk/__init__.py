"""VaR and ES, and their intervals."""

__all__: list[str] = []
