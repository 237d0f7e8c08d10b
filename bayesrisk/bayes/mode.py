"""Prepare the chains: unit-free data, the posterior mode, and the curvature there."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.density import DensityData, PosteriorDensity, out_of_box
from bayesrisk.estimation.optimisers.newton import Optimum, Point, maximise
from bayesrisk.exceptions import ParameterError
from bayesrisk.parameters.parameter import Scale

_WIDEST_SD = 3.0
_NUDGE = 1e-6


Evaluate = Callable[[np.ndarray], Point]


def evaluated(
    terms: engine.GraphFunction, setting: Hashable, data: Sequence[engine.Nest], point: np.ndarray
) -> Point:
    return Point(point, *engine.differentiated(terms, setting)(point, *data))


def differenced(slope: engine.Compiled, data: Sequence[engine.Nest], point: np.ndarray) -> Point:
    """The curvature is from differences of gradients, which spares compiling a Hessian."""
    value, gradient = slope(point, *data)
    moved = np.array([slope(x, *data)[1] for x in point + _NUDGE * np.eye(len(point))])
    with np.errstate(invalid="ignore", over="ignore"):
        change = (moved - gradient) / _NUDGE
        return Point(point, value[None], gradient[None], (change + change.T) / 2, point, change[:0])


def starts_of(density: PosteriorDensity, data: DensityData) -> list[np.ndarray]:
    box, scale, _ = data
    return [engine.compiled(out_of_box)(x, box) for x in density.prior.space.starts(scale)]


def in_standard_units(
    density: PosteriorDensity, data: DensityData, gradient: engine.Compiled
) -> DensityData:
    """The returns over their spread, to ten digits, if that leaves the density's shape the same.

    A chain amplifies rounding errors. Without this, one seed would give other draws in other units.
    """
    box, scale, sample = data
    if sample is None or sample.known is not None or scale.regressors is not None:
        return data
    rows, location = (np.round(x / scale.spread, 10) for x in (sample.rows, scale.location))
    spread, correlation = scale.spread / scale.spread, scale.correlation
    if correlation is not None:
        correlation = correlation.round(10)
    standard = DensityData(box, Scale(location, spread, correlation), sample._replace(rows=rows))
    for start in starts_of(density, data):
        own, other = (gradient(start, *version) for version in (data, standard))
        if not np.allclose(own, other, rtol=1e-7, atol=1e-5):
            return data
    return standard


def highest_mode(density: PosteriorDensity, data: DensityData) -> Point:
    evaluate = partial(evaluated, PosteriorDensity.as_terms, density, data)
    return mode_from(evaluate, starts_of(density, data))


def mode_from(evaluate: Evaluate, starts: Sequence[np.ndarray]) -> Point:
    everywhere = np.outer([-np.inf, np.inf], np.ones_like(starts[0]))
    optima: list[Optimum] = []
    for start in starts:
        optima.append(maximise(evaluate, start, everywhere, 100, known=optima))
    modes = [optimum.point for optimum in optima]
    mode = modes[int(np.argmax([point.value - 1e-6 * i for i, point in enumerate(modes)]))]
    if not np.isfinite(mode.value):
        raise ParameterError(
            "The posterior density is 0 at every start value. Check that the priors and held "
            "values suit the units of the returns."
        )
    return mode


def symmetric_power(curvature: np.ndarray, power: float) -> np.ndarray:
    """With no direction flatter than a vague prior. Unlike the axes, it is smooth in the data."""
    values, axes = np.linalg.eigh(curvature)
    return axes * np.maximum(np.abs(values), _WIDEST_SD**-2) ** power @ axes.T


def around_mode(
    slope: engine.Compiled,
    data: Sequence[engine.Nest],
    mode: Point,
    chains: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mode, a root of the inverse curvature there, and whitened starts around it."""
    root = symmetric_power(-mode.hessian, -0.5)
    positions = 1.5 * rng.standard_normal((chains, len(root)))
    lowest = mode.value - 10 * len(root) - 50
    for position in positions:
        while not slope(mode.coordinates + root @ position, *data)[0] > lowest:
            position /= 2
    return mode.coordinates, root, positions
