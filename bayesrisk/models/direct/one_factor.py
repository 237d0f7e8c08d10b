"""Score-driven models in which one factor moves both VaR and ES."""

from collections.abc import Sequence

import numpy as np

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.keys import ROOT_MEAN_SQUARE
from bayesrisk.lazy import pt
from bayesrisk.models.direct.base import TailModel
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor

# The factor stays within e to this power of its usual level, whatever a return does.
_FURTHEST = 7.0
_SMALLEST_RETURN = 1e-3


class OneFactorGAS(TailModel):
    r"""The one-factor GAS model of Patton, Ziegel and Chen (2017, eq. 20).

    .. math::
        ES_t = b e^{κ_t}, \quad VaR_t = c\, ES_t, \quad
        κ_{t+1} = β κ_t + γ \left(1 + \frac{1[-y_t > VaR_t]\, y_t}{α\, ES_t}\right)

    with κ₁ = 0 and γ ≤ 0. Our b is minus the paper's, and its a is −bc.

    Parameters
    ----------
    alpha : float
        The tail probability.
    **held
        Hold any of ``beta``, ``gamma``, ``b`` and ``c``.
    """

    is_rugged = True

    def _dynamics(self) -> list[Parameter]:
        # A violation moves the factor by about γ/α.
        gammas = tuple(-self.alpha * x for x in (0.15, 0.05, 0.3, 0.3))
        prior = Prior("Normal", mu=0, sigma=self.alpha)
        return [
            Parameter("beta", 0, 1, closed="lower", start=(0.985, 0.997, 0.95, 0.8)),
            Parameter("gamma", -1, 0, closed="upper", start=gammas, prior=prior),
        ]

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [*self._dynamics(), *self._multiples(units=1)]

    def first_state(self, sample: Sample, params: Params) -> State:
        return (pt.constant(0.0, dtype="float64"),)

    def figures_at(self, state: State, params: Params) -> tuple[Tensor, Tensor]:
        es = params["b"] * pt.exp(state[0])
        return params["c"] * es, es

    def _other_news(self, state: State, y: Tensor, params: Params) -> Tensor:
        return 0.0

    def next_state(self, state: State, y: Tensor, hit: Tensor, params: Params) -> State:
        score = 1 + hit * y / (np.float64(self.alpha) * self.figures_at(state, params)[1])
        factor = params["beta"] * state[0] + params["gamma"] * score
        factor += self._other_news(state, y, params)
        return pt.minimum(pt.maximum(factor, -_FURTHEST), _FURTHEST), *state[1:]


def _log_size(y: Tensor, params: Params) -> Tensor:
    return pt.log(pt.maximum(abs(y) / params[ROOT_MEAN_SQUARE], np.float64(_SMALLEST_RETURN)))


class HybridGAS(OneFactorGAS):
    r"""`OneFactorGAS`, also driven by the size of every return (Patton et al. 2017, eq. 27).

    .. math:: κ_{t+1} = \ldots + δ (\log |y_t| - m)

    where m is the fitted sample's mean of log |y|. Without m, as in the paper, b would be ours
    times exp(−δm/(1 − β)). A return counts as at least 0.001 of the sample's root mean square.

    Parameters
    ----------
    alpha : float
        The tail probability.
    **held
        Hold any of ``beta``, ``gamma``, ``delta``, ``b`` and ``c``.
    """

    def parameters(self, dim: int) -> Sequence[Parameter]:
        starts, prior = (0.01, 0.002, 0.03, 0.06), Prior("HalfNormal", sigma=0.2)
        delta = Parameter("delta", 0, 1, closed="lower", start=starts, prior=prior)
        return [*self._dynamics(), delta, *self._multiples(units=1)]

    def first_state(self, sample: Sample, params: Params) -> State:
        return *super().first_state(sample, params), sample.average(_log_size(sample.rows, params))

    def _other_news(self, state: State, y: Tensor, params: Params) -> Tensor:
        return params["delta"] * (_log_size(y, params) - state[1])
