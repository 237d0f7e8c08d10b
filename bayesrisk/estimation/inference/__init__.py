"""Information matrices, standard errors and efficiency."""

__all__: list[str] = []
