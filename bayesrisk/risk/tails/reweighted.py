"""Residuals that are given mean 0 and variance 1 (Yan 2014, 3.3)."""

import numpy as np

from bayesrisk.exceptions import DataError
from bayesrisk.risk.request import Request
from bayesrisk.risk.tails.base import Weighted
from bayesrisk.risk.tails.laws import Discrete, Pareto
from bayesrisk.risk.tails.order_statistics import SampleTail
from bayesrisk.risk.tails.residual import Slopes, SmoothedTail

_MOST_NEWTON_STEPS = 100


def _moment_conditions(values: np.ndarray) -> np.ndarray:
    """z and z² − 1, along a new last axis. Both have mean 0 for a standardised law."""
    return np.stack([values, values * values - 1], axis=-1)


def _likelihood_weights(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Owen's (1990) empirical likelihood: the nearest weights with mean 0 and variance 1.

    Each weight is divided by 1 + λ′g, where g holds the conditions. Newton's method finds λ.
    """
    conditions = _moment_conditions(values)
    divisors = np.ones_like(values)
    for _ in range(_MOST_NEWTON_STEPS):
        scaled = conditions / divisors[..., None]
        means = (weights[:, None] @ scaled)[:, 0]
        if np.abs(means).max() < 1e-9:
            new_weights = weights / divisors
            if np.abs(new_weights.sum(axis=1) - 1).max() < 1e-6:
                return new_weights
            break
        curvature = (scaled * weights[..., None]).mT @ scaled
        step = (conditions @ np.linalg.solve(curvature, means[..., None]))[..., 0]
        # No step takes a divisor more than half of the way to 0.
        largest_fall = -(step / divisors).min(axis=1, keepdims=True)
        divisors = divisors + step / np.maximum(2 * largest_fall, 1)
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
        """Standardising adds the errors of two moments, and undoes any shift or stretch."""
        figures = law.figures(request.levels)
        sd = values.std(axis=1)
        z = ((values.T - values.mean(axis=1)) / sd)[..., None, None]
        on_raw_figures = SampleTail(values, request.levels).influence() / sd[:, None, None]
        through_moments = (z + figures * (z * z - 1) / 2) / len(z)
        no_slope = np.zeros_like(figures)
        return Slopes(on_raw_figures - through_moments, by_shift=no_slope, by_stretch=no_slope)


class LikelihoodTail(SmoothedTail):
    """The residuals, weighted by empirical likelihood to mean 0 and variance 1."""

    name = "el"

    def adjusted(self, values: np.ndarray, weights: np.ndarray) -> Weighted:
        return values, _likelihood_weights(values, weights)

    def slopes(self, request: Request, values: np.ndarray, law: Discrete | Pareto) -> Slopes:
        """The weights remove the part of the influence that the two moment conditions explain."""
        count = values.shape[1]
        raw_influence = SampleTail(values, request.levels).influence()
        conditions = _moment_conditions(values)
        centred = conditions - conditions.mean(axis=1, keepdims=True)

        # Regress the influence on the conditions. The axes are: the row r, the value n, the
        # conditions i and j, the level l and the figure f.
        precision = np.linalg.inv(centred.mT @ centred / count)
        covariances = np.einsum("rnj,nrlf->rjlf", centred, raw_influence)
        coefficients = np.einsum("rij,rjlf->irlf", precision, covariances)
        explained = np.einsum("rni,irlf->nrlf", centred, coefficients) / count

        # A shift or a stretch moves the figures, and also the two moments, which pull them back.
        on_mean, on_square = coefficients
        mean = values.mean(axis=1)[:, None, None]
        mean_square = (values * values).mean(axis=1)[:, None, None]
        return Slopes(
            influence=raw_influence - explained,
            by_shift=1 - on_mean - 2 * mean * on_square,
            by_stretch=law.figures(request.levels) - mean * on_mean - 2 * mean_square * on_square,
        )
