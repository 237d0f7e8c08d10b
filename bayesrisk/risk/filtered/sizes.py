"""The recent size of a portfolio's rescaled returns, which follows changes in the correlations.

It is a blend of two running means of their absolute values, and of their mean over the window.
"""

import numpy as np

_HALF_LIVES, _SHARES = np.array([15, 100]), np.array([0.3, 0.45])
_RATES = 1 - 0.5 ** (1 / _HALF_LIVES)


def recent_means(values: np.ndarray) -> np.ndarray:
    """The blend before each row of `values`, and after the last. It starts at their mean."""
    mean = values.mean(axis=0)
    running = np.zeros((len(_RATES), len(mean)))  # less that mean
    blends = np.zeros((len(values) + 1, len(mean)))
    for day, row in enumerate(values, start=1):
        running += _RATES[:, None] * (row - mean - running)
        blends[day] = _SHARES @ running
    blends += mean
    return blends


def weights_of_days(positions: np.ndarray, count: int) -> np.ndarray:
    """By position and day: the weights of the `count` days in those rows of `recent_means`."""
    by_age = (_SHARES * _RATES) @ (1 - _RATES[:, None]) ** np.arange(count)
    ages = positions[:, None] - 1 - np.arange(count)
    running = np.where(ages >= 0, by_age[ages], 0.0)
    return running + (1 - running.sum(axis=1, keepdims=True)) / count
