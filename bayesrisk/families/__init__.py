"""Laws of the innovations: one log-density graph each, with mean 0 and identity covariance."""

__all__: list[str] = []
