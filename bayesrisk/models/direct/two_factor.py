"""The score-driven model in which VaR and ES move separately."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.lazy import pt
from bayesrisk.models.direct.base import TailModel
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor

_VAR_RANGE = (0.1, 100.0)  # as multiples of its level


def _pair(name: str, *ends: float, **fields: Any) -> Parameter:
    layout = Layout({"measure": 2}, labels={"measure": ("VaR", "ES")})
    return Parameter(name, *ends, size=2, layout=layout, **fields)


class TwoFactorGAS(TailModel):
    r"""The two-factor GAS model of Patton, Ziegel and Chen (2017, eqs. 9 to 16).

    With f = (VaR, ES), and h = 1 after a violation:

    .. math:: f_{t+1} = (1 - β) \bar f + β f_t - a_v (h_t - α) VaR_t - a_e (h_t y_t/α + ES_t)

    Each coefficient has one entry for each measure, and f₁ is the level f̄. The paper's w is
    −(1 − β)f̄. Its recursion can cross over out of sample, so here the VaR is kept within 0.1 and
    100 times its level, and the ES at or above the VaR.

    Parameters
    ----------
    alpha : float
        The tail probability.
    **held
        Hold any of ``level``, ``beta``, ``a_v`` and ``a_e``, each a pair.
    """

    is_rugged = True

    def parameters(self, dim: int) -> Sequence[Parameter]:
        var, es = self._normal_figures()
        wide, narrow = Prior("LogNormal", mu=0.8, sigma=1), Prior("Normal", mu=0, sigma=self.alpha)
        reactions = tuple([self.alpha * x, 1.45 * self.alpha * x] for x in (0.12, 0.04, 0.2))
        return [
            _pair("level", 0, units=1, start=[0.93 * var, es], prior=wide, search=(0.01, 100)),
            _pair("beta", 0, 1, closed="lower", start=(0.985, 0.996, 0.95)),
            _pair("a_v", -1, 1, prior=Prior("Normal", mu=0, sigma=0.2)),
            _pair("a_e", 0, 1, closed="lower", start=reactions, prior=narrow),
        ]

    def _bounded(self, figures: Tensor, params: Params) -> State:
        lowest, highest = (params["level"][0] * np.float64(x) for x in _VAR_RANGE)
        var = pt.minimum(pt.maximum(figures[0], lowest), highest)
        return var, pt.maximum(figures[1], var)

    def first_state(self, sample: Sample, params: Params) -> State:
        return self._bounded(params["level"], params)

    def figures_at(self, state: State, params: Params) -> tuple[Tensor, Tensor]:
        return state

    def next_state(self, state: State, y: Tensor, hit: Tensor, params: Params) -> State:
        var, es = state
        alpha = np.float64(self.alpha)
        var_news = -(hit - alpha) * var
        es_news = -(hit * y / alpha + es)
        figures = [
            params["level"][i]
            + params["beta"][i] * (figure - params["level"][i])
            + params["a_v"][i] * var_news
            + params["a_e"][i] * es_news
            for i, figure in enumerate(state)
        ]
        return self._bounded(figures, params)
