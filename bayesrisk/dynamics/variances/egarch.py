"""Recursions for the logarithm of the variance."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import ClassVar

import numpy as np

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.variances.linear import PERSISTENCE, LinearRecursion
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor, labels_of
from bayesrisk.parameters.polytope import Inequality, Polytope
from bayesrisk.parameters.relative import Relative

_MEAN_SIZE = np.sqrt(2 / np.pi)


class _LogVariance(LinearRecursion):
    _SIGNED: ClassVar[tuple[str, ...]] = ("alpha", "gamma")
    _PERSISTENCE: ClassVar = {"alpha": 0.0, "gamma": 0.0, "beta": 1.0}
    _STARTS: ClassVar = {
        "omega": (0.0,),
        "alpha": (0.12, 0.05, 0.3),
        "gamma": (-0.03, 0.0, 0.0),
        "beta": (0.975, 0.993, 0.6),
    }

    def _orders(self) -> dict[str, int]:
        return {"alpha": self.p, "gamma": self.p, "beta": self.q}

    def _frame(self, params: Params, spread: Tensor) -> tuple[Tensor, float]:
        memory = (params["beta"].sum(0) if self.q > 1 else params["beta"]) if self.q else 0.0
        return 2 * (1 - memory) * np.log(spread), 1.0

    def parameters(self, dim: int) -> Sequence[Parameter]:
        prior = Prior("Normal", mu=0, sigma=1)
        omega = replace(self._intercept(), lower=-np.inf, units=0, prior=prior, frame=self._frame)
        return [omega, *self._lags(self._SIGNED)]

    def region_for(self, dim: int) -> Relative:
        omega, _, _, *beta = self.parameters(dim)
        labels = [label for parameter in beta for label in labels_of(parameter)]
        fault = "beta must not add up to more than 1; stationary=False lifts this bound."
        weights = dict.fromkeys(labels, 1.0)
        bounds = []
        if self.stationary:
            bounds.append(Inequality(weights, 1, f"{' + '.join(labels)} = 1", fault, strict=True))
        region = Polytope(beta, bounds, sums={PERSISTENCE: weights}) if beta else None
        return Relative([omega, *beta], region)

    def initial_state(self, shocks: Sample, params: Params) -> State:
        return self.first_state(params, alpha=0.0, gamma=0.0, beta=pt.log(self._level(shocks)))

    def variance(self, state: State, params: Params) -> Tensor:
        return pt.exp(state[0])

    def typical_variance(self, params: Params) -> Tensor:
        return pt.exp(self._long_run(params, params["omega"]))


class EGARCH(_LogVariance):
    r"""The exponential GARCH of Nelson (1991).

    .. math:: \log h_t = ω + \sum_{i=1}^p (α_i (|z_{t-i}| - \sqrt{2/π}) + γ_i z_{t-i})
              + \sum_{j=1}^q β_j \log h_{t-j}

    with β ≥ 0 and Σβ < 1. α is the effect of size, and γ that of sign. As in `arch`, the constant
    is √(2/π) under every family.

    With α < 0 the recursion can amplify an error in its start, and the likelihood is then erratic.
    A fit that finds no sound optimum keeps to α ≥ 0.

    Parameters
    ----------
    p, q : int
        The number of lagged shocks and of lagged variances.
    start : float, optional
        The first variance. By default the pre-sample variance is the mean squared shock of the
        fitted sample, and the pre-sample news is 0.
    stationary : bool
        False lifts the bound on Σβ.
    **held
        Hold any of ``omega``, ``alpha``, ``gamma`` and ``beta``.
    """

    erratic_below_0 = ("alpha",)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        z = shock * pt.exp(-state[0] / 2)
        return self.step_after_news(state, params, abs(z) - _MEAN_SIZE, z)


class BetaTEGARCH(_LogVariance):
    r"""The Beta-t-EGARCH of Harvey and Chakravarty (2008), whose response to an outlier is bounded.

    .. math:: \log h_t = ω + α (u_{t-1} - 1) + γ \operatorname{sign}(z_{t-1})\, u_{t-1}
              + β \log h_{t-1}, \qquad u = \frac{(d + 1) z^2}{d - 2 + z^2}

    with α ≥ 0 and 0 ≤ β < 1. u − 1 is the score of a Student t with d degrees of freedom, so this
    is their model under ``StudentT(nu=d)``. Under any other family d only sets a bound: u < d + 1.

    Parameters
    ----------
    degrees : float
        d, above 2.
    start, stationary
        As for `EGARCH`.
    **held
        Hold any of ``omega``, ``alpha``, ``gamma`` and ``beta``.

    Attributes
    ----------
    p, q : int
        The numbers of lags, which are both 1.
    """

    degrees = 8.0
    _SIGNED = ("gamma",)
    _STARTS: ClassVar = {
        "omega": (0.0,),
        "alpha": (0.06, 0.025, 0.15),
        "gamma": (-0.015, 0.0, 0.0),
        "beta": (0.975, 0.993, 0.6),
    }

    def __init__(
        self,
        degrees: float = 8.0,
        *,
        start: float | None = None,
        stationary: bool = True,
        **held: float,
    ) -> None:
        if not (isinstance(degrees, Real) and 2 < degrees < np.inf):
            raise ParameterError(f"degrees must be a number above 2, not {degrees!r}.")
        super().__init__(1, 1, start=start, stationary=stationary, degrees=float(degrees), **held)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        square, degrees = shock * shock * pt.exp(-state[0]), np.float64(self.degrees)
        u = (degrees + 1) * square / (degrees - 2 + square)
        return self.step_after_news(state, params, u - 1, pt.switch(shock < 0, -u, u))
