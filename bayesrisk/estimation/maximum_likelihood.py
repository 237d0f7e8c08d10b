"""Maximum likelihood, its Gaussian (quasi) form, and the posterior mode."""

from functools import partial

import numpy as np

from bayesrisk import engine
from bayesrisk.estimation.curvature import inverse, mismatch, moving_coordinates
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.newton import Optimum, maximise
from bayesrisk.estimation.objective import Objective
from bayesrisk.exceptions import DataError
from bayesrisk.likelihood import Process, padded_sample, scale_of
from bayesrisk.parameters.space import Space

KINDS = ("sandwich", "hessian", "opg")
# Other peaks are likely where the data say little about some bounded coordinate, or where
# outliers make the scores vary far more than the curvature implies.
_VAGUE_SHARE = 0.05
_LARGE_MISMATCH = 4


def maximum_likelihood(
    method: str, objective: Objective, values: np.ndarray, maxiter: int
) -> Estimate:
    space, scale = objective.space, scale_of(values)
    if not space.free:
        return given_values(objective.process, space, np.empty(0), values, method)
    evaluate = partial(objective.at, scale=scale, sample=padded_sample(values))
    box, starts = space.box(scale), space.starts(scale)
    optima = [maximise(evaluate, starts[0], box, maxiter)]
    if _is_doubtful(optima[0], box):
        optima += [maximise(evaluate, start, box, maxiter) for start in starts[1:]]
    # Among optima of the same height, a checked one wins, and then the earliest.
    heights = [o.point.value - 1e-4 * bool(o.failure) - 1e-7 * i for i, o in enumerate(optima)]
    point, iterations, failure = optima[int(np.argmax(heights))]
    if not np.isfinite(point.value):
        raise DataError(
            "The likelihood is not finite at any start value. Check that the held parameters "
            "suit the units of the returns."
        )

    edges = space.edges(point.coordinates, point.entries, scale)
    scores = point.scores[: len(values)]
    scores = scores - np.full(len(scores), 1 / len(scores)) @ scores
    information, outer = -point.hessian, scores.T @ scores
    moving = moving_coordinates(information, outer, edges)
    if not edges and not failure and np.isinf(mismatch(information, outer, moving)):
        failure = "the likelihood is flat in some direction, so the parameters are not identified"
    bread = inverse(information, moving)
    influence = scores @ bread
    covariances = influence.T @ influence, bread, inverse(outer, moving)
    return Estimate(
        method,
        objective.process,
        space,
        scale,
        point.entries,
        float(point.terms[: len(values)].sum()),
        point.coordinates,
        point.jacobian,
        influence,
        dict(zip(KINDS, covariances, strict=True)),
        iterations,
        failure,
        edges,
    )


def _is_doubtful(optimum: Optimum, box: np.ndarray) -> bool:
    x = optimum.point.coordinates
    if optimum.failure or np.any((x <= box[0]) | (x >= box[1])):
        return True
    information, scores, every = -optimum.point.hessian, optimum.point.scores, list(range(len(x)))
    vague = np.sqrt(np.diag(inverse(information, every))) > _VAGUE_SHARE * (box[1] - box[0])
    return vague.any() or mismatch(information, scores.T @ scores, every) > _LARGE_MISMATCH


def given_values(
    process: Process, space: Space, entries: np.ndarray, values: np.ndarray, method: str = "fixed"
) -> Estimate:
    log_densities = engine.compiled(Process.log_densities, process.released())
    loglik = log_densities(space.params(entries), padded_sample(values))[: len(values)].sum()
    return Estimate(
        method,
        process,
        space,
        scale_of(values),
        entries,
        float(loglik),
        coordinates=np.empty(0),
        jacobian=np.empty((len(entries), 0)),
        influence=np.empty((len(values), 0)),
        covariances=dict.fromkeys(KINDS, np.empty((0, 0))),
    )
