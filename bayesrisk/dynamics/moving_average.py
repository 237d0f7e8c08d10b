"""The equally weighted moving average."""

import numpy as np

from bayesrisk.dynamics.base import Sample, State, Volatility, checked_start
from bayesrisk.exceptions import ParameterError, check_count
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Tensor


class MovingAverage(Volatility):
    r"""The mean of the last few squared shocks (Yan 2014, 3.6.2).

    .. math:: h_t = \frac1w \sum_{i=1}^w e_{t-i}^2

    Parameters
    ----------
    window : int
        The number w of shocks.
    start : float, optional
        The value of every squared shock before the sample. The default is their mean over the
        fitted sample. A simulation needs it.
    """

    window = 250

    def __init__(self, window: int = 250, *, start: float | None = None) -> None:
        check_count("window", window, least=2)
        super().__init__(window=window, start=checked_start(start))

    def initial_state(self, shocks: Sample, params: Params) -> State:
        level = shocks.average(shocks.rows**2) if self.start is None else np.float64(self.start)
        return (pt.as_tensor(np.ones((self.window, *shocks.rows.type.shape[1:]))) * level,)

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0].sum(0) / self.window

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return (pt.concatenate([state[0][1:], (shock * shock)[None]]),)

    def typical_variance(self, params: Params) -> Tensor:
        if self.start is None:
            raise ParameterError("A moving average has no level of its own: give it start=.")
        return pt.constant(self.start, dtype="float64")
