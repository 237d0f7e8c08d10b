"""The integrated GARCH."""

from collections.abc import Sequence
from dataclasses import replace

from bayesrisk.dynamics.base import Sample, State, Volatility, checked_start
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.parameters.parameter import Parameter, Params, Tensor


def _completed(params: Params) -> Params:
    return {**params, "beta": 1 - params["alpha"]}


class IGARCH(Volatility):
    r"""The integrated GARCH of Engle and Bollerslev (1986).

    .. math:: h_t = ω + α e_{t-1}^2 + (1 - α) h_{t-1}

    Parameters
    ----------
    omega, alpha : float, optional
        Hold these at the given values.
    start : float, optional
        The first variance. The default is as for `GARCH`.
    """

    def __init__(
        self, *, omega: float | None = None, alpha: float | None = None, start: float | None = None
    ) -> None:
        super().__init__(omega=omega, alpha=alpha, start=checked_start(start))

    def parameters(self, dim: int) -> Sequence[Parameter]:
        omega, alpha, _ = GARCH().parameters(1)
        return [replace(omega, start=(0.006, 0.001, 0.1)), replace(alpha, upper=1, closed="both")]

    def initial_state(self, shocks: Sample, params: Params) -> State:
        return GARCH(start=self.start).initial_state(shocks, _completed(params))

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return GARCH().step(state, shock, _completed(params))

    def typical_variance(self, params: Params) -> Tensor:
        return GARCH().typical_variance(_completed(params))
