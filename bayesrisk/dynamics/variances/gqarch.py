"""The quadratic GARCH."""

from collections.abc import Sequence

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.variances.linear import LinearRecursion
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


class GQARCH(LinearRecursion):
    r"""The quadratic GARCH of Sentana (1995).

    .. math:: h_t = ω + \sum_{i=1}^p α_i (e_{t-i} - s)^2 + \sum_{j=1}^q β_j h_{t-j}

    with ω > 0, α ≥ 0, β ≥ 0 and Σα + Σβ < 1. With a positive shift s, losses matter more.

    Parameters
    ----------
    p, q, start, stationary
        As for `GARCH`.
    **held
        Hold any of ``omega``, ``alpha``, ``beta`` and ``shift``.
    """

    def parameters(self, dim: int) -> Sequence[Parameter]:
        prior = Prior("Normal", mu=0, sigma=1)
        shift = Parameter("shift", start=(0.2, 0.0), units=1, prior=prior, search=(-10, 10))
        return [*super().parameters(dim), shift]

    def initial_state(self, shocks: Sample, params: Params) -> State:
        level = self._level(shocks)
        return self.first_state(params, alpha=level + params["shift"] ** 2, beta=level)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return self.step_after_news(state, params, (shock - params["shift"]) ** 2)

    def typical_variance(self, params: Params) -> Tensor:
        lifted = sum(self._weighted_lags(params, alpha=params["shift"] ** 2, beta=0.0))
        return self._long_run(params, params["omega"] + lifted)
