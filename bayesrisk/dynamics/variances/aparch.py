"""The asymmetric power ARCH."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.variances.linear import LinearRecursion
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.relative import Relative


def _power_of_the_spread(params: Params, spread: Tensor) -> tuple[float, Tensor]:
    return 0.0, spread ** params["delta"]


class APARCH(LinearRecursion):
    r"""The asymmetric power ARCH of Ding, Granger and Engle (1993).

    .. math:: σ_t^δ = ω + \sum_{i=1}^p α_i (|e_{t-i}| - γ e_{t-i})^δ + \sum_{j=1}^q β_j σ_{t-j}^δ

    with ω > 0, α ≥ 0, 0 ≤ β < 1 and |γ| < 1. Its persistence depends on the family, so it has no
    further bound.

    Parameters
    ----------
    p, q : int
        The number of lagged shocks and of lagged variances. The lags share one γ.
    start : float, optional
        The first variance. By default the pre-sample variance and news are their means over the
        fitted sample (Laurent 2004).
    stationary : bool
        False lifts the bound on β.
    **held
        Hold any of ``omega``, ``alpha``, ``gamma``, ``beta`` and ``delta``.
    """

    _PERSISTENCE: ClassVar = {"alpha": 0.8, "beta": 1.0}
    _STARTS: ClassVar = {
        "omega": (0.02, 0.004, 0.4),
        "alpha": (0.08, 0.03, 0.2),
        "beta": (0.91, 0.97, 0.4),
    }

    def parameters(self, dim: int) -> Sequence[Parameter]:
        alpha, *beta = self._lags()
        power = Prior("LogNormal", mu=0.4, sigma=0.5)
        return [
            replace(self._intercept(), units=0, frame=_power_of_the_spread),
            alpha,
            Parameter("gamma", -1, 1, start=(0.3, 0.0, 0.7)),
            *(replace(x, upper=1, closed="both") if self.stationary else x for x in beta),
            Parameter("delta", 0, start=(1.4, 2.0, 1.1), search=(0.2, 6), prior=power),
        ]

    def region_for(self, dim: int) -> Relative:
        omega, *_, delta = self.parameters(dim)
        return Relative([omega, delta])

    @property
    def persistent_names(self) -> list[str]:
        """None, since its persistence depends on the family."""
        return []

    def _news(self, shock: Tensor, params: Params) -> Tensor:
        # The floor keeps the derivatives finite at a shock of exactly 0.
        size = pt.maximum(abs(shock) - params["gamma"] * shock, np.float64(1e-100))
        return pt.exp(params["delta"] * pt.log(size))

    def has_cusp(self, params: Params) -> bool:
        return bool(np.any(params["delta"] < 1))

    def initial_state(self, shocks: Sample, params: Params) -> State:
        level = self._level(shocks) ** (params["delta"] / 2)
        news = shocks.average(self._news(shocks.rows, params)) if self.start is None else level
        return self.first_state(params, alpha=news, beta=level)

    def variance(self, state: State, params: Params) -> Tensor:
        return pt.exp(2 / params["delta"] * pt.log(state[0]))

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return self.step_after_news(state, params, self._news(shock, params))

    def typical_variance(self, params: Params) -> Tensor:
        return self.variance((self._long_run(params, params["omega"]),), params)
