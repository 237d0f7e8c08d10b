"""Save results as netCDF files, and load them. docs/saving.md describes the format."""

__all__: list[str] = []
