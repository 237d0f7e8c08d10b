"""The cut posterior: mean and variance from the normal likelihood, then the shape given them.

See Plummer (2015) for cuts, and Shaby (2014) for giving a quasi-posterior the sandwich's spread.
"""

from dataclasses import replace

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.mode import highest_mode, symmetric_power
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.bayes.sampling import Draws, Settings, as_draws, draw_points
from bayesrisk.dynamics.base import Sample
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parameters.parameter import Scale


def with_sandwich_spread(
    density: PosteriorDensity, data: DensityData, points: np.ndarray
) -> np.ndarray:
    """Stretch draws about their median, as far as the scores vary more than the curvature says."""
    assert data.sample is not None
    mode, weights = highest_mode(density, data), data.sample.weights
    derivatives = engine.differentiated(PosteriorDensity.by_date, density)
    _, scores, hessian, *_ = derivatives(mode.coordinates, *data)
    scores = scores - weights[:, None] * scores.sum(0) / weights.sum()
    # The prior's share of the curvature stays as it is.
    spread = scores.T @ scores + hessian - mode.hessian
    root = symmetric_power(-mode.hessian, -0.5)
    stretch = root @ symmetric_power(root @ spread @ root, 0.5) @ np.linalg.inv(root)
    centre = np.median(points, axis=(0, 1))
    return centre + (points - centre) @ stretch.T


def cut_draws(
    joint: PosteriorDensity,
    scale: Scale,
    sample: Sample,
    settings: Settings,
    rng: np.random.Generator,
) -> Draws:
    process = joint.process
    names = process.free_in(process.family)
    given, normal = joint.prior.given, replace(process, family=Normal())
    first = PosteriorDensity(
        normal, JointPrior(normal, {n: x for n, x in given.items() if n not in names})
    )
    if not first.prior.space.free:
        return as_draws(joint, scale, *draw_points(joint, scale, sample, settings, rng))
    plain, space = sample._replace(pilot=None), first.prior.space
    points, statistics = draw_points(first, scale, plain, settings, rng)
    points = with_sandwich_spread(first, DensityData(space.box(scale), scale, plain), points)
    if not names:
        return as_draws(joint, scale, points, statistics)

    centre = np.median(points, axis=(0, 1))
    known = space.params(as_draws(first, scale, centre[None, None], {}).entries[0, 0])
    own = JointPrior(process, {n: x for n, x in given.items() if n in names}, only=names)
    shapes, checks = draw_points(
        PosteriorDensity(process, own), scale, plain._replace(known=known), settings, rng
    )
    # The shape's conditional posterior moves with the other parameters as its mode does.
    middle, size = np.append(centre, np.median(shapes, axis=(0, 1))), len(centre)
    derivatives = engine.differentiated(PosteriorDensity.as_terms, joint)
    hessian = derivatives(middle, joint.prior.space.box(scale), scale, sample)[2]
    response = symmetric_power(-hessian[size:, size:], -1) @ hessian[size:, :size]
    shapes = shapes + (points - centre) @ response.T
    statistics["diverging"] = statistics["diverging"] | checks["diverging"]
    statistics["lp"] = statistics["lp"] + checks["lp"]
    return as_draws(joint, scale, np.concatenate([points, shapes], axis=-1), statistics)
