"""Means and variances that do not move."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.dynamics.base import Mean, Sample, State, Volatility
from bayesrisk.lazy import pt
from bayesrisk.parameters.arrays import PositiveDefinite, covariance_matrix, for_each
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.part import checked_values


def level(dim: int) -> Parameter:
    mu = Parameter("mu", units=1, centred=True, prior=Prior("Normal", mu=0, sigma=1))
    return mu if dim == 1 else for_each(mu, dim)


class Zero(Mean):
    """A conditional mean of zero."""

    def mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        return pt.constant(0.0, dtype="float64")


class Constant(Mean):
    """A constant conditional mean, μ.

    Parameters
    ----------
    mu : float or sequence, optional
        Holds the mean at this value, or at one for each asset.
    """

    def __init__(self, *, mu: ArrayLike | None = None) -> None:
        super().__init__(mu=mu)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [level(dim)]

    def _check_held(self) -> None:
        checked_values(self, self.held_values, np.size(self.held_values.get("mu", 0)))

    def mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        return params["mu"]


class ConstantVariance(Volatility):
    """A constant conditional variance, σ².

    Parameters
    ----------
    sigma2 : float or matrix, optional
        Holds the variance, or the covariance matrix of several assets, at this value.
    """

    def __init__(self, *, sigma2: ArrayLike | None = None) -> None:
        super().__init__(sigma2=sigma2)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        prior = Prior("LogNormal", mu=0, sigma=2)
        if dim > 1:
            return [covariance_matrix("sigma2", dim, lambda correlation: correlation, prior)]
        return [Parameter("sigma2", lower=0, start=1.0, units=2, prior=prior)]

    def region_for(self, dim: int) -> PositiveDefinite | None:
        return PositiveDefinite("sigma2") if dim > 1 else None

    def for_assets(self, dim: int) -> Volatility:
        return self

    def _check_held(self) -> None:
        dim = round(np.size(self.held_values.get("sigma2", 0)) ** 0.5)
        checked_values(self, self.held_values, dim)

    def scale_powers(self) -> dict[str, float]:
        return {"sigma2": 2}

    def initial_state(self, shocks: Sample, params: Params) -> State:
        return ()

    def variance(self, state: State, params: Params) -> Tensor:
        return params["sigma2"]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return state

    def typical_variance(self, params: Params) -> Tensor:
        return params["sigma2"]
