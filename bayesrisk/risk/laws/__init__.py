"""The predictive law that each kind of result supplies."""

__all__: list[str] = []
