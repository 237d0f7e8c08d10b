"""The pieces of filtered historical simulation."""

__all__: list[str] = []
