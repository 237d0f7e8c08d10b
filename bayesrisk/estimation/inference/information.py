"""The information matrix of a model with a spherical family."""

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.inference.curvature import inverse
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.exceptions import ArgumentError
from bayesrisk.families.numerics.radial import RadialRule, radial_rule
from bayesrisk.families.symmetric.spherical import SphericalFamily
from bayesrisk.process.filtering import Process


def shape_positions(process: Process) -> np.ndarray:
    return process.space().positions(process.names_in(process.family))


def rule_of(model: Linearised) -> RadialRule:
    process = model.process
    if not isinstance(process.family, SphericalFamily):
        raise ArgumentError(
            f"kind='information' needs a spherical family, not {process.family!r}. Use "
            "kind='simulated'."
        )
    return radial_rule(process.family, process.space().params(model.entries), process.dim)


def spherical_information(model: Linearised, rule: RadialRule) -> np.ndarray:
    """The sum of each date's conditional information (Amengual et al. 2012, Proposition 1)."""

    def products(slopes: np.ndarray) -> np.ndarray:
        flat = slopes.reshape(len(slopes), -1)
        return flat @ flat.T

    information = 2 * rule.scale * products(model.scale)
    information += (rule.scale - 1) * products(model.log_scale)
    # Where the mean comes from the normal likelihood, so does its information.
    location = 1.0 if model.process.family.misleads_on_the_mean() else rule.location
    information += location * products(model.location)
    shape = shape_positions(model.process)
    information[:, shape] = np.outer(model.log_scale.sum(1), rule.scale_shape)
    information[shape] = information[:, shape].T
    information[np.ix_(shape, shape)] = len(model.values) * rule.shape
    return information


def inverted(information: np.ndarray, estimate: Estimate) -> np.ndarray:
    """Over the entries to which the sandwich also gives an error."""
    usable = np.flatnonzero(np.isfinite(estimate.variances("sandwich")))
    return inverse(information, usable.tolist())


def expected_covariance(estimate: Estimate, values: np.ndarray) -> np.ndarray:
    model = Linearised(estimate.process, estimate.entries, values)
    return inverted(spherical_information(model, rule_of(model)), estimate)
