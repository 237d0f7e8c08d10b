"""Laws of a lower tail that residuals can give. Each has one row for every scenario or date."""

from typing import NamedTuple

import numpy as np

from bayesrisk.risk.scenarios import Moments
from bayesrisk.risk.tails.base import Mixable
from bayesrisk.risk.tails.order_statistics import tail_figures


class Discrete(NamedTuple):
    """The lowest values in order, with their cumulative probabilities."""

    ordered: np.ndarray
    cumulative: np.ndarray

    def figures(self, alpha: np.ndarray) -> np.ndarray:
        return tail_figures(self.ordered, self.cumulative, alpha)


class Pareto(NamedTuple):
    """Below `threshold`, with probability `share`, the shortfall is generalised Pareto."""

    threshold: np.ndarray
    share: np.ndarray
    shape: np.ndarray
    scale: np.ndarray

    @property
    def nonzero_shape(self) -> np.ndarray:
        return np.where(np.abs(self.shape) < 1e-9, 1e-9, self.shape)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        reach = np.expm1(self.nonzero_shape * np.log(self.share / p)) / self.nonzero_shape
        return self.threshold - self.scale * reach

    def probability(self, z: np.ndarray) -> np.ndarray:
        base = np.maximum(1 + self.nonzero_shape * (self.threshold - z) / self.scale, 1e-12)
        return np.exp(np.minimum(np.log(self.share) - np.log(base) / self.nonzero_shape, 0))

    def mean_shortfall(self, z: np.ndarray) -> np.ndarray:
        """E[z − Z | Z ≤ z]."""
        return np.maximum(self.scale + self.shape * (self.threshold - z), 0) / (1 - self.shape)

    def figures(self, alpha: np.ndarray) -> np.ndarray:
        quantile = self.quantile(alpha)
        return np.stack([quantile, quantile - self.mean_shortfall(quantile)], axis=-1)


class _ParetoMixable:
    tolerance = 1e-9

    def __init__(self, law: Pareto, alpha: np.ndarray) -> None:
        self.law, self.figures = law, law.figures(alpha)[:, None]

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self.figures

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self.law.probability(z)

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self.law.probability(z) * self.law.mean_shortfall(z)


class _DiscreteMixable:
    tolerance = 1e-3

    def __init__(self, law: Discrete, alpha: np.ndarray) -> None:
        self.figures = law.figures(alpha)[:, None]
        self.cumulative = np.pad(law.cumulative, [(0, 0), (1, 0)])
        self.sums = np.pad((law.ordered * np.diff(self.cumulative)).cumsum(1), [(0, 0), (1, 0)])
        # Squeezed into (−2, 2) and spaced apart, all the rows can be searched as one.
        self.offsets = 4.0 * np.arange(len(law.ordered))[:, None]
        self.keys = (np.arctan(law.ordered) + self.offsets).ravel()

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self.figures

    def _below(self, z: np.ndarray, *tables: np.ndarray) -> list[np.ndarray]:
        found = np.searchsorted(self.keys, np.arctan(z) + self.offsets, side="right")
        ranks = found - (self.sums.shape[1] - 1) * np.arange(len(z))[:, None]
        return [np.take_along_axis(table, ranks, axis=1) for table in tables]

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self._below(z, self.cumulative)[0]

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        probability, partial_mean = self._below(z, self.cumulative, self.sums)
        return z * probability - partial_mean


def as_tail(law: Discrete | Pareto, alpha: np.ndarray) -> Mixable:
    return _ParetoMixable(law, alpha) if isinstance(law, Pareto) else _DiscreteMixable(law, alpha)
