"""The quasi-posterior of a model of VaR and ES (Chernozhukov and Hong 2003)."""

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.density import PosteriorDensity, out_of_box
from bayesrisk.bayes.sampling import Draws, Settings, as_draws, draw_points
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.estimators.minimum_loss import MinimumLoss
from bayesrisk.parameters.parameter import Scale
from bayesrisk.process.losses import LossProcess

_SHARPNESS = 8.0
# A direction that the sandwich cannot measure keeps about the spread that it was drawn with.
_STRETCHES = (0.25, 3.0)


def quasi_draws(
    density: PosteriorDensity,
    scale: Scale,
    padded: Sample,
    settings: Settings,
    rng: np.random.Generator,
) -> Draws:
    process = density.process
    assert isinstance(process, LossProcess)
    estimate = MinimumLoss().fit(process, padded.rows[padded.weights > 0])
    # The loss's scores vary far more than its curvature implies, the more so for a small α.
    known = {"_sharpness": np.float64(_SHARPNESS / scale.spread)}
    sample = Sample(padded.rows, min(5 * process.recursion.alpha, 1) * padded.weights, known=known)
    points, statistics = draw_points(density, scale, sample, settings, rng)
    if process.recursion.by_tick_loss and "c" not in process.space().held:
        points[..., -1] /= 20  # The tick loss leaves c its whole prior.

    space, middle = process.space(), np.median(points, axis=(0, 1))
    with np.errstate(all="ignore"):
        best = engine.compiled(out_of_box)(
            space.coordinates(estimate.entries, scale), space.box(scale)
        )
    centre = np.where([index in estimate.edges for index in range(len(best))], middle, best)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(np.concatenate(points).T)))
    up, down = as_draws(density, scale, centre + 1e-4 * np.array([root.T, -root.T]), {}).entries
    influence = np.linalg.solve((up - down).T / 2e-4, estimate.influence.T)
    variances, axes = np.linalg.eigh(influence @ influence.T)
    stretch = axes * np.clip(np.sqrt(np.abs(variances)), *_STRETCHES) @ axes.T
    points = centre + (points - middle) @ (root @ stretch @ np.linalg.inv(root)).T
    return as_draws(density, scale, points, statistics)
