"""The variances of the normal-mixture GARCH."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.polytope import Inequality, Polytope
from bayesrisk.parameters.relative import Relative

# The first component starts as the rare and wild one.
_STARTS = {
    "omega": ([0.015, 0.004], [0.15, 0.003], [0.005, 0.01]),
    "alpha": ([0.04, 0.04], [0.04, 0.045], [0.01, 0.09]),
    "beta": ([0.88, 0.935], [0.3, 0.935], [0.95, 0.87]),
}


def _per_unit_of_memory(params: Params, spread: Tensor) -> tuple[float, Tensor]:
    return 0.0, 1 - params["beta"]


class MixtureGARCH(Volatility):
    r"""Two normal laws with their own GARCH variances (Haas, Mittnik and Paolella 2004).

    .. math:: g_{kt} = ω_k + α_k e_{t-1}^2 + β_k g_{k,t-1}, \qquad h_t = g_{1t} + g_{2t}

    with Σ αₖ/(1 − βₖ) < 1; see also Yan (2014), 4.6.2. Component k has probability λₖ and
    variance (1 − s²) gₖ/λₖ, so the paper's ω and α are about ours over λₖ. The first has
    probability ``prob`` and mean s σₜ √(λ₂/λ₁), where s is ``skew``. The paper's means are
    constant, and these move with the volatility.

    It brings its own family, so leave `Model`'s `innovations` at its default.

    Parameters
    ----------
    prob, skew : float, optional
        Hold λ₁ or s at these values.
    **held
        Hold any of ``omega``, ``alpha`` and ``beta``, each a pair.
    """

    prob: float | None = None
    skew: float | None = None
    stands_alone = True

    def __init__(
        self, prob: float | None = None, skew: float | None = None, **held: object
    ) -> None:
        super().__init__(prob=prob, skew=skew, **held)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        pair = partial(Parameter, size=2, axis="component", prior=Prior("HalfNormal", sigma=1))
        return [
            pair("omega", 0, start=_STARTS["omega"], units=2),
            pair("alpha", 0, start=_STARTS["alpha"], frame=_per_unit_of_memory, closed="lower"),
            pair("beta", 0, 1, start=_STARTS["beta"], closed="lower"),
        ]

    def region_for(self, dim: int) -> Relative:
        _, alpha, beta = self.parameters(dim)
        total = "the sum of alpha/(1 − beta)"
        weights = {"alpha[1]": 1.0, "alpha[2]": 1.0}
        bound = Inequality(weights, 1, f"{total} = 1", f"{total} must not exceed 1.", strict=True)
        return Relative([alpha, beta], Polytope([alpha], [bound]))

    def _resting(self, level: Tensor, params: Params) -> Tensor:
        return (params["omega"] + params["alpha"] * level) / (1 - params["beta"])

    def initial_state(self, shocks: Sample, params: Params) -> State:
        level = shocks.average(shocks.rows**2)
        resting = self._resting(level, params)
        return GARCH().step_after_news((level * resting / resting.sum(),), params, level)

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0].sum()

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return GARCH().step(state, shock, params)

    def component_balance(self, state: State, params: Params) -> Tensor:
        return pt.log(state[0][0] / state[0][1]) / 2

    def typical_variance(self, params: Params) -> Tensor:
        intercept = self._resting(np.float64(0), params).sum()
        room = 1 - (params["alpha"] / (1 - params["beta"])).sum()
        return intercept / pt.maximum(room, 0.01)
