"""A book of positions: what each is worth, and what moves of the risk factors do to it."""

__all__: list[str] = []
