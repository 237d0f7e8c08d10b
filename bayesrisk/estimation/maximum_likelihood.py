"""Maximum likelihood, its Gaussian (quasi) form, and the posterior mode."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from bayesrisk import engine
from bayesrisk.estimation.estimate import KINDS, Estimate, InBox
from bayesrisk.estimation.inference.curvature import (
    inverse,
    is_flat,
    moving_coordinates,
    with_the_priors_spread,
)
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.optimisers.corners import across_corners, mean_steps, settled
from bayesrisk.estimation.optimisers.newton import Optimum, Point, maximise
from bayesrisk.estimation.optimisers.search import Climb, search
from bayesrisk.estimation.pilot import with_the_pilots_error
from bayesrisk.estimation.size import JOINT_ADVICE, check_size
from bayesrisk.estimation.ties import collapse, staleness
from bayesrisk.exceptions import DataError
from bayesrisk.families.numerics.law import Peak
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parameters.block import UNLIMITED
from bayesrisk.parameters.parameter import Params, Scale
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.regimes import in_order
from bayesrisk.process.stages import prefers_stages, spares_compilation

# A standard error, over the width of the peak along that one coordinate. It is usually under 50.
_NARROWEST = 1500


def maximum_likelihood(
    method: str, objective: Objective, values: np.ndarray, maxiter: int
) -> Estimate:
    process = objective.process
    if not objective.space.free:
        return given_values(process, objective.space, np.empty(0), values, method)
    check_size(process, len(values), len(objective.space.labels), JOINT_ADVICE)
    estimate, space = _searched(method, objective, values, maxiter), objective.space
    if (estimate.entries[space.positions(process.safe_limits)] < 0).any() and _is_erratic(estimate):
        given = {name: ends for name, ends in space.limits.items() if ends != UNLIMITED}
        safe = replace(objective, space=process.space({**process.safe_limits, **given}))
        if not (second := _searched(method, safe, values, maxiter)).failure:
            return replace(second, space=space)
    return estimate


def _is_erratic(estimate: Estimate) -> bool:
    """Whether there is no optimum, or one on a ridge so narrow that its slopes mean nothing."""
    assert estimate.in_box is not None
    _, influence, curvature = estimate.in_box
    narrowness = np.sqrt(np.abs(curvature.diagonal())) * np.linalg.norm(influence, axis=0)
    return bool(estimate.failure) or narrowness.max() > _NARROWEST


def _searched(method: str, objective: Objective, values: np.ndarray, maxiter: int) -> Estimate:
    process, scale = objective.process, objective.process.scale_of(values)
    centre = None if objective.prior is None else objective.prior.learned_centre(scale)

    def best_with(pilot: Params | None) -> tuple[Optimum | None, bool]:
        sample, peak = padded_sample(values, pilot), partial(_peak_at, objective)
        evaluate = partial(objective.at, scale=scale, sample=sample)
        climb = None
        # A pilot means a rough surface.
        if (
            pilot is None
            and process.dim == 1
            and not (spares_compilation() or prefers_stages(process))
        ):
            climb = Climb(Objective.of_coordinates, objective, (scale, sample))
        returns = process.returns_in(values)
        return search(evaluate, objective.space, scale, peak, maxiter, returns, climb, centre)

    pilot = required_pilot(process, values)
    best, below_spike = best_with(pilot)
    stuck = best is None or (best.failure and _peak_at(objective, best.point) != Peak.SMOOTH)
    if stuck and pilot is None and process.in_the_mean().any():
        pilot = normal_estimates(process, values)
        best, below_spike = best_with(pilot)
    if best is None or (_peak_at(objective, best.point) == Peak.POLE and _ties(process, values)):
        advice = staleness(process.returns_in(values), share=0.1) or (
            "Use NIG(), StudentT() or SkewT(), hold the shape away from the pole, or fit with "
            "method='qml'"
        )
        raise DataError(
            f"The likelihood of {process.family!r} has only spikes on these returns: it grows "
            f"without bound as a pole of the density meets an observation. {advice}."
        )
    evaluate = partial(objective.at, scale=scale, sample=padded_sample(values, pilot))
    if objective.prior is None or not objective.prior.given:
        ordered = in_order(process, best.point.entries[None], values)[0]
        if not np.array_equal(ordered, best.point.entries):
            start = objective.space.coordinates(ordered, scale)
            best = maximise(evaluate, start, objective.space.box(scale), maxiter)
    steps = mean_steps(process.in_the_mean(), len(values))
    best = settled(evaluate, best, objective.space.box(scale), steps, maxiter)
    estimate = as_estimate(method, objective, best, values, scale, pilot)
    if pilot is not None and objective.prior is None:
        estimate = with_the_pilots_error(
            estimate, _normal_fit(process, values), best.point.jacobian
        )
    return replace(estimate, below_spike=below_spike)


def _peak_at(objective: Objective, point: Point) -> Peak:
    space = objective.space
    return objective.process.family.peak_kind(space.params(point.entries), space.dim)


def required_pilot(process: Process, values: np.ndarray) -> Params | None:
    """Normal estimates, if the family's own likelihood cannot locate a free mean."""
    if not process.family.misleads_on_the_mean():
        return None
    if process.in_the_mean().any():
        return normal_estimates(process, values)
    if ties := _ties(process, values):
        raise DataError(
            f"{ties} of the returns equal the mean exactly, where the density of "
            f"{process.family!r} is 0 or infinite. Use mean=Constant(), or drop those days."
        )
    return None


