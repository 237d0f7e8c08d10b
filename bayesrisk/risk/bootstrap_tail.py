"""Tails of the standardised residuals under posterior draws.

Each draw weights the dates of its own residuals by the Bayesian bootstrap (Rubin 1981).
"""

from collections.abc import Iterable, Iterator

import numpy as np

from bayesrisk.risk.order_statistics import tail_figures
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Moments, Scenarios

_RESIDUALS_AT_ONCE = 1_000_000
# Values by draw, date and copy, and weights by draw and date.
Weighted = tuple[np.ndarray, np.ndarray]


def weighted_residuals(draws: Scenarios, rng: np.random.Generator) -> Iterator[Weighted]:
    """For a block of draws at a time."""
    step = max(_RESIDUALS_AT_ONCE // draws.sample.size, 1)
    for first in range(0, len(draws), step):
        residuals = fitted_residuals(draws.take(slice(first, first + step)))
        yield residuals, rng.standard_exponential(residuals.shape[:2])


class BootstrapTail:
    tolerance = 1e-3

    def __init__(self, blocks: Iterable[Weighted], alpha: np.ndarray) -> None:
        figures, lowest = [], []
        for values, weights in blocks:
            copies, flat = values.shape[2], values.reshape(len(values), -1)
            self.count = flat.shape[1]
            # Values far above the tail never matter, and need not be kept.
            order = np.argsort(flat)[:, : int(20 * self.count * alpha.max()) + 500]
            shares = np.take_along_axis(weights / weights.sum(1)[:, None], order // copies, axis=1)
            lowest.append(np.take_along_axis(flat, order, axis=1))
            figures.append(tail_figures(lowest[-1], shares.cumsum(1) / copies, alpha))
        self.figures, ordered = np.concatenate(figures)[:, None], np.concatenate(lowest)
        self.sums = np.pad(ordered.cumsum(1), [(0, 0), (1, 0)])
        # Squeezed into (−2, 2) and spaced apart, all the rows can be searched as one.
        self.offsets = 4.0 * np.arange(len(ordered))[:, None]
        self.keys = (np.arctan(ordered) + self.offsets).ravel()

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self.figures

    def _ranks(self, z: np.ndarray) -> np.ndarray:
        found = np.searchsorted(self.keys, np.arctan(z) + self.offsets, side="right")
        return found - (self.sums.shape[1] - 1) * np.arange(len(z))[:, None]

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self._ranks(z) / self.count

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        ranks = self._ranks(z)
        return (ranks * z - np.take_along_axis(self.sums, ranks, axis=1)) / self.count
