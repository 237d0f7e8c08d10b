"""Models of VaR and ES themselves, with no law for the innovations."""

__all__: list[str] = []
