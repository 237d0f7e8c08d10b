"""Laws of a lower tail that residuals can give. Each has one row for every scenario or date."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrisk.risk.scenarios import Moments
from bayesrisk.risk.tail_shapes import knots_of, shape_table
from bayesrisk.risk.tails.base import Mixable, thinning_stride
from bayesrisk.risk.tails.order_statistics import tail_figures


class Discrete(NamedTuple):
    """The lowest values in order, with their cumulative probabilities."""

    ordered: np.ndarray
    cumulative: np.ndarray

    @classmethod
    def equally_likely(cls, ordered: np.ndarray, probability: float = 1.0) -> "Discrete":
        """The values of each row share this `probability` evenly."""
        count = ordered.shape[1]
        cumulative = probability * np.arange(1, count + 1) / count
        return cls(ordered, np.broadcast_to(cumulative, ordered.shape))

    def figures(self, alpha: np.ndarray) -> np.ndarray:
        return tail_figures(self.ordered, self.cumulative, alpha)

    def tail_shape(self, alpha: np.ndarray) -> np.ndarray:
        """Each row's `shape_table`."""
        sizes = np.abs(self.ordered).mean(axis=1, keepdims=True) + 1e-300
        law = self._replace(ordered=self.ordered / sizes)
        knots = _knots(law, alpha)
        probabilities, excesses = _StepFunctions(law).at(knots.reshape(len(knots), -1))
        return shape_table(probabilities.reshape(knots.shape), excesses.reshape(knots.shape), alpha)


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
        shortfall = np.expm1(self.nonzero_shape * np.log(self.share / p)) / self.nonzero_shape
        return self.threshold - self.scale * shortfall

    def probability(self, z: np.ndarray) -> np.ndarray:
        base = np.maximum(1 + self.nonzero_shape * (self.threshold - z) / self.scale, 1e-12)
        return np.exp(np.minimum(np.log(self.share) - np.log(base) / self.nonzero_shape, 0))

    def mean_shortfall(self, z: np.ndarray) -> np.ndarray:
        """E[z − Z | Z ≤ z]."""
        return np.maximum(self.scale + self.shape * (self.threshold - z), 0) / (1 - self.shape)

    def excess(self, z: np.ndarray) -> np.ndarray:
        """E[max(z − Z, 0)]. The law ends where its probability has reached 1."""
        inside = np.minimum(z, self.quantile(np.ones(1)))
        return self.probability(inside) * self.mean_shortfall(inside) + z - inside

    def figures(self, alpha: np.ndarray) -> np.ndarray:
        quantile = self.quantile(alpha)
        return np.stack([quantile, quantile - self.mean_shortfall(quantile)], axis=-1)

    def tail_shape(self, alpha: np.ndarray) -> np.ndarray:
        """Each row's `shape_table`."""
        knots = _knots(self, alpha)
        z = knots.reshape(len(knots), -1)
        return shape_table(
            self.probability(z).reshape(knots.shape), self.excess(z).reshape(knots.shape)
        )


def _knots(law: Discrete | Pareto, alpha: np.ndarray) -> np.ndarray:
    figures = law.figures(alpha)
    return knots_of(figures[..., 0], figures[..., 1])


class _StepFunctions:
    """The distribution functions of a `Discrete` law's rows, whose values are of a size near 1."""

    def __init__(self, law: Discrete) -> None:
        self.cumulative = np.pad(law.cumulative, [(0, 0), (1, 0)])
        partial_means = (law.ordered * np.diff(self.cumulative)).cumsum(axis=1)
        self.partial_means = np.pad(partial_means, [(0, 0), (1, 0)])
        # Squeezed into (−2, 2) and spaced apart, all the rows can be searched as one.
        self.offsets = 4.0 * np.arange(len(law.ordered))[:, None]
        self.keys = (np.arctan(law.ordered) + self.offsets).ravel()
        self.row_starts = law.ordered.shape[1] * np.arange(len(law.ordered))[:, None]

    def at(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(Z ≤ z) and E[max(z − Z, 0)], for a row of `z` for each row of the law."""
        positions = np.searchsorted(self.keys, np.arctan(z) + self.offsets, side="right")
        ranks = positions - self.row_starts
        probability = np.take_along_axis(self.cumulative, ranks, axis=1)
        return probability, z * probability - np.take_along_axis(self.partial_means, ranks, axis=1)


class _ResidualMixable:
    """A law with a row for each draw, as a tail that can enter a predictive mixture."""

    def __init__(self, law: Discrete | Pareto, alpha: np.ndarray) -> None:
        self.law = law
        self.alpha = alpha
        self.figures = law.figures(alpha)[:, None]
        self.tolerance = 1e-9 if isinstance(law, Pareto) else 1e-3

    @cached_property
    def thinned(self) -> tuple[Mixable, int]:
        stride = thinning_stride(len(self.figures))
        fewer = type(self.law)._make(array[::stride] for array in self.law)
        return _ResidualMixable(fewer, self.alpha), stride

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self.figures

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        if isinstance(self.law, Pareto):
            return self.law.probability(z)
        return self._steps.at(z)[0]

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        if isinstance(self.law, Pareto):
            return self.law.excess(z)
        return self._steps.at(z)[1]

    @cached_property
    def _steps(self) -> _StepFunctions:
        assert isinstance(self.law, Discrete)
        return _StepFunctions(self.law)


def as_tail(law: Discrete | Pareto, alpha: np.ndarray) -> Mixable:
    return _ResidualMixable(law, alpha)
