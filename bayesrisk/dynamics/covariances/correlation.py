"""Univariate variances joined by a constant or a dynamic correlation."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.dynamics.abilities import scale_powers_of
from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.covariances.base import Covariance, diagonal, outer, univariate
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.exceptions import ArgumentError
from bayesrisk.lazy import pt
from bayesrisk.parameters.arrays import (
    ForEach,
    PositiveDefinite,
    array,
    correlation_matrix,
    for_each,
)
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.polytope import Inequality, Polytope


def normalised(matrix: Tensor) -> Tensor:
    return matrix * outer(1 / pt.sqrt(diagonal(matrix)))


class CCC(Covariance):
    r"""Constant conditional correlation (Bollerslev 1990).

    .. math:: Σ_t = D_t R D_t

    where Dₜ is diagonal, with each asset's own volatility.

    Parameters
    ----------
    margins : Volatility
        The variance model of every asset, `GARCH` by default. Each asset has its own values of the
        free parameters.
    spillovers : bool
        Add to each variance the other assets' last squared shocks, times the matrix ``spillover``
        (Francq and Zakoïan 2017, C.1). The bound on persistence ignores them.
    corr : matrix, optional
        Holds R at this value.
    """

    margins: Volatility = GARCH()
    spillovers = False
    target_name = "corr"

    def __init__(
        self,
        margins: Volatility | None = None,
        *,
        spillovers: bool = False,
        corr: ArrayLike | None = None,
    ) -> None:
        self._assemble(margins, spillovers, corr=corr)

    def _assemble(self, margins: Volatility | None, spillovers: bool, **settings: object) -> None:
        margins = univariate("margins", GARCH() if margins is None else margins)
        if spillovers and not any(
            p.name == "omega" and p.units == 2 for p in margins.parameters(1)
        ):
            raise ArgumentError(f"Spillovers need a variance with an intercept, not {margins!r}.")
        self._init_around("margins", margins, spillovers=spillovers, **settings)

    def margin_parameters(self, dim: int) -> list[Parameter]:
        parameters = [for_each(parameter, dim) for parameter in self.margins.parameters(1)]
        layout = Layout({"asset": dim, "asset2": dim}, "hollow", {"asset": 2, "asset2": -2})
        prior = Prior("HalfNormal", sigma=0.2)
        spillover = array("spillover", layout, lower=0, closed="lower", start=0.002, prior=prior)
        return [*parameters, spillover] if self.spillovers else parameters

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [*self.margin_parameters(dim), correlation_matrix("corr", dim)]

    def regions_for(self, dim: int) -> list[Region]:
        own = self.margins.parameters(1)
        return [
            *(ForEach(r, own, dim) for r in self.margins.regions_for(1)),
            PositiveDefinite("corr"),
        ]

    def nests_in(self, other: Volatility) -> bool:
        return isinstance(other, type(self)) and self.margins.nests_in(other.margins)

    def scale_powers(self) -> dict[str, float]:
        return scale_powers_of(self.margins) | {"spillover": 2}

    def first_memory(self, target: Tensor) -> State:
        return ()

    def correlation_of(self, memory: State, params: Params) -> Tensor:
        return params["corr"]

    def next_memory(self, memory: State, residual: Tensor, params: Params) -> State:
        return memory

    def _spilled(self, params: Params, squares: Tensor) -> Params:
        if not self.spillovers:
            return params
        return {**params, "omega": params["omega"] + (params["spillover"] * squares).sum(-1)}

    def _first_margins(self, shocks: Sample, params: Params) -> State:
        state = self.margins.initial_state(
            shocks, self._spilled(params, shocks.average(shocks.rows**2))
        )
        return engine.tree_map(lambda x: x + np.zeros(shocks.rows.type.shape[1]), state)

    def _step_margins(self, state: State, shock: Tensor, params: Params) -> tuple[State, Tensor]:
        """The margins' next state, and this period's volatilities."""
        volatilities = pt.sqrt(self.margins.variance(state, params))
        return self.margins.step(state, shock, self._spilled(params, shock * shock)), volatilities

    def margin_volatilities(self, shocks: Sample, params: Params) -> Tensor:
        state = self._first_margins(shocks, params)
        return engine.loop(self._step_margins, state, shocks.rows, params)[1]

    def initial_state(self, shocks: Sample, params: Params) -> State:
        return self._first_margins(shocks, params), self.first_memory(params["corr"])

    def variance(self, state: State, params: Params) -> Tensor:
        volatilities = pt.sqrt(self.margins.variance(state[0], params))
        return self.correlation_of(state[1], params) * outer(volatilities)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        margins, volatilities = self._step_margins(state[0], shock, params)
        return margins, self.next_memory(state[1], shock / volatilities, params)

    def typical_variance(self, params: Params) -> Tensor:
        return params["corr"] * outer(pt.sqrt(self.margins.typical_variance(params)))

    def targeted_value(self, shocks: Sample, params: Params) -> Tensor:
        residuals = shocks.rows / self.margin_volatilities(shocks, params)
        return normalised(_second_moment(Sample(residuals, shocks.weights)))

    def target_errors(self, shocks: Tensor, variances: Tensor, params: Params) -> Tensor:
        correlations, residuals = normalised(variances), shocks / pt.sqrt(diagonal(variances))
        squares = residuals * residuals
        return outer(residuals) - correlations * (squares[:, None] + squares[:, :, None]) / 2


def _second_moment(sample: Sample) -> Tensor:
    return (sample.rows * sample.weights[:, None]).T @ sample.rows / sample.weights.sum()


class DCC(CCC):
    r"""Dynamic conditional correlation (Engle 2002).

    .. math:: Q_t = (1 - a - b - g/2) S + a\, x_{t-1} x_{t-1}' + g\, n_{t-1} n_{t-1}' + b\, Q_{t-1}

    Rₜ is Qₜ scaled to a unit diagonal, and Σₜ = Dₜ Rₜ Dₜ. Here x is the vector of standardised
    shocks, n = min(x, 0), and Q₁ = S, the correlation matrix ``corr``.

    Parameters
    ----------
    margins, spillovers, corr
        As for `CCC`.
    corrected : bool
        Aielli's (2013) form, which multiplies x by the root of Q's diagonal. Only in this form
        is the stepwise estimate of S consistent.
    asymmetric : bool
        Include g, for joint losses (Cappiello, Engle and Sheppard 2006).
    dcc_a, dcc_b, dcc_g : float, optional
        Hold a, b or g at these values.
    """

    corrected = False
    asymmetric = False

    def __init__(
        self,
        margins: Volatility | None = None,
        corrected: bool = False,
        *,
        asymmetric: bool = False,
        spillovers: bool = False,
        corr: ArrayLike | None = None,
        dcc_a: float | None = None,
        dcc_b: float | None = None,
        dcc_g: float | None = None,
    ) -> None:
        held = {"corr": corr, "dcc_a": dcc_a, "dcc_b": dcc_b, "dcc_g": dcc_g}
        self._assemble(margins, spillovers, corrected=corrected, asymmetric=asymmetric, **held)

    def _own_parameters(self, dim: int) -> list[Parameter]:
        # Estimates of a fall as assets are added.
        a = float(np.clip(0.12 / dim, 0.006, 0.03))
        starts = {"dcc_a": (a, 0.005, 0.08), "dcc_g": (0.005,), "dcc_b": (0.98 - a, 0.988, 0.6)}
        return [
            Parameter(name, 0, closed="lower", start=start, prior=Prior("HalfNormal", sigma=1))
            for name, start in starts.items()
            if self.asymmetric or name != "dcc_g"
        ]

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [*super().parameters(dim), *self._own_parameters(dim)]

    def regions_for(self, dim: int) -> list[Region]:
        total = "dcc_a + dcc_b + dcc_g/2" if self.asymmetric else "dcc_a + dcc_b"
        weights = {"dcc_a": 1.0, "dcc_b": 1.0, "dcc_g": 0.5}
        bound = Inequality(weights, 1, f"{total} = 1", f"{total} must not exceed 1.", strict=True)
        return [*super().regions_for(dim), Polytope(self._own_parameters(dim), [bound])]

    def first_memory(self, target: Tensor) -> State:
        return (target,)

    def correlation_of(self, memory: State, params: Params) -> Tensor:
        return normalised(memory[0])

    def unscaled(self, state: State, params: Params) -> tuple[Tensor, Tensor]:
        """Q, and the squares of the scales that turn it into the covariance."""
        q = state[1][0]
        return q, self.margins.variance(state[0], params) / (q * np.eye(q.type.shape[0])).sum(0)

    def _pull_to_target(self, params: Params) -> Tensor:
        return 1 - params["dcc_a"] - params["dcc_b"] - params.get("dcc_g", 0.0) / 2

    def _news(self, memory: State, residual: Tensor) -> Tensor:
        return residual * pt.sqrt(diagonal(memory[0])) if self.corrected else residual

    def next_memory(self, memory: State, residual: Tensor, params: Params) -> State:
        x = self._news(memory, residual)
        q = self._pull_to_target(params) * params["corr"] + params["dcc_a"] * outer(x)
        if self.asymmetric:
            q += params["dcc_g"] * outer(x * (x < 0))
        return (q + params["dcc_b"] * memory[0],)

    def targeted_value(self, shocks: Sample, params: Params) -> Tensor:
        news = shocks.rows / self.margin_volatilities(shocks, params)
        if self.corrected:
            # The diagonal of Q does not depend on the correlations, so it runs as 1 × 1 matrices.
            def step(memory: State, residual: Tensor, params: Params) -> tuple[State, Tensor]:
                return self.next_memory(memory, residual, params), self._news(memory, residual)

            ones = pt.as_tensor(np.ones((news.type.shape[1], 1, 1)))
            news = engine.loop(step, (ones,), news[:, :, None], {**params, "corr": ones})[1][..., 0]
        moment = _second_moment(Sample(news, shocks.weights))
        if self.asymmetric:
            losses = _second_moment(Sample(news * (news < 0), shocks.weights))
            moment += params["dcc_g"] * (moment / 2 - losses) / self._pull_to_target(params)
        return normalised(moment)

    def target_errors(self, shocks: Tensor, variances: Tensor, params: Params) -> Tensor:
        # A surprise stays in the correlation for many periods, and so in its sample mean.
        echo = (1 - params["dcc_b"]) / self._pull_to_target(params)
        return echo * super().target_errors(shocks, variances, params)