def _normal_fit(process: Process, values: np.ndarray) -> Estimate:
    normal = replace(process, family=Normal())
    return maximum_likelihood("qml", Objective(normal, normal.space()), values, maxiter=200)


def normal_estimates(process: Process, values: np.ndarray) -> Params:
    estimate = _normal_fit(process, values)
    return {name: np.array(x) for name, x in estimate.space.params(estimate.entries).items()}


def _ties(process: Process, values: np.ndarray) -> int:
    """How many returns equal a constant mean that is held."""
    if process.in_the_mean().any():
        return 0
    equal = process.returns_in(values) == process.space().held.get("mu", 0.0)
    return int(equal.reshape(len(values), -1).all(1).sum())


def _scores_and_information(
    objective: Objective, point: Point, values: np.ndarray, pilot: Params | None, inside: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Centred scores. At a corner the curvature in the mean is that of the nearest observation."""
    process, space, location = objective.process, objective.space, objective.process.in_the_mean()

    def centred(point: Point) -> np.ndarray:
        scores = point.scores[: len(values)]
        return scores - np.full(len(scores), 1 / len(scores)) @ scores

    scores, information = centred(point), -point.hessian
    if _peak_at(objective, point) != Peak.SMOOTH:
        information = np.where(location | location[:, None], scores.T @ scores, information)
    # Scores that vary in every direction show that it is not flatness which spoils the curvature.
    spoilt = is_flat(information, inside) and not is_flat(scores.T @ scores, inside)
    if location.any() and (spoilt or process.has_cusp(space.params(point.entries))):
        scale, steps = process.scale_of(values), mean_steps(location, len(values))
        evaluate = partial(objective.at, scale=scale, sample=padded_sample(values, pilot))
        point = across_corners(evaluate, point, space.box(scale), steps)
        return centred(point), -point.hessian
    return scores, information


def _collapse(process: Process, params: Params, values: np.ndarray, terms: np.ndarray) -> str:
    @cache
    def variances() -> np.ndarray:
        moments = engine.compiled(Process.moments, process.with_nothing_held())
        return moments(params, padded_sample(values))[1][: len(values)]

    return collapse(process.returns_in(values), terms, variances)


def as_estimate(
    method: str,
    objective: Objective,
    optimum: Optimum,
    values: np.ndarray,
    scale: Scale,
    pilot: Params | None = None,
) -> Estimate:
    (point, failure), space = optimum, objective.space
    edges = space.edges(point.coordinates, point.entries, scale)
    inside = [index for index in range(len(point.entries)) if index not in edges]
    scores, information = _scores_and_information(objective, point, values, pilot, inside)
    outer = scores.T @ scores
    moving = moving_coordinates(information, outer, edges)
    if edges:  # no step can measure an infinite slope, so such a coordinate counts as known
        moving = sorted(set(moving) - space.pinched.intersection(edges))
    terms = point.terms[: len(values)]
    failure = _collapse(objective.process, space.params(point.entries), values, terms) or failure
    if not edges and not failure and is_flat(information, moving):
        failure = "the likelihood is flat in some direction, so the parameters are not identified"
    bread = inverse(information, moving)
    influence, effective_parameters, flags = scores @ bread, None, {}
    if objective.prior is not None and objective.prior.is_learned:
        influence, effective_parameters = with_the_priors_spread(scores, information, moving)
    if objective.prior is not None:
        flags = objective.prior.flags(point.entries, scale, point.terms[-1])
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
        pilot=pilot,
        estimator_flags=flags,
        effective_parameters=effective_parameters,
    )


def given_values(
    process: Process, space: Space, entries: np.ndarray, values: np.ndarray, method: str = "fixed"
) -> Estimate:
    log_densities = engine.compiled(type(process).log_densities, process.with_nothing_held())
    terms = log_densities(space.params(entries), padded_sample(values))[: len(values)]
    failure = ""
    if method != "fixed" and entries.size:
        failure = _collapse(process, space.params(entries), values, terms)
    influence = np.broadcast_to(0.0, (len(values), len(entries)))
    covariances = dict.fromkeys(KINDS[1:], np.broadcast_to(0.0, (len(entries), len(entries))))
    return Estimate(
        method,
        process,
        space,
        process.scale_of(values),
        entries,
        float(terms.sum()),
        influence,
        covariances,
        failure=failure,
    )
