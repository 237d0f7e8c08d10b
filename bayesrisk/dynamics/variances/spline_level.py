"""A slowly varying level of the variance."""

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.keys import SPAN
from bayesrisk.dynamics.variances.rescaled import Rescaled
from bayesrisk.exceptions import check_count
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


def _bump(x: Tensor) -> Tensor:
    """The quadratic B-spline centred at 0."""
    return (pt.maximum(1.5 - abs(x), 0.0) ** 2 - 3 * pt.maximum(0.5 - abs(x), 0.0) ** 2) / 2


class SplineLevel(Rescaled):
    r"""Any variance model around a slowly varying level (Engle and Rangel 2008; Yan 2014, 2.3.5).

    .. math:: h_t = τ(t/T)\, g_t

    where g follows the inner model on the shocks over √τ. log τ is a quadratic spline over the
    fitted sample. It ends flat at 0, and stays there in forecasts, so the inner parameters
    describe the present.

    Parameters
    ----------
    volatility : Volatility
        The inner model, `GARCH` by default.
    knots : int
        The number of the spline's pieces. Choose it by `Fit.bic`.
    level : sequence of float, optional
        Holds the B-splines' weights, oldest first.
    """

    knots = 4

    def __init__(
        self,
        volatility: Volatility | None = None,
        knots: int = 4,
        *,
        level: ArrayLike | None = None,
    ) -> None:
        check_count("knots", knots, least=2)
        self._around(volatility, knots=knots, level=level)

    def _own_parameter(self) -> Parameter:
        prior = Prior("Normal", mu=0, sigma=1)
        return Parameter("level", size=self.knots, axis="level_knot", prior=prior, search=(-20, 20))

    def _first_level(self, shocks: Sample, params: Params) -> tuple[State, Tensor]:
        # A simulation has no sample, so it says which dates it covers.
        first, length = params.get(SPAN, (np.float64(0), shocks.weights.sum()))
        own = first / length, 1 / length
        count, *others = shocks.rows.type.shape
        dates = np.arange(float(count)).reshape(-1, *[1] * len(others))
        return own, self._log_level((own[0] + dates * own[1],), params)

    def _log_level(self, own: State, params: Params) -> Tensor:
        position = self.knots * pt.minimum(pt.maximum(own[0], 0.0), 1.0)
        return sum(params["level"][k] * _bump(position - k + 0.5) for k in range(self.knots))

    def _next_level(self, own: State) -> State:
        return own[0] + own[1], own[1]
