"""The cut posterior: mean and variance from the normal likelihood, then the shape given them.

See Plummer (2015) for cuts, and Shaby (2014) for giving a quasi-posterior the sandwich's spread.
"""

from dataclasses import replace

import numpy as np

from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.mode import exact_derivatives, posterior_mode, symmetric_power
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.bayes.sampling import Draws, Settings, as_draws, draw_points, nuts_draws
from bayesrisk.dynamics.base import Sample
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.learned.argument import OTHERS
from bayesrisk.parameters.parameter import Scale


def cut_draws(
    joint: PosteriorDensity,
    scale: Scale,
    sample: Sample,
    settings: Settings,
    rng: np.random.Generator,
) -> Draws:
    """Draw the mean's and the variance's parameters first, and then the family's shape."""
    shape_names = joint.process.free_in(joint.process.family)
    normal = _normal_density(joint, shape_names)
    space = normal.prior.space
    if not space.free:
        return nuts_draws(joint, scale, sample, settings, rng)

    without_pilot = sample._replace(pilot=None)
    points, statistics = draw_points(normal, scale, without_pilot, settings, rng)
    normal_data = DensityData(space.box(scale), scale, without_pilot)
    points = _with_sandwich_spread(normal, normal_data, points)
    if not shape_names:
        return as_draws(joint, scale, points, statistics)

    # The shape is sampled once, with the other parameters at their median.
    median = np.median(points, axis=(0, 1))
    median_entries = as_draws(normal, scale, median[None, None], {}).entries[0, 0]
    given_median = without_pilot._replace(known=space.params(median_entries))
    shape_density = _shape_density(joint, shape_names)
    shapes, shape_statistics = draw_points(shape_density, scale, given_median, settings, rng)

    # Its conditional posterior then moves with the other parameters as its mode does.
    joint_data = DensityData(joint.prior.space.box(scale), scale, sample)
    slopes = _slopes_of_shape_mode(joint, joint_data, median, np.median(shapes, axis=(0, 1)))
    shapes = shapes + (points - median) @ slopes.T

    statistics["diverging"] = statistics["diverging"] | shape_statistics["diverging"]
    statistics["lp"] = statistics["lp"] + shape_statistics["lp"]
    return as_draws(joint, scale, np.concatenate([points, shapes], axis=-1), statistics)


def _normal_density(joint: PosteriorDensity, shape_names: tuple[str, ...]) -> PosteriorDensity:
    """Return the posterior of the mean and the variance under a normal likelihood."""
    process = replace(joint.process, family=Normal())
    priors = {name: prior for name, prior in joint.prior.given.items() if name not in shape_names}
    return PosteriorDensity(process, JointPrior(process, priors))


def _shape_density(joint: PosteriorDensity, shape_names: tuple[str, ...]) -> PosteriorDensity:
    """Return the posterior of the shape, given the values in the sample's `known`."""
    kept = (*shape_names, OTHERS)
    priors = {name: prior for name, prior in joint.prior.given.items() if name in kept}
    return PosteriorDensity(joint.process, JointPrior(joint.process, priors, only=shape_names))


def _slopes_of_shape_mode(
    joint: PosteriorDensity, data: DensityData, others: np.ndarray, shape: np.ndarray
) -> np.ndarray:
    """Differentiate the shape's conditional mode in the other parameters, at these values."""
    point = np.append(others, shape)
    hessian = exact_derivatives(PosteriorDensity.as_terms, joint, data, point).hessian
    size = len(others)
    return symmetric_power(-hessian[size:, size:], -1) @ hessian[size:, :size]


def _with_sandwich_spread(
    density: PosteriorDensity, data: DensityData, points: np.ndarray
) -> np.ndarray:
    """Stretch the draws about their median, so that their covariance is the sandwich's."""
    assert data.sample is not None
    weights = data.sample.weights
    mode = posterior_mode(density, data)
    likelihood = exact_derivatives(
        PosteriorDensity.likelihood_terms, density, data, mode.coordinates
    )
    scores = likelihood.scores - weights[:, None] * likelihood.scores.sum(0) / weights.sum()
    # The two Hessians differ by the prior's share of the curvature, which stays as it is.
    meat = scores.T @ scores + likelihood.hessian - mode.hessian
    root = symmetric_power(-mode.hessian, -0.5)
    stretch = root @ symmetric_power(root @ meat @ root, 0.5) @ np.linalg.inv(root)
    median = np.median(points, axis=(0, 1))
    return median + (points - median) @ stretch.T
