"""Conditional autoregressive VaR."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.exceptions import check_choice
from bayesrisk.lazy import pt
from bayesrisk.models.direct.base import TailModel
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


class CAViaR(TailModel):
    r"""The quantile recursions of Engle and Manganelli (2004), estimated by the tick loss.

    .. math:: VaR_{t+1}^k = ω + β\, VaR_t^k + γ\, |y_t|^k, \qquad ES_t = VaR_t / c

    No coefficient is negative, so the VaR is positive. The ES is not part of their model: c is
    then chosen by the FZ0 loss, much as in Taylor (2019).

    Parameters
    ----------
    alpha : float
        The tail probability.
    kind : {"symmetric", "asymmetric", "indirect"}
        k = 1; k = 1 with ``gamma`` for gains and ``gamma_loss`` for losses; or k = 2.
    **held
        Hold any of ``omega``, ``beta``, ``gamma``, ``gamma_loss`` and ``c``.
    """

    kind = "symmetric"
    by_tick_loss = True

    def __init__(self, alpha: float, kind: str = "symmetric", **held: float) -> None:
        check_choice("kind", kind, ("symmetric", "asymmetric", "indirect"))
        super().__init__(alpha, kind=kind, **held)

    @property
    def _power(self) -> int:
        return 2 if self.kind == "indirect" else 1

    def parameters(self, dim: int) -> Sequence[Parameter]:
        normal_var, _ = self._normal_figures()
        level = normal_var**self._power
        prior = Prior("HalfNormal", sigma=2)
        omega_starts = tuple(level * np.array([0.02, 0.005, 0.2]))
        gamma_starts = tuple(level * np.array([0.09, 0.03, 0.2]))
        gamma = Parameter("gamma", 0, closed="lower", start=gamma_starts, prior=prior)
        parameters = [
            Parameter("omega", 0, start=omega_starts, units=self._power, prior=prior),
            Parameter("beta", 0, 1, closed="lower", start=(0.9, 0.97, 0.6)),
            gamma,
        ]
        if self.kind == "asymmetric":
            parameters.append(replace(gamma, name="gamma_loss"))
        _, ratio = self._multiples(units=0)
        return [*parameters, ratio]

    def _news(self, y: Tensor, params: Params) -> Tensor:
        slope = pt.switch(y < 0, params.get("gamma_loss", params["gamma"]), params["gamma"])
        return slope * abs(y) ** self._power

    def first_state(self, sample: Sample, params: Params) -> State:
        usual = sample.average(self._news(sample.rows, params))
        return ((params["omega"] + usual) / (1 - params["beta"]),)

    def figures_at(self, state: State, params: Params) -> tuple[Tensor, Tensor]:
        var = pt.sqrt(state[0]) if self._power == 2 else state[0]
        return var, var / params.get("c", 1.0)

    def next_state(self, state: State, y: Tensor, hit: Tensor, params: Params) -> State:
        return GARCH().step_after_news(state, {**params, "alpha": 1.0}, self._news(y, params))
