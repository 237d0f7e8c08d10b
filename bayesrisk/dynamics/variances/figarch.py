"""The fractionally integrated GARCH."""

from collections.abc import Sequence

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State, Volatility, checked_start
from bayesrisk.exceptions import check_count
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.polytope import Inequality, Polytope


class FIGARCH(Volatility):
    r"""The FIGARCH(1, d, 1) of Baillie, Bollerslev and Mikkelsen (1996).

    .. math:: h_t = \frac{ω}{1 - β} + \left(1 - \frac{(1 - αL)(1 - L)^d}{1 - βL}\right) e_t^2

    with 0 ≤ d ≤ 1, 0 ≤ α ≤ (1 − d)/2 and 0 ≤ β ≤ d + α. `arch` calls α phi.

    Parameters
    ----------
    truncation : int
        The number of lags kept. The time of a fit grows in proportion.
    start : float, optional
        The first variance. By default every pre-sample squared shock is their mean over the
        fitted sample.
    **held
        Hold any of ``omega``, ``d``, ``alpha`` and ``beta``.
    """

    truncation = 1000

    def __init__(
        self, truncation: int = 1000, *, start: float | None = None, **held: object
    ) -> None:
        check_count("truncation", truncation, least=2)
        super().__init__(truncation=truncation, start=checked_start(start), **held)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        starts = {"d": (0.45, 0.8, 0.2), "alpha": (0.15, 0.05, 0.1), "beta": (0.5, 0.8, 0.1)}
        prior = Prior("HalfNormal", sigma=1)
        return [
            Parameter("omega", 0, start=(0.03, 0.01, 0.1), units=2, prior=prior),
            *(Parameter(name, 0, 1, closed="both", start=x) for name, x in starts.items()),
        ]

    def region_for(self, dim: int) -> Polytope:
        fault = "the weights must be positive, which needs alpha ≤ (1 − d)/2 and beta ≤ d + alpha."
        return Polytope(
            self.parameters(dim)[1:],
            [
                Inequality({"d": 1, "alpha": 2}, 1, "alpha = (1 − d)/2", fault, strict=True),
                Inequality({"beta": 1, "d": -1, "alpha": -1}, 0, "beta = d + alpha", fault),
            ],
        )

    def _weights(self, params: Params) -> Tensor:
        def step(state: State, lag: Tensor, params: Params) -> tuple[State, Tensor]:
            weight, binomial = state
            following = binomial * (lag - params["d"]) / (lag + 1)
            later = params["beta"] * weight + following - params["alpha"] * binomial
            return (later, following), weight

        own = {name: params[name] for name in ("d", "alpha", "beta")}
        first = own["d"] + own["alpha"] - own["beta"], own["d"]
        return engine.loop(step, first, np.arange(1.0, self.truncation + 1), own)[1]

    def _floor(self, params: Params) -> Tensor:
        return params["omega"] / (1 - params["beta"])

    def initial_state(self, shocks: Sample, params: Params) -> State:
        """The part of each coming variance that is already known, and the weights."""
        weights = self._weights(params)
        remaining = weights.sum(0) - weights.cumsum(0) + weights
        if self.start is None:
            return remaining * shocks.average(shocks.rows**2), weights
        return remaining / weights.sum(0) * (self.start - self._floor(params)), weights

    def variance(self, state: State, params: Params) -> Tensor:
        return self._floor(params) + state[0][0]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        known, weights = state
        shifted = pt.concatenate([known[1:], np.zeros((1, *known.type.shape[1:]))])
        return shifted + weights * (shock * shock), weights

    def typical_variance(self, params: Params) -> Tensor:
        return self._floor(params) / pt.maximum(1 - self._weights(params).sum(0), 0.01)
