"""The lower tail of a standardised return: one object for each value of ``tail=``."""

__all__: list[str] = []
