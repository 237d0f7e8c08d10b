"""What follows numerically from a log-density: tails, moments and draws."""

__all__: list[str] = []
