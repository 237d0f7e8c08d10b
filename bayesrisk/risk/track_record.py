"""How well a model has forecast the volatility of one portfolio, on the last fitted dates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_SCORED_DATES = 1000
# Of the Student t that scores every model, so that none gains by its own shape.
_DEGREES = 6
# A member whose score is this far behind the best has 1/e times its share.
_TELLING_GAP = 15.0


def scored_dates(fitted: int) -> np.ndarray:
    return np.arange(max(fitted - _SCORED_DATES, 0), fitted)


class PastVolatility(NamedTuple):
    """A portfolio's one-step volatility on the `scored_dates`."""

    values: np.ndarray
    # From a weight for each date: the slopes of that sum of log volatilities in the logarithm of
    # each asset's weight.
    parts: Callable[[np.ndarray], np.ndarray]


class TrackRecord:
    """The log-likelihood of a portfolio's returns, given a model's volatilities."""

    def __init__(self, past: PastVolatility, profits: np.ndarray) -> None:
        """`profits` are those of the positions on the scored dates."""
        self.past, self.profits = past, profits
        self.z = profits.sum(axis=1) / past.values
        kernel = (_DEGREES + 1) / 2 * np.log1p(self.z**2 / (_DEGREES - 2))
        self.score = float(-(kernel + np.log(self.past.values)).sum())

    def slopes(self) -> np.ndarray:
        """Of the score, in the logarithm of each asset's weight."""
        pull = (_DEGREES + 1) * self.z / (_DEGREES - 2 + self.z**2)
        through_returns = -pull / self.past.values @ self.profits
        return through_returns + self.past.parts(pull * self.z - 1)


def shares_by_record(scores: np.ndarray, first_shares: np.ndarray) -> np.ndarray:
    """Near the `first_shares` while the scores are close, as a mean of good forecasts is best.

    Scores that are not finite count as ever so good or bad, and NaN as bad.
    """
    scores = np.nan_to_num(scores, nan=-1e100, posinf=1e100, neginf=-1e100)
    shares = first_shares * np.exp(-(((scores.max() - scores) / _TELLING_GAP) ** 2))
    return shares / shares.sum()
