"""Criteria for a correlation model that leave out part of its likelihood."""

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.abilities import CorrelationRecursion
from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.covariances.whitening import whiten
from bayesrisk.families.base import Family
from bayesrisk.families.symmetric.normal import Normal, normal_log_generator
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Scale, Tensor
from bayesrisk.process.filtering import Process


def standardised(process: Process, params: Params, sample: Sample) -> tuple[Tensor, Tensor]:
    assert isinstance(process.volatility, CorrelationRecursion)
    shocks = process.shocks(params, sample)
    volatilities = process.volatility.margin_volatilities(shocks, params)
    return shocks.rows / volatilities, volatilities


def margins_likelihood(process: Process, params: Params, sample: Sample, _: object) -> Tensor:
    """That of independent normal margins."""
    residuals, volatilities = standardised(process, params, sample)
    return sample.weights * (normal_log_generator(residuals**2, 1) - pt.log(volatilities)).sum(1)


def pair_terms(
    model: Volatility, family: Family, params: Params, targets: Tensor, residuals: Tensor
) -> Tensor:
    """By date, the sum over pairs of the log-density of their `residuals`."""
    assert isinstance(model, CorrelationRecursion)

    def step(memory: State, residual: Tensor, params: Params) -> tuple[State, Tensor]:
        return model.next_memory(memory, residual, params), model.correlation_of(memory, params)

    first = model.first_memory(targets)
    correlations = engine.loop(step, first, residuals, {**params, "corr": targets})[1]
    whitened = whiten(correlations, residuals, None, 2)
    return (family.log_density(whitened.residuals, params, 2) - whitened.log_scale).sum(1)


def pairs_likelihood(process: Process, params: Params, sample: Sample, pairs: Tensor) -> Tensor:
    """The sum of the normal likelihoods of some pairs' correlations."""
    targets = params["corr"][pairs[:, :, None], pairs[:, None]]
    residuals = standardised(process, params, sample)[0][:, pairs]
    return sample.weights * pair_terms(process.volatility, Normal(), params, targets, residuals)


def neighbouring_pairs(scale: Scale) -> np.ndarray:
    """Neighbours by average correlation, so that the columns' order is immaterial."""
    ranked = np.argsort(scale.correlation.sum(0))
    return np.column_stack([ranked[:-1], ranked[1:]])
