"""The mixture of several members' laws."""

__all__: list[str] = []
