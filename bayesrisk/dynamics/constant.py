"""Means and variances that do not move."""

from collections.abc import Sequence

import pytensor.tensor as pt

from bayesrisk.dynamics.base import Mean, Sample, State, Volatility
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


class Zero(Mean):
    """A conditional mean of zero."""

    def mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        return pt.constant(0.0, dtype="float64")


class Constant(Mean):
    """A constant conditional mean, μ.

    Parameters
    ----------
    mu : float, optional
        Holds the mean at this value.
    """

    def __init__(self, *, mu: float | None = None) -> None:
        super().__init__(mu=mu)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [Parameter("mu", units=1, centred=True, prior=Prior("Normal", mu=0, sigma=1))]

    def mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        return params["mu"]


class ConstantVariance(Volatility):
    """A constant conditional variance, σ².

    Parameters
    ----------
    sigma2 : float, optional
        Holds the variance at this value.
    """

    def __init__(self, *, sigma2: float | None = None) -> None:
        super().__init__(sigma2=sigma2)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        prior = Prior("LogNormal", mu=0, sigma=2)
        return [Parameter("sigma2", lower=0, start=1.0, units=2, prior=prior)]

    def initial_state(self, shocks: Sample, params: Params) -> State:
        return ()

    def variance(self, state: State, params: Params) -> Tensor:
        return params["sigma2"]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return state

    def typical_variance(self, params: Params) -> Tensor:
        return params["sigma2"]
