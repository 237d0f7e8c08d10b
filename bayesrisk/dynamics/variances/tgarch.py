"""The threshold GARCH."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.variances.linear import LinearRecursion
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Tensor

_MEAN_SIZE = float(np.sqrt(2 / np.pi))


class TGARCH(LinearRecursion):
    r"""The threshold GARCH of Zakoïan (1994), which is linear in the volatility.

    .. math:: σ_t = ω + \sum_{i=1}^p (α_i + γ_i 1[e_{t-i} < 0]) |e_{t-i}| + \sum_{j=1}^q β_j σ_{t-j}

    with ω > 0, α ≥ 0, α + γ ≥ 0, β ≥ 0 and √(2/π) (Σα + Σγ/2) + Σβ < 1.

    Parameters
    ----------
    p, q : int
        The number of lagged shocks and of lagged volatilities.
    start : float, optional
        The first variance. By default the pre-sample variance and news are their means over the
        fitted sample.
    stationary : bool
        False lifts the bound on persistence.
    **held
        Hold any of ``omega``, ``alpha``, ``gamma`` and ``beta``.
    """

    _PERSISTENCE: ClassVar = {"alpha": _MEAN_SIZE, "gamma": _MEAN_SIZE / 2, "beta": 1.0}
    _STARTS: ClassVar = {
        "omega": (0.02, 0.005, 0.5),
        "alpha": (0.06, 0.03, 0.2),
        "gamma": (0.05, 0.005, 0.0),
        "beta": (0.915, 0.97, 0.35),
    }

    def _orders(self) -> dict[str, int]:
        return {"alpha": self.p, "gamma": self.p, "beta": self.q}

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [replace(self._intercept(), units=1), *self._lags()]

    def initial_state(self, shocks: Sample, params: Params) -> State:
        level = pt.sqrt(self._level(shocks))
        size = shocks.average(abs(shocks.rows)) if self.start is None else level
        return self.first_state(params, alpha=size, gamma=size / 2, beta=level)

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0] * state[0]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return self.step_after_news(state, params, abs(shock), abs(shock) * (shock < 0))

    def scale_powers(self) -> dict[str, float]:
        return {"omega": 1, "alpha": 1, "gamma": 1}

    def typical_variance(self, params: Params) -> Tensor:
        return self._long_run(params, params["omega"]) ** 2
