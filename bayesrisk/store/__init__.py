"""Save results as netCDF files, and load them. docs/reference/saving.md describes the format."""

__all__: list[str] = []
