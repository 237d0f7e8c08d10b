"""Maximum likelihood, its Gaussian (quasi) form, and the posterior mode."""

from dataclasses import replace
from functools import partial

import numpy as np

from bayesrisk import engine
from bayesrisk.estimation.curvature import inverse, mismatch, moving_coordinates
from bayesrisk.estimation.estimate import KINDS, Estimate, InBox
from bayesrisk.estimation.newton import Optimum, Point
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.search import search
from bayesrisk.estimation.size import JOINT_ADVICE, check_size
from bayesrisk.exceptions import DataError
from bayesrisk.families.normal import Normal
from bayesrisk.families.numerics import Peak
from bayesrisk.likelihood import Process, padded_sample
from bayesrisk.parameters.parameter import Params
from bayesrisk.parameters.space import Space


def maximum_likelihood(
    method: str, objective: Objective, values: np.ndarray, maxiter: int
) -> Estimate:
    process, scale = objective.process, objective.process.scale_of(values)
    if not objective.space.free:
        return given_values(process, objective.space, np.empty(0), values, method)
    check_size(process, len(values), len(objective.space.labels), JOINT_ADVICE)

    def best_with(pilot: Params | None) -> tuple[Optimum | None, bool]:
        evaluate = partial(objective.at, scale=scale, sample=padded_sample(values, pilot))
        return search(evaluate, objective.space, scale, partial(_peak_at, objective), maxiter)

    pilot = required_pilot(process, values)
    best, below_spike = best_with(pilot)
    stuck = best is None or (best.failure and _peak_at(objective, best.point) != Peak.SMOOTH)
    if stuck and pilot is None and _mean_entries(process).any():
        pilot = normal_estimates(process, values)
        best, below_spike = best_with(pilot)
    if best is None or (_peak_at(objective, best.point) == Peak.POLE and _ties(process, values)):
        raise DataError(
            f"The likelihood of {process.family!r} has only spikes on these returns: it grows "
            "without bound as a pole of the density meets an observation. Use NIG(), StudentT() "
            "or SkewT(), hold the shape away from the pole, or fit with method='qml'."
        )
    estimate = as_estimate(method, objective, best, values)
    return replace(estimate, pilot=pilot, below_spike=below_spike)


def _peak_at(objective: Objective, point: Point) -> Peak:
    space = objective.space
    return objective.process.family._peak(space.params(point.entries), space.dim)


def required_pilot(process: Process, values: np.ndarray) -> Params | None:
    """Normal estimates, if the family's own likelihood cannot locate a free mean."""
    if not process.family._misleads_on_the_mean():
        return None
    if _mean_entries(process).any():
        return normal_estimates(process, values)
    if ties := _ties(process, values):
        raise DataError(
            f"{ties} of the returns equal the mean exactly, where the density of "
            f"{process.family!r} is 0 or infinite. Use mean=Constant(), or drop those days."
        )
    return None


def normal_estimates(process: Process, values: np.ndarray) -> Params:
    normal = replace(process, family=Normal())
    estimate = maximum_likelihood("qml", Objective(normal, normal.space()), values, maxiter=200)
    return {name: np.array(x) for name, x in estimate.space.params(estimate.entries).items()}


def _mean_entries(process: Process) -> np.ndarray:
    names = process.names_in(process.mean)
    return np.array([p.name in names for p in process.space().owners])


def _ties(process: Process, values: np.ndarray) -> int:
    """How many returns equal a constant mean that is held."""
    if _mean_entries(process).any():
        return 0
    equal = process.returns_in(values) == process.space().held.get("mu", 0.0)
    return int(equal.reshape(len(values), -1).all(1).sum())


def as_estimate(
    method: str, objective: Objective, optimum: Optimum, values: np.ndarray
) -> Estimate:
    (point, failure), space, scale = optimum, objective.space, objective.process.scale_of(values)
    edges = space.edges(point.coordinates, point.entries, scale)
    scores = point.scores[: len(values)]
    scores = scores - np.full(len(scores), 1 / len(scores)) @ scores
    information, outer = -point.hessian, scores.T @ scores
    if _peak_at(objective, point) != Peak.SMOOTH:
        # At a kink the curvature in the mean depends on the nearest observation alone.
        location = _mean_entries(objective.process)
        information = np.where(location | location[:, None], outer, information)
    moving = moving_coordinates(information, outer, edges)
    if not edges and not failure and np.isinf(mismatch(information, outer, moving)):
        failure = "the likelihood is flat in some direction, so the parameters are not identified"
    bread = inverse(information, moving)
    influence = scores @ bread
    jacobian, by_kind = point.jacobian, {"hessian": bread, "opg": inverse(outer, moving)}
    return Estimate(
        method,
        objective.process,
        space,
        scale,
        point.entries,
        float(point.terms[: len(values)].sum()),
        influence @ jacobian.T,
        {kind: jacobian @ covariance @ jacobian.T for kind, covariance in by_kind.items()},
        InBox(point.coordinates, influence, information),
        failure,
        edges,
    )


def given_values(
    process: Process, space: Space, entries: np.ndarray, values: np.ndarray, method: str = "fixed"
) -> Estimate:
    log_densities = engine.compiled(Process.log_densities, process.released())
    loglik = log_densities(space.params(entries), padded_sample(values))[: len(values)].sum()
    influence = np.broadcast_to(0.0, (len(values), len(entries)))
    covariances = dict.fromkeys(KINDS[1:], np.broadcast_to(0.0, (len(entries), len(entries))))
    return Estimate(
        method,
        process,
        space,
        process.scale_of(values),
        entries,
        float(loglik),
        influence,
        covariances,
    )
