"""Every figure that follows from a predictive law."""

__all__: list[str] = []
