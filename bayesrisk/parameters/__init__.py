"""Named parameters, their admissible regions, and the coordinates that estimators move in."""

__all__: list[str] = []
