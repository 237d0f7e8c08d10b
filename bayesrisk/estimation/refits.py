"""Fit again on samples like one whose optimum is known."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from bayesrisk import engine
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.maximum_likelihood import (
    as_estimate,
    maximum_likelihood,
    normal_estimates,
)
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.optimisers.newton import Point, maximise
from bayesrisk.exceptions import DataError
from bayesrisk.families.numerics.law import Peak
from bayesrisk.parameters.parameter import Scale
from bayesrisk.process.filtering import padded_sample

# Three thousandths of a standard error.
_ROUGH_GAIN = 5e-6


def _positive_definite(curvature: np.ndarray) -> np.ndarray:
    """Make every eigenvalue positive, since an optimum on a bound need not be concave."""
    units = np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1.0))
    values, axes = np.linalg.eigh(curvature / np.outer(units, units))
    return (axes * np.maximum(np.abs(values), 1e-4)) @ axes.T * np.outer(units, units)


def warm_points(
    objective: Objective,
    known: Estimate,
    samples: np.ndarray | Sequence[np.ndarray],
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray, list[Scale]]:
    """Coordinates near each sample's optimum, whether within `tolerance` of it, and its scale."""
    assert known.in_box is not None
    pilots = [None if known.pilot is None else normal_estimates(known.process, x) for x in samples]
    scales = [objective.process.scale_of(sample) for sample in samples]
    data = engine.stacked(scales), engine.stacked(list(map(padded_sample, samples, pilots)))
    start, _, curvature = known.in_box
    box = known.space.box(known.scale)
    approach = engine.approach_each(Objective.of_coordinates, objective)
    points, gains = approach(data, start, _positive_definite(curvature), box, tolerance)
    return points, np.abs(gains) <= tolerance, scales


def refitted_entries(
    objective: Objective, known: Estimate, samples: np.ndarray, maxiter: int
) -> np.ndarray:
    """A row for each sample, of NaN where the fit failed."""
    space, entries = objective.space, np.full((len(samples), len(known.entries)), np.nan)
    if known.in_box is None:  # nothing is free
        return entries
    points, done, scales = warm_points(objective, known, samples, _ROUGH_GAIN)
    reached = space.entries_by_row(points, engine.stacked(scales))
    for index, (sample, scale) in enumerate(zip(samples, scales, strict=True)):
        peak = objective.process.family.peak_kind(space.params(reached[index]), space.dim)
        if done[index] and peak == Peak.SMOOTH:
            entries[index] = reached[index]
            continue
        if known.pilot is None and peak == Peak.SMOOTH:
            evaluate = partial(objective.at, scale=scale, sample=padded_sample(sample))
            point, failure = maximise(evaluate, points[index], space.box(scale), maxiter)
            entries[index] = np.nan if failure else point.entries
            continue
        try:
            estimate = maximum_likelihood(known.method, objective, sample, maxiter)
        except DataError:
            continue
        entries[index] = np.nan if estimate.failure else estimate.entries
    return entries


def _warm_starts(
    objective: Objective, known: Estimate, samples: Sequence[np.ndarray]
) -> Iterator[tuple[Point, Scale]]:
    """A point near each sample's optimum, and the sample's scale."""
    for _, group in groupby(samples, key=lambda sample: engine.bucket(len(sample))):
        alike = list(group)
        points, _, scales = warm_points(objective, known, alike, engine.ARRIVED_GAIN)
        data = list(zip(scales, map(padded_sample, alike), strict=True))
        yield from zip(objective.at_each(points, data), scales, strict=True)


def warm_estimates(
    objective: Objective, known: Estimate, samples: Sequence[np.ndarray], maxiter: int
) -> Iterator[Estimate | None]:
    """Whole estimates with their checks; None where a fit should search from its usual starts."""
    space, process = objective.space, objective.process
    if known.in_box is None or known.pilot is not None:
        yield from [None] * len(samples)
        return
    starts = _warm_starts(objective, known, samples)
    for sample, (start, scale) in zip(samples, starts, strict=True):
        evaluate = partial(objective.at, scale=scale, sample=padded_sample(sample))
        optimum = maximise(evaluate, start, space.box(scale), maxiter)
        peak = process.family.peak_kind(space.params(optimum.point.entries), space.dim)
        if optimum.failure or peak != Peak.SMOOTH:
            yield None
        else:
            yield as_estimate(known.method, objective, optimum, sample, scale)
