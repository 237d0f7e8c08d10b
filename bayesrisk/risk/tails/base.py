"""The lower tail of the standardised return, under each scenario."""

from typing import Protocol

import numpy as np

from bayesrisk.risk.scenarios import Moments


class Tail(Protocol):
    """Made for some levels. Arrays are by scenario, then date."""

    def standard_figures(self, moments: Moments) -> np.ndarray:
        """The quantile and the mean below it: by scenario, date (or 1), level and those two."""


class MixableTail(Tail, Protocol):
    """A tail that can enter a predictive mixture."""

    tolerance: float  # the relative error to which `probability` is worth solving

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        """P(Z ≤ z)."""

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        """E[max(z − Z, 0)]."""


def losses(tail: Tail, moments: Moments) -> np.ndarray:
    """VaR and ES as positive losses: by scenario, date, level and those two."""
    mean, volatility = (moment[..., None, None] for moment in moments[:2])
    return -mean - volatility * tail.standard_figures(moments)
