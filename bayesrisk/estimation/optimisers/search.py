"""Find the highest optimum that is not a spike."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.estimation.inference.curvature import inverse, mismatch
from bayesrisk.estimation.optimisers.newton import Optimum, Point, maximise
from bayesrisk.estimation.ties import staleness
from bayesrisk.exceptions import DataError
from bayesrisk.families.numerics.law import Peak
from bayesrisk.parameters.parameter import Scale
from bayesrisk.parameters.space import Space

# Other peaks are likely where the data say little about some bounded coordinate, or where
# outliers make the scores vary far more than the curvature implies.
_VAGUE_SHARE = 0.05
_LARGE_MISMATCH = 4
# Curvature this many times the scores' variance comes from one observation near a pole.
_SPIKE = 10
# On fewer padded rows, the time that a compiled climb saves would not repay its compilation.
_LONG_SAMPLE = 1500
_NEAR_GAIN = 1e-3
# Fewer iterations are asked for only to see where they lead.
_FEW_ITERATIONS = 30


class Climb(NamedTuple):
    """The objective as a graph function, in which cheap steps can come before the exact ones."""

    terms: engine.GraphFunction
    setting: Hashable
    data: Sequence[engine.Nest]


def search(
    evaluate: Callable[[np.ndarray], Point],
    space: Space,
    scale: Scale,
    peak: Callable[[Point], Peak],
    maxiter: int,
    returns: np.ndarray,
    climb: Climb | None = None,
    prior_centre: np.ndarray | None = None,
) -> tuple[Optimum | None, bool]:
    """The best optimum, or None if all are spikes; and whether a spike was higher.

    The centre of a learned prior is the best start. Such a prior also leaves one peak where the
    data say little.
    """
    box, starts = space.box(scale), space.starts(scale)
    if prior_centre is not None:
        starts = np.vstack([prior_centre, starts])
    rows = engine.bucket(len(returns))

    def approached(start: np.ndarray) -> np.ndarray:
        if climb is None or rows < _LONG_SAMPLE or maxiter < _FEW_ITERATIONS:
            return start
        engine.ahead((climb.setting, rows), partial(evaluate, start))  # to compile side by side
        point, gain = engine.approach(climb.terms, climb.setting)(start, box, *climb.data)
        return np.array(point) if gain < _NEAR_GAIN else start

    is_spike: Callable[[Optimum], bool] = partial(_is_spike, peak, box)
    optima = [maximise(evaluate, approached(starts[0]), box, maxiter)]
    is_doubtful = _is_doubtful(optima[0], box, space.dim) or is_spike(optima[0])
    if is_doubtful or (prior_centre is None and _is_vague(optima[0].point, box)):
        for start in starts[1:]:
            optima.append(maximise(evaluate, approached(start), box, maxiter, known=optima))
    # Among optima of the same height, a checked one wins, and then the earliest.
    heights = [
        optimum.point.value - (1e-4 if optimum.failure else 0) - 1e-7 * position
        for position, optimum in enumerate(optima)
    ]
    if not np.isfinite(max(heights)):
        raise DataError(
            "The likelihood is not finite at any start value. Check that the held parameters "
            "suit the units of the returns."
        )
    ranked = [optima[i] for i in np.argsort(heights)[::-1] if np.isfinite(heights[i])]
    best = next((optimum for optimum in ranked if not is_spike(optimum)), None)
    if best is None and staleness(returns):
        return ranked[0], False  # it will be reported as a failure, with its cause
    return best, best is not ranked[0]


def _inside(point: Point, box: np.ndarray) -> list[int]:
    return np.flatnonzero((point.coordinates > box[0]) & (point.coordinates < box[1])).tolist()


def _is_spike(peak_at: Callable[[Point], Peak], box: np.ndarray, optimum: Optimum) -> bool:
    point = optimum.point
    if (peak := peak_at(point)) != Peak.POLE:
        return peak == Peak.COLLAPSED
    sharpness = mismatch(point.scores.T @ point.scores, -point.hessian, _inside(point, box))
    return bool(optimum.failure) or sharpness > _SPIKE


def _is_vague(point: Point, box: np.ndarray) -> bool:
    errors = np.sqrt(np.diag(inverse(-point.hessian, _inside(point, box))))
    return bool((errors > _VAGUE_SHARE * (box[1] - box[0])).any())


def _is_doubtful(optimum: Optimum, box: np.ndarray, dim: int) -> bool:
    point, inside = optimum.point, _inside(optimum.point, box)
    if optimum.failure or len(inside) < box.shape[1]:
        return True
    outer = point.scores.T @ point.scores
    # Fat tails raise the mismatch of a normal likelihood in proportion to the number of assets.
    return mismatch(-point.hessian, outer, inside) > _LARGE_MISMATCH * dim
