"""Read returns from files as vendors and spreadsheets write them."""

__all__: list[str] = []
