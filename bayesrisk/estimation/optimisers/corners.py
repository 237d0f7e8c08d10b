"""Likelihoods with a corner wherever the mean meets an observation, as |e| gives them.

They often peak on such a corner. The derivatives in the mean then describe that one observation,
and only differences over about a standard error describe the sample.
"""

from collections.abc import Callable

import numpy as np

from bayesrisk.estimation.inference.curvature import inverse
from bayesrisk.estimation.optimisers.newton import HIDDEN_GAIN, Optimum, Point, maximise

Evaluate = Callable[[np.ndarray], Point]

_MOST_ROUNDS = 30
# A standard error away, the log-likelihood should be lower by about a half.
_EXPLODED = 1e6
# In standard errors.
_REACHES = np.outer(3.0 ** -np.arange(8), [1, -1]).ravel()


def mean_steps(location: np.ndarray, count: int) -> np.ndarray:
    """A row for each of the mean's coordinates, which have no units: about a standard error."""
    return np.eye(len(location))[location] / np.sqrt(count)


def settled(
    evaluate: Evaluate, optimum: Optimum, box: np.ndarray, steps: np.ndarray, maxiter: int
) -> Optimum:
    """Finish a failed search by turns: Newton's method with the mean held, then trials of the mean.

    The optimum passes once the first has converged and the second finds nothing higher.
    """
    smooth, point = steps.sum(0) == 0, optimum.point
    if not optimum.failure or smooth.all() or not smooth.any():
        return optimum
    for _ in range(_MOST_ROUNDS):
        point, failure = _with_mean_held(evaluate, point.coordinates, smooth, box, maxiter)
        if failure:
            break
        trials = (point.coordinates + reach * step for step in steps for reach in _REACHES)
        best = max((evaluate(np.clip(x, *box)) for x in trials), key=lambda trial: trial.value)
        if best.value < point.value + HIDDEN_GAIN:
            return Optimum(point, "")
        point = best
    return optimum


def _with_mean_held(
    evaluate: Evaluate, start: np.ndarray, smooth: np.ndarray, box: np.ndarray, maxiter: int
) -> Optimum:
    def whole(own: np.ndarray) -> Point:
        coordinates = start.copy()
        coordinates[smooth] = own
        return evaluate(coordinates)

    def part(own: np.ndarray) -> Point:
        point = whole(own)
        scores, hessian = point.scores[:, smooth], point.hessian[np.ix_(smooth, smooth)]
        return point._replace(coordinates=own, scores=scores, hessian=hessian)

    point, failure = maximise(part, start[smooth], box[:, smooth], maxiter)
    return Optimum(whole(point.coordinates), failure)


def across_corners(evaluate: Evaluate, point: Point, box: np.ndarray, steps: np.ndarray) -> Point:
    """With the mean's scores from differences, and its curvature from their variance."""
    location, scores = steps.any(0), point.scores.copy()
    for index, step in zip(np.flatnonzero(location), steps, strict=True):
        up, down = (evaluate(np.clip(point.coordinates + x, *box)) for x in (step, -step))
        if max(abs(x.value - point.value) for x in (up, down)) > _EXPLODED:
            return point
        scores[:, index] = (up.terms - down.terms) / (up.coordinates - down.coordinates)[index]
    # What the other scores explain of the mean's takes their curvature, which keeps it positive.
    centred = scores - scores.mean(0)
    outer = centred.T @ centred
    explained = inverse(outer, np.flatnonzero(~location).tolist()) @ outer
    explained[:, ~location] = np.eye(len(outer))[:, ~location]
    hessian = explained.T @ (point.hessian + outer) @ explained - outer
    return point._replace(scores=scores, hessian=hessian)
