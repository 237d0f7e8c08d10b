"""Residuals that are given mean 0 and variance 1 (Yan 2014, 3.3)."""

import numpy as np

from bayesrisk.exceptions import DataError
from bayesrisk.risk.request import Request
from bayesrisk.risk.tails.base import Weighted
from bayesrisk.risk.tails.laws import Discrete, Pareto
from bayesrisk.risk.tails.order_statistics import SampleTail
from bayesrisk.risk.tails.residual import Slopes, SmoothedTail


def _moment_conditions(values: np.ndarray) -> np.ndarray:
    return np.stack([values, values * values - 1], axis=-1)


def _likelihood_weights(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Owen's (1990) empirical likelihood: the nearest weights with mean 0 and variance 1."""
    conditions, tilts = _moment_conditions(values), np.ones_like(values)
    for _ in range(100):
        scaled = conditions / tilts[..., None]
        gaps = (weights[:, None] @ scaled)[:, 0]
        if np.abs(gaps).max() < 1e-9:
            shares = weights / tilts
            if np.abs(shares.sum(1) - 1).max() < 1e-6:
                return shares
            break
        curvature = (scaled * weights[..., None]).mT @ scaled
        change = (conditions @ np.linalg.solve(curvature, gaps[..., None]))[..., 0]
        # No step takes a tilt more than half of the way to 0.
        tilts = tilts + change / np.maximum(-2 * (change / tilts).min(1, keepdims=True), 1)
    raise DataError(
        "No weights give these residuals mean 0 and variance 1, so tail='el' has no answer. Does "
        "the model suit the units of the returns?"
    )


class StandardisedTail(SmoothedTail):
    """The residuals, shifted and scaled to mean 0 and variance 1."""

    name = "standardised"

    def adjusted(self, values: np.ndarray, weights: np.ndarray) -> Weighted:
        values = values - (weights * values).sum(1, keepdims=True)
        return values / np.sqrt((weights * values * values).sum(1, keepdims=True)), weights

    def slopes(self, request: Request, values: np.ndarray, law: Discrete | Pareto) -> Slopes:
        plain, count = SampleTail(values, request.levels).influence(), values.shape[1]
        figures = law.figures(request.levels)
        spread = values.std(1)
        z = ((values.T - values.mean(1)) / spread)[..., None, None]
        influence = plain / spread[:, None, None] - (z + figures * (z * z - 1) / 2) / count
        return influence, np.zeros_like(figures), np.zeros_like(figures)


class LikelihoodTail(SmoothedTail):
    """The residuals, weighted by empirical likelihood to mean 0 and variance 1."""

    name = "el"

    def adjusted(self, values: np.ndarray, weights: np.ndarray) -> Weighted:
        return values, _likelihood_weights(values, weights)

    def slopes(self, request: Request, values: np.ndarray, law: Discrete | Pareto) -> Slopes:
        plain, count = SampleTail(values, request.levels).influence(), values.shape[1]
        figures = law.figures(request.levels)
        # The weights remove what the two moments explain.
        conditions = _moment_conditions(values)
        mean, square = (conditions.mean(1) + np.array([0, 1])).T[..., None, None]
        conditions = conditions - conditions.mean(1, keepdims=True)
        products = np.einsum("rnj,nraf->rjaf", conditions, plain)
        slopes = np.einsum(
            "rij,rjaf->iraf", np.linalg.inv(conditions.mT @ conditions / count), products
        )
        influence = plain - np.einsum("rni,iraf->nraf", conditions, slopes) / count
        by_shift = 1 - slopes[0] - 2 * mean * slopes[1]
        return influence, by_shift, figures - mean * slopes[0] - 2 * square * slopes[1]
