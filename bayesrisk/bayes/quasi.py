"""The quasi-posterior of a model of VaR and ES (Chernozhukov and Hong 2003).

NUTS samples a smoothed and tempered loss. Its draws are then moved to the estimate of least loss,
and stretched to that estimate's sandwich covariance.
"""

import numpy as np

from bayesrisk.bayes.box import point_at
from bayesrisk.bayes.density import PosteriorDensity
from bayesrisk.bayes.sampling import Draws, Settings, as_draws, draw_points
from bayesrisk.dynamics.base import Sample
from bayesrisk.dynamics.keys import SHARPNESS
from bayesrisk.estimation.estimators.minimum_loss import MinimumLoss
from bayesrisk.parameters.parameter import Scale
from bayesrisk.process.losses import LossProcess

# The slope of the logistic curve that stands in for a violation's indicator, in standard units.
_STANDARD_SHARPNESS = 8.0
# A direction that the sandwich cannot measure keeps about the spread that it was drawn with.
_LEAST_STRETCH = 0.25
_MOST_STRETCH = 3.0
_DIFFERENCE_STEP = 1e-4


def quasi_draws(
    density: PosteriorDensity,
    scale: Scale,
    padded: Sample,
    settings: Settings,
    rng: np.random.Generator,
) -> Draws:
    """Draw from the quasi-posterior of a `LossProcess`."""
    process = density.process
    assert isinstance(process, LossProcess)
    space = process.space()
    estimate = MinimumLoss().fit(process, padded.rows[padded.weights > 0])

    # The loss's scores vary far more than its curvature implies, the more so for a small α.
    learning_rate = min(5 * process.recursion.alpha, 1)
    known = {SHARPNESS: np.float64(_STANDARD_SHARPNESS / scale.spread)}
    tempered = Sample(padded.rows, learning_rate * padded.weights, known=known)
    points, statistics = draw_points(density, scale, tempered, settings, rng)
    if process.recursion.by_tick_loss and "c" not in space.held:
        # The tick loss says nothing of c, the last entry, so its draws are as wide as its prior.
        points[..., -1] /= 20

    median = np.median(points, axis=(0, 1))
    with np.errstate(all="ignore"):
        coordinates = space.coordinates(estimate.entries, scale)
        estimated_point = point_at(coordinates, space.box(scale))
    # An estimate on a bound lies at infinity on the real line, so the median stands in for it.
    is_on_bound = [index in estimate.edges for index in range(len(median))]
    centre = np.where(is_on_bound, median, estimated_point)

    stretch = _stretch_to_sandwich(density, scale, points, centre, estimate.influence)
    return as_draws(density, scale, centre + (points - median) @ stretch.T, statistics)


def _stretch_to_sandwich(
    density: PosteriorDensity,
    scale: Scale,
    points: np.ndarray,
    centre: np.ndarray,
    influence: np.ndarray,
) -> np.ndarray:
    """Find the linear map that gives the points the covariance that the `influence` implies."""
    covariance = np.atleast_2d(np.cov(np.concatenate(points).T))
    root = np.linalg.cholesky(covariance)
    # The influence is on the entries, so their Jacobian takes it to the whitened points.
    neighbours = centre + _DIFFERENCE_STEP * np.array([root.T, -root.T])
    above, below = as_draws(density, scale, neighbours, {}).entries
    jacobian = (above - below).T / (2 * _DIFFERENCE_STEP)
    whitened_influence = np.linalg.solve(jacobian, influence.T)

    variances, axes = np.linalg.eigh(whitened_influence @ whitened_influence.T)
    factors = np.clip(np.sqrt(np.abs(variances)), _LEAST_STRETCH, _MOST_STRETCH)
    whitened_stretch = axes * factors @ axes.T
    return root @ whitened_stretch @ np.linalg.inv(root)
