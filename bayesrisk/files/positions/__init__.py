"""Read positions from the exports of brokers and funds."""

__all__: list[str] = []
