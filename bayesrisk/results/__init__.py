"""What fitting and sampling return."""

__all__: list[str] = []
