"""Save results as netCDF files, and load them. docs/files.md describes the format."""

__all__: list[str] = []
