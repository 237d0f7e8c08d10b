"""A GARCH that is fitted to the tail."""

from collections.abc import Sequence
from dataclasses import replace

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.keys import ROOT_MEAN_SQUARE
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.lazy import pt
from bayesrisk.models.direct.base import TailModel
from bayesrisk.parameters.parameter import Parameter, Params, Tensor
from bayesrisk.parameters.polytope import Inequality, Polytope


class GARCHFZ(TailModel):
    r"""A GARCH(1, 1) estimated by the FZ0 loss (Patton, Ziegel and Chen 2017, 2.5.1).

    .. math::
        ES_t = b κ_t, \quad VaR_t = c\, ES_t, \quad
        κ_{t+1}^2 = (1 - β - γ) s^2 + β κ_t^2 + γ y_t^2

    where s² = κ₁² is the fitted sample's mean square. The loss cannot tell the intercept from b.
    The paper sets it to a constant, and this choice makes b free of the units.

    Parameters
    ----------
    alpha : float
        The tail probability.
    **held
        Hold any of ``beta``, ``gamma``, ``b`` and ``c``.
    """

    def parameters(self, dim: int) -> Sequence[Parameter]:
        _, news, beta = GARCH().parameters(1)
        return [beta, replace(news, name="gamma"), *self._multiples(units=0)]

    def region_for(self, dim: int) -> Polytope:
        fault = "beta + gamma must not exceed 1."
        bound = Inequality({"beta": 1, "gamma": 1}, 1, "beta + gamma = 1", fault, strict=True)
        return Polytope(self.parameters(dim)[:2], [bound])

    def first_state(self, sample: Sample, params: Params) -> State:
        return (params[ROOT_MEAN_SQUARE] ** 2,)

    def figures_at(self, state: State, params: Params) -> tuple[Tensor, Tensor]:
        es = params["b"] * pt.sqrt(state[0])
        return params["c"] * es, es

    def next_state(self, state: State, y: Tensor, hit: Tensor, params: Params) -> State:
        omega = (1 - params["beta"] - params["gamma"]) * params[ROOT_MEAN_SQUARE] ** 2
        return GARCH().step(state, y, {**params, "omega": omega, "alpha": params["gamma"]})
