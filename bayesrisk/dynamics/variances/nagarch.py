"""The nonlinear asymmetric GARCH."""

from collections.abc import Sequence
from dataclasses import replace

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.variances.linear import LinearRecursion
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.relative import Relative


def _per_unit_of_news(params: Params, spread: Tensor) -> tuple[float, Tensor]:
    return 0.0, 1 / (1 + params["shift"] ** 2)


class NAGARCH(LinearRecursion):
    r"""The nonlinear asymmetric GARCH of Engle and Ng (1993).

    .. math:: h_t = ω + \sum_{i=1}^p α_i (e_{t-i} - s σ_{t-i})^2 + \sum_{j=1}^q β_j h_{t-j}

    with ω > 0, α ≥ 0, β ≥ 0 and (1 + s²) Σα + Σβ < 1. If α is held, or its prior has an upper
    bound, only Σα + Σβ < 1 is imposed.

    Parameters
    ----------
    p, q, start, stationary
        As for `GARCH`.
    **held
        Hold any of ``omega``, ``alpha``, ``beta`` and ``shift``.
    """

    def parameters(self, dim: int) -> Sequence[Parameter]:
        omega, alpha, *beta = super().parameters(dim)
        prior = Prior("Normal", mu=0, sigma=1)
        shift = Parameter("shift", start=(0.3, 0.0), prior=prior, search=(-10, 10))
        return [omega, replace(alpha, frame=_per_unit_of_news), *beta, shift]

    def region_for(self, dim: int) -> Relative:
        _, *lags, shift = self.parameters(dim)
        return Relative([*lags, shift], self._polytope(lags, "alpha (1 + shift²) + beta"))

    def persistence_weights(self, params: Params) -> dict[str, Tensor]:
        return super().persistence_weights(params) | {"alpha": 1 + params["shift"] ** 2}

    def initial_state(self, shocks: Sample, params: Params) -> State:
        level = self._level(shocks)
        return self.first_state(params, alpha=level * (1 + params["shift"] ** 2), beta=level)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        news = (shock - params["shift"] * pt.sqrt(state[0])) ** 2
        return self.step_after_news(state, params, news)

    def typical_variance(self, params: Params) -> Tensor:
        return self._long_run(params, params["omega"], alpha=1 + params["shift"] ** 2)
