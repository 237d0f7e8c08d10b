"""What answers a result's questions: its own law, or other results."""

__all__: list[str] = []
