"""The exponentially weighted moving average."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.covariances.base import check_start, first_variance, outer
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Tensor


class EWMA(Volatility):
    r"""An exponentially weighted variance, or covariance of several assets (RiskMetrics 1996).

    .. math:: Σ_t = λ Σ_{t-1} + (1 - λ) e_{t-1} e_{t-1}'

    Parameters
    ----------
    decay : float, optional
        Holds λ at this value; RiskMetrics uses 0.94. By default it is estimated.
    start : float or matrix, optional
        The first variance. The default is the fitted sample's second moment. A simulation needs it.
    """

    def __init__(self, decay: float | None = None, *, start: ArrayLike | None = None) -> None:
        super().__init__(decay=decay, start=first_variance(start))

    def for_assets(self, dim: int) -> Volatility:
        check_start(self.start, dim)
        return self if dim == 1 else _JointEWMA.assembled_from(self.given_options, self.held_values)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [Parameter("decay", 0, 1, closed="upper", start=(0.96, 0.99))]

    def _square(self, shock: Tensor) -> Tensor:
        return shock * shock

    def initial_state(self, shocks: Sample, params: Params) -> State:
        if self.start is not None:
            return (self.typical_variance(params),)
        return (shocks.average(self._square(shocks.rows)),)

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return (params["decay"] * state[0] + (1 - params["decay"]) * self._square(shock),)

    def typical_variance(self, params: Params) -> Tensor:
        if self.start is None:
            raise ParameterError("An EWMA has no level of its own: give it start= to simulate.")
        return pt.as_tensor(np.array(self.start, dtype=float))


class _JointEWMA(EWMA):
    def _square(self, shock: Tensor) -> Tensor:
        return outer(shock)
