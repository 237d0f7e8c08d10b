"""Find the posterior mode and the curvature there, from which every sampler starts."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.box import point_at
from bayesrisk.bayes.density import DensityData, PosteriorDensity, PriorAt
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.optimisers.newton import Optimum, Point, maximise
from bayesrisk.exceptions import ParameterError
from bayesrisk.parameters.parameter import Scale

# That of a vague prior on the real line.
_WIDEST_SD = 3.0
_DIFFERENCE_STEP = 1e-6
_PRIOR_STEP = 1e-4
_MOST_ITERATIONS = 100


def exact_derivatives(
    terms: engine.GraphFunction, setting: Hashable, data: Sequence[engine.Nest], point: np.ndarray
) -> Point:
    """Evaluate a graph function's terms at a point, with their scores and the exact Hessian."""
    return Point(point, *engine.differentiated(terms, setting)(point, *data))


def _stencil(size: int) -> np.ndarray:
    """Steps for central differences: none, then up and down along each axis and each two axes."""
    axes = np.eye(size)
    rows, columns = np.triu_indices(size, 1)
    upward = np.vstack([axes, axes[rows] + axes[columns]])
    return _PRIOR_STEP * np.vstack([np.zeros(size), upward, -upward])


def _differences(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From values on the `_stencil`: the first and second derivative along each of its steps."""
    up, down = np.split(values[1:], 2)
    return (up - down) / (2 * _PRIOR_STEP), (up - 2 * values[0] + down) / _PRIOR_STEP**2


def _prior_on_the_stencil(
    density: PosteriorDensity, data: DensityData, point: np.ndarray
) -> PriorAt:
    run = engine.hundreds(PosteriorDensity.before_the_data, density)
    return run(point + _stencil(len(point)), data.box, data.scale)


def _from_differences(point: np.ndarray, values: np.ndarray) -> Point:
    """A function with these `values` on the `_stencil` around the point."""
    size = len(point)
    with np.errstate(all="ignore"):
        slopes, curvatures = _differences(values)
        on_axes, on_pairs = curvatures[:size], curvatures[size:]
        rows, columns = np.triu_indices(size, 1)
        hessian = np.diag(on_axes)
        hessian[rows, columns] = (on_pairs - on_axes[rows] - on_axes[columns]) / 2
        hessian[columns, rows] = hessian[rows, columns]
    no_jacobian = np.empty((0, size))
    return Point(point, values[:1], slopes[None, :size], hessian, point, no_jacobian)


def prior_derivatives(density: PosteriorDensity, data: DensityData, point: np.ndarray) -> Point:
    return _from_differences(point, _prior_on_the_stencil(density, data, point).log_density)


def posterior_derivatives(density: PosteriorDensity, data: DensityData, point: np.ndarray) -> Point:
    """Evaluate the log-posterior with its derivatives, by the programs that a fit has compiled.

    Those of the likelihood are exact. The prior and the map into the box are cheap and smooth, so
    theirs come from differences.
    """
    assert data.sample is not None
    on_the_stencil = _prior_on_the_stencil(density, data, point)
    prior = _from_differences(point, on_the_stencil.log_density)
    objective = Objective(density.process, density.prior.space)
    likelihood = objective.at(on_the_stencil.coordinates[0], data.scale, data.sample)
    with np.errstate(all="ignore"):
        # Each coordinate in the box depends on its own coordinate of the point alone.
        stretch, bend = map(np.diagonal, _differences(on_the_stencil.coordinates))
        hessian = np.outer(stretch, stretch) * likelihood.hessian + np.diag(bend * likelihood.slope)
        return prior._replace(
            terms=prior.terms + likelihood.terms.sum(),
            scores=prior.scores + stretch * likelihood.slope,
            hessian=prior.hessian + hessian,
        )


def numerical_derivatives(
    value_and_gradient: engine.Compiled, data: Sequence[engine.Nest], point: np.ndarray
) -> Point:
    """Evaluate a log-density, with a Hessian from differences of gradients to spare compiling."""
    value, gradient = value_and_gradient(point, *data)
    neighbours = point + _DIFFERENCE_STEP * np.eye(len(point))
    gradients = np.array([value_and_gradient(neighbour, *data)[1] for neighbour in neighbours])
    with np.errstate(invalid="ignore", over="ignore"):
        differences = (gradients - gradient) / _DIFFERENCE_STEP
        hessian = (differences + differences.T) / 2
    no_jacobian = np.empty((0, len(point)))
    return Point(point, value[None], gradient[None], hessian, entries=point, jacobian=no_jacobian)


def start_points(density: PosteriorDensity, data: DensityData) -> list[np.ndarray]:
    """Return the optimiser's starts as points of the real line. A learned prior needs fewer."""
    starts = density.prior.space.starts(data.scale)
    centre = density.prior.learned_centre(data.scale)
    if centre is not None:
        starts = np.array([centre, starts[0]])
    return [point_at(start, data.box) for start in starts]


def in_standard_units(
    density: PosteriorDensity,
    data: DensityData,
    gradient: Callable[[np.ndarray, DensityData], np.ndarray],
) -> DensityData:
    """Divide the returns by their spread and round them, unless that changes the posterior's shape.

    A chain amplifies rounding errors. Without this, one seed would give other draws in other units.
    """
    box, scale, sample = data
    if sample is None or sample.known is not None or scale.regressors is not None:
        return data
    standard_scale = Scale(
        location=np.round(scale.location / scale.spread, 10),
        spread=np.ones_like(scale.spread),
        correlation=None if scale.correlation is None else scale.correlation.round(10),
    )
    standard_sample = sample._replace(rows=np.round(sample.rows / scale.spread, 10))
    standard = DensityData(box, standard_scale, standard_sample)
    # A held value or a user's prior can have units, and the gradients then differ.
    for start in start_points(density, data):
        if not np.allclose(gradient(start, data), gradient(start, standard), rtol=1e-7, atol=1e-5):
            return data
    return standard


def posterior_mode(density: PosteriorDensity, data: DensityData) -> Point:
    """Find the highest mode from the usual starts, with its exact Hessian."""
    evaluate = partial(exact_derivatives, PosteriorDensity.as_terms, density, data)
    return highest_mode(evaluate, start_points(density, data))


def highest_mode(evaluate: Callable[[np.ndarray], Point], starts: Sequence[np.ndarray]) -> Point:
    """Climb from each start by Newton's method, and return the highest point reached."""
    box = unbounded_box(len(starts[0]))
    optima: list[Optimum] = []
    for start in starts:
        optima.append(maximise(evaluate, start, box, _MOST_ITERATIONS, known=optima))
    # Among modes of the same height, the earliest wins.
    heights = [optimum.point.value - 1e-6 * index for index, optimum in enumerate(optima)]
    mode = optima[int(np.argmax(heights))].point
    if not np.isfinite(mode.value):
        raise ParameterError(
            "The posterior density is 0 at every start value. Check that the priors and held "
            "values suit the units of the returns."
        )
    return mode


def unbounded_box(size: int) -> np.ndarray:
    return np.outer([-np.inf, np.inf], np.ones(size))


def symmetric_power(curvature: np.ndarray, power: float) -> np.ndarray:
    """Raise a symmetric matrix to a power, with no direction flatter than a vague prior.

    The result is symmetric too. Unlike the eigenvectors, it is therefore smooth in the data.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(curvature)
    eigenvalues = np.maximum(np.abs(eigenvalues), _WIDEST_SD**-2)
    return eigenvectors * eigenvalues**power @ eigenvectors.T
