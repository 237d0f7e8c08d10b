"""A smooth law from a sample, whose quantiles are weighted sums of the ordered values.

The plot of the ordered values against the quantiles of a Student t has a slope between each two
neighbours. Those slopes are nearly independent, so their local mean estimates the true slope
(Parzen 1979). Adding it up gives a quantile function that always rises, and that goes on past the
worst value as the t does. Being linear in the ordered values, its figures have plain derivatives.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from bayesrisk.risk.tail_shapes import knots_of, shape_table

_REFERENCE_DEGREES = 8
_BANDWIDTH = 0.3  # in normal scores
_FEWEST_BEYOND = 3  # where fewer values are left, the slope stays as it is

# The quantile function is linear between its values at these levels.
_SCORES = np.linspace(-6, 6, 241)
_LEVELS = special.ndtr(_SCORES)
_MASSES = np.diff(_LEVELS)


def _reference_quantiles(levels: np.ndarray) -> np.ndarray:
    return special.stdtrit(_REFERENCE_DEGREES, levels)


def _integral_weights(masses: np.ndarray) -> np.ndarray:
    """Of the nodes, in the trapezoid rule over cells with these masses."""
    return (np.append(masses, 0) + np.insert(masses, 0, 0)) / 2


@lru_cache(8)
def _smoother(count: int) -> np.ndarray:
    """By node and rank: the weights that make a quantile of `count` ordered values."""
    ranks = np.arange(1, count + 1)
    reference_steps = np.diff(_reference_quantiles((ranks - 0.4) / (count + 0.2)))
    step_scores = special.ndtri(ranks[:-1] / count)
    edge = -special.ndtri(_FEWEST_BEYOND / count)
    centres = np.clip((_SCORES[1:] + _SCORES[:-1]) / 2, -edge, edge)
    kernel = np.exp(-(((centres[:, None] - step_scores) / _BANDWIDTH) ** 2) / 2)
    slopes = kernel / kernel.sum(axis=1, keepdims=True) / reference_steps
    rises = slopes * np.diff(_reference_quantiles(_LEVELS))[:, None]
    by_step = np.pad(rises.cumsum(axis=0), ((1, 0), (1, 1)))
    by_rank = -np.diff(by_step, axis=1)
    # The law keeps the mean of the sample.
    return by_rank - _integral_weights(_MASSES) @ by_rank + 1 / count


def _node_weights(level: float) -> np.ndarray:
    """Of the nodes: in the quantile at this level, and in the mean below it."""
    cell = max(int(np.searchsorted(_LEVELS, level)) - 1, 0)
    inside = level - _LEVELS[cell]
    quantile = np.zeros(len(_LEVELS))
    quantile[cell : cell + 2] = 1 - inside / _MASSES[cell], inside / _MASSES[cell]
    integral = _integral_weights(np.where(np.arange(len(_MASSES)) < cell, _MASSES, 0.0))
    integral[cell] += inside / 2
    return np.array([quantile, (integral + inside / 2 * quantile) / level])


def loss_weights(count: int, levels: np.ndarray) -> np.ndarray:
    """By level, (VaR, ES) and rank: the weights that make those losses of the ordered returns."""
    return -np.array([_node_weights(level) for level in levels]) @ _smoother(count)


class SmoothLaws:
    """One law for each row of ordered values."""

    def __init__(self, ordered: np.ndarray) -> None:
        self.ordered = ordered
        self.count = ordered.shape[1]
        self.nodes = ordered @ _smoother(self.count).T

    @property
    def mean(self) -> np.ndarray:
        return self.ordered.mean(axis=1)

    @property
    def variance(self) -> np.ndarray:
        return (self.nodes - self.mean[:, None]) ** 2 @ _integral_weights(_MASSES)

    def losses(self, levels: np.ndarray) -> np.ndarray:
        """By row, level and (VaR, ES)."""
        return np.tensordot(self.ordered, loss_weights(self.count, levels), (1, 2))

    def quantiles(self, row: int, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, _LEVELS, self.nodes[row])

    def probabilities(self, values: np.ndarray) -> np.ndarray:
        """Of a lower value than these, which go by row first."""
        pairs = zip(values, self.nodes, strict=True)
        return np.array([np.interp(row, nodes, _LEVELS) for row, nodes in pairs])

    def _sparsity(self) -> np.ndarray:
        """By row and cell: the slope of the quantile function, which is 1 over the density."""
        return np.maximum(np.diff(self.nodes, axis=1) / _MASSES, 1e-300)

    def log_densities(self, values: np.ndarray) -> np.ndarray:
        """At one value for each row."""
        cells = (self.nodes[:, 1:-1] < values[:, None]).sum(axis=1)
        return -np.log(self._sparsity()[np.arange(len(values)), cells])

    def influence(self, levels: np.ndarray) -> np.ndarray:
        """By row, level, (VaR, ES) and rank: what each value adds to the error of those losses."""
        rank_levels = (np.arange(self.count) + 0.5) / self.count
        spacings = self._sparsity()[:, np.searchsorted(_LEVELS, rank_levels) - 1] / self.count
        # One more value at a rank moves each ordered value above it down by one spacing.
        moves = loss_weights(self.count, levels) * spacings[:, None, None]
        influence = moves.cumsum(axis=-1) - moves / 2
        return influence - influence.mean(axis=-1, keepdims=True)

    def tail_shape(self, levels: np.ndarray) -> np.ndarray:
        """Each row's `shape_table`."""
        knots = knots_of(*np.moveaxis(-self.losses(levels), -1, 0))
        # The expected excess is the integral of the distribution function.
        areas = np.diff(self.nodes, axis=1) * (_LEVELS[1:] + _LEVELS[:-1]) / 2
        at_nodes = np.pad(areas.cumsum(axis=1), ((0, 0), (1, 0)))
        excesses = [np.interp(*row) for row in zip(knots, self.nodes, at_nodes, strict=True)]
        return shape_table(self.probabilities(knots), np.array(excesses))
