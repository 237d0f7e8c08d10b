"""Pareto laws for the lowest residuals (Yan 2014, 4.4.2), with each residual's influence."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.risk.tails.laws import Discrete, Pareto

EXTREME_TAILS = ("hill", "gpd")
# Below, the estimate has no normal theory; from 1 on, there is no ES.
SHAPES = (-0.5, 0.9)
_FEWEST = 10


def tail_count(tail: str, threshold: Any, count: int, alpha: float) -> int:
    """How many residuals lie beyond the threshold."""
    if threshold is None:
        # Hill's estimate is biased sooner, as it has no scale of its own.
        usual = 1.2 * count**0.5 if tail == "hill" else min(count / 10, count ** (2 / 3))
        kept = int(min(max(round(usual), np.ceil(2 * count * alpha), _FEWEST), 0.4 * count))
    elif isinstance(threshold, Real) and 0 < float(threshold) < 1:
        kept = round(float(threshold) * count)
    elif isinstance(threshold, Integral):
        kept = int(threshold)
    else:
        kept = 0
    if not max(_FEWEST, count * alpha + 1e-9) <= kept < count / 2:
        raise ArgumentError(
            f"threshold is the share of the {count} residuals in the tail, or their number. It "
            f"must put there more than alpha={alpha:g} of them, at least {_FEWEST}, and under "
            f"half, but it puts {kept}."
        )
    return kept


def _beyond(law: Discrete, kept: int) -> tuple[np.ndarray, ...]:
    """The threshold, its probability, and the shortfalls with their weights."""
    threshold, share = law.ordered[:, kept, None], law.cumulative[:, kept - 1, None]
    weights = np.diff(law.cumulative[:, :kept], prepend=0) / share
    shortfalls = threshold - law.ordered[:, :kept]
    if not shortfalls[:, 0].all():
        raise DataError("The lowest residuals are all equal, so they have no Pareto tail.")
    return threshold, share, shortfalls, weights


def hill(law: Discrete, kept: int) -> Pareto:
    """Hill's (1975) index, and Weissman's (1978) quantile."""
    threshold, share, shortfalls, weights = _beyond(law, kept)
    if (threshold >= 0).any():
        raise ArgumentError("tail='hill' needs a threshold among the losses; choose a smaller one.")
    shape = (weights * np.log1p(-shortfalls / threshold)).sum(1, keepdims=True)
    shape = np.minimum(shape, SHAPES[1])
    return Pareto(threshold, share, shape, -shape * threshold)


def gpd(law: Discrete, kept: int) -> Pareto:
    """Maximum likelihood, which is a search in shape over scale alone (Grimshaw 1993)."""
    from scipy.optimize.elementwise import find_minimum

    threshold, share, shortfalls, weights = _beyond(law, kept)
    largest, rows = shortfalls[:, :1], np.arange(len(shortfalls))

    def profile(v: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """Shape, scale and minus the log-likelihood, where 1 + shape × largest/scale is exp(v)."""
        ratio = np.expm1(np.where(v == 0, 1e-9, v))[:, None] / largest[rows]
        free = (weights[rows] * np.log1p(ratio * shortfalls[rows])).sum(1, keepdims=True)
        shape = np.clip(free, *SHAPES)
        return shape, shape / ratio, (np.log(shape / ratio) + (1 + 1 / shape) * free)[:, 0]

    grid = np.linspace(-6, 14, 21) + 0.01
    heights = [profile(np.full(len(rows), v), rows)[2] for v in grid]
    best = np.clip(np.argmin(heights, axis=0), 1, len(grid) - 2)
    bracket = grid[best - 1], grid[best], grid[best + 1]
    found = find_minimum(
        lambda v, rows: profile(v, rows)[2], bracket, args=(rows,), tolerances={"xatol": 1e-6}
    )
    shape, scale, _ = profile(np.where(found.success, found.x, grid[best]), rows)
    return Pareto(threshold, share, shape, scale)


def pareto_influence(tail: str, law: Pareto, values: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """By value, row, level and figure. The threshold counts as given, its share as estimated."""
    shortfalls, count = np.maximum(law.threshold - values, 0), values.shape[1]
    beyond, xi, sigma = (shortfalls > 0) / (law.share * count), law._shape, law.scale
    if tail == "hill":
        on_shape = np.log1p(-shortfalls / law.threshold) - xi
        on_scale = -law.threshold * on_shape
    else:
        damped = shortfalls / (sigma + xi * shortfalls)
        by_shape = np.log1p(xi * shortfalls / sigma) / xi**2 - (1 + 1 / xi) * damped
        by_log_scale = (1 + xi) * damped - 1
        # The scores times the inverse information of Smith (1987).
        on_shape = (1 + xi) * ((1 + xi) * by_shape - by_log_scale)
        on_scale = (1 + xi) * sigma * (2 * by_log_scale - by_shape)
    influence = np.zeros(())
    for name, errors in {"share": law.share, "shape": on_shape, "scale": on_scale}.items():
        up, down = (law._replace(**{name: getattr(law, name) + x}) for x in (1e-6, -1e-6))
        slopes = (up.figures(alpha) - down.figures(alpha)) / 2e-6
        influence = influence + (beyond * errors).T[..., None, None] * slopes
    return influence - influence.mean(0)
