"""The component GARCH."""

from collections.abc import Sequence

import numpy as np

from bayesrisk.dynamics.base import Sample, State, Volatility, checked_start
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.polytope import Inequality, Polytope

_STARTS = {
    "rho": (0.992, 0.997, 0.97),
    "alpha": (0.06, 0.08, 0.05),
    "beta": (0.85, 0.6, 0.3),
    "long_alpha": (0.03, 0.02, 0.08),
}


class ComponentGARCH(Volatility):
    r"""A long-run and a short-run variance (Engle and Lee 1999).

    .. math::
        q_t = ω + ρ q_{t-1} + φ (e_{t-1}^2 - h_{t-1})

        h_t = q_t + α (e_{t-1}^2 - q_{t-1}) + β (h_{t-1} - q_{t-1})

    with α + β ≤ ρ < 1 and 0 ≤ φ ≤ β. φ is named ``long_alpha``.

    Parameters
    ----------
    start : float, optional
        The first h and q. By default both, and the squared shock, are the fitted sample's mean
        squared shock before it begins.
    **held
        Hold any of ``omega``, ``rho``, ``alpha``, ``beta`` and ``long_alpha``.
    """

    def __init__(self, *, start: float | None = None, **held: object) -> None:
        super().__init__(start=checked_start(start), **held)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        prior = Prior("HalfNormal", sigma=1)
        return [
            Parameter("omega", 0, start=(0.008, 0.003, 0.03), units=2, prior=prior),
            *(Parameter(name, 0, 1, closed="both", start=x) for name, x in _STARTS.items()),
        ]

    def region_for(self, dim: int) -> Polytope:
        fault = "a positive variance needs alpha + beta ≤ rho and long_alpha ≤ beta."
        return Polytope(
            self.parameters(dim)[1:],
            [
                Inequality({"rho": 1}, 1, "rho = 1", strict=True),
                Inequality({"alpha": 1, "beta": 1, "rho": -1}, 0, "alpha + beta = rho", fault),
                Inequality({"long_alpha": 1, "beta": -1}, 0, "long_alpha = beta", fault),
            ],
        )

    def initial_state(self, shocks: Sample, params: Params) -> State:
        level = params["omega"] + params["rho"] * shocks.average(shocks.rows**2)
        return (level if self.start is None else np.float64(self.start),) * 2

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        (variance, level), square = state, shock * shock
        short = params["alpha"] * (square - level) + params["beta"] * (variance - level)
        level = params["omega"] + params["rho"] * level + params["long_alpha"] * (square - variance)
        return level + short, level

    def typical_variance(self, params: Params) -> Tensor:
        return params["omega"] / pt.switch(params["rho"] < 1 - 1e-6, 1 - params["rho"], 0.01)
