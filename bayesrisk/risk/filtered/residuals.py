"""The standardised returns of a table, which every portfolio's scenarios are made of."""

from functools import cached_property
from typing import NamedTuple

import numpy as np


class MarginMoments(NamedTuple):
    """With the assets along the last axis."""

    mean: np.ndarray
    volatility: np.ndarray


class Residuals:
    """Each asset's standardised returns, with the moments of their dates and of the next."""

    def __init__(self, rows: np.ndarray, moments: MarginMoments, count: int) -> None:
        """The first `count` rows were fitted."""
        self.rows = rows
        self.moments = MarginMoments(*map(np.ascontiguousarray, moments))
        self.count = count
        self.values = np.ascontiguousarray((rows - moments.mean[:-1]) / moments.volatility[:-1])

    def first_days(self, dates: np.ndarray) -> np.ndarray:
        """A fitted date's window is the fitted sample. A later one's is as many days before it."""
        return np.maximum(dates - self.count, 0)

    def window(self, date: int) -> np.ndarray:
        first = self.first_days(np.array(date))
        return self.values[first : first + self.count]

    @cached_property
    def surprises(self) -> np.ndarray:
        """The fitted residuals' sizes, standardised. They move the errors of the volatilities."""
        sizes = np.abs(self.values[: self.count])
        sizes -= sizes.mean(axis=0)
        return sizes / np.sqrt(np.einsum("sa,sa->a", sizes, sizes) + 1e-300)
