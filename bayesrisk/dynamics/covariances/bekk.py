"""The BEKK covariance."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.covariances.base import (
    Covariance,
    check_start,
    diagonal,
    first_variance,
    outer,
)
from bayesrisk.exceptions import ParameterError, check_choice
from bayesrisk.lazy import pt
from bayesrisk.parameters.arrays import PositiveDefinite, array, covariance_matrix
from bayesrisk.parameters.block import Block, Limits, Region
from bayesrisk.parameters.layout import Layout, asset_label
from bayesrisk.parameters.parameter import ROUNDING, Parameter, Params, Prior, Scale, Tensor
from bayesrisk.parameters.polytope import Inequality, Polytope

# The weights of the last shock and the last covariance: usual, very persistent and short-lived.
_STARTS = {"bekk_a": (0.05, 0.02, 0.15), "bekk_b": (0.93, 0.976, 0.7)}


class BEKK(Covariance):
    r"""The BEKK(1, 1) covariance of Engle and Kroner (1995).

    .. math:: Σ_t = Ω + A' e_{t-1} e_{t-1}' A + B' Σ_{t-1} B

    Parameters
    ----------
    kind : {"full", "diagonal", "scalar"}
        A and B are matrices; or diagonal, and given as vectors; or √a and √b times the identity,
        and given as a and b. The last two are kept stationary, and the full model is not.
    omega, bekk_a, bekk_b : optional
        Hold Ω, A or B at these values.
    start : matrix, optional
        The first covariance. By default the pre-sample covariance and outer product of shocks
        are both the fitted sample's second moment.
    stationary : bool
        False lifts the bound on persistence.
    """

    kind = "full"
    stationary = True
    target_name = "omega"

    def __init__(
        self,
        kind: str = "full",
        *,
        omega: ArrayLike | None = None,
        bekk_a: ArrayLike | None = None,
        bekk_b: ArrayLike | None = None,
        start: ArrayLike | None = None,
        stationary: bool = True,
    ) -> None:
        check_choice("kind", kind, ("full", "diagonal", "scalar"))
        held = {"omega": omega, "bekk_a": bekk_a, "bekk_b": bekk_b}
        super().__init__(kind=kind, start=first_variance(start), stationary=stationary, **held)

    def for_assets(self, dim: int) -> Volatility:
        check_start(self.start, dim)
        return super().for_assets(dim)

    def _weight(self, name: str, dim: int) -> Parameter:
        starts, prior = _STARTS[name], Prior("Normal", mu=0, sigma=1)
        if self.kind == "scalar":
            return Parameter(
                name, 0, closed="lower", start=starts, prior=Prior("HalfNormal", sigma=1)
            )
        if self.kind == "diagonal":
            layout, roots = Layout({"asset": dim}), tuple(np.sqrt(starts))
            return array(name, layout, start=roots, prior=prior, spread_scalar=True)
        layout = Layout({"asset": dim, "asset2": dim}, powers={"asset": -1, "asset2": 1})
        return array(name, layout, start=tuple(x**0.5 * np.eye(dim) for x in starts), prior=prior)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        def starts(correlation: np.ndarray) -> tuple[np.ndarray, ...]:
            return tuple((1 - a - b) * correlation for a, b in zip(*_STARTS.values(), strict=True))

        omega = covariance_matrix("omega", dim, starts, Prior("HalfNormal", sigma=1))
        return [omega, *(self._weight(name, dim) for name in _STARTS)]

    def regions_for(self, dim: int) -> list[Region]:
        regions: list[Region] = [PositiveDefinite("omega")]
        if self.stationary and self.kind == "scalar":
            fault = "bekk_a + bekk_b must not exceed 1; stationary=False lifts this bound."
            bound = Inequality(dict.fromkeys(_STARTS, 1), 1, "bekk_a + bekk_b = 1", fault, True)
            regions.append(Polytope(self.parameters(dim)[1:], [bound]))
        return (
            [*regions, _UnitCircles()] if self.stationary and self.kind == "diagonal" else regions
        )

    def _carried(self, weight: Tensor, matrix: Tensor) -> Tensor:
        """W′ M W, for one matrix or a stack of them."""
        if self.kind == "full":
            right = (matrix[..., None] * weight).sum(-2)
            return (weight[:, :, None] * right[..., :, None, :]).sum(-3)
        return matrix * (weight if self.kind == "scalar" else outer(weight))

    def _memory(self, news: Tensor, last: Tensor, params: Params) -> Tensor:
        return self._carried(params["bekk_a"], news) + self._carried(params["bekk_b"], last)

    def initial_state(self, shocks: Sample, params: Params) -> State:
        if self.start is not None:
            return (pt.as_tensor(np.array(self.start)),)
        level = shocks.average(outer(shocks.rows))
        return (params["omega"] + self._memory(level, level, params),)

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return (params["omega"] + self._memory(outer(shock), state[0], params),)

    def typical_variance(self, params: Params) -> Tensor:
        # A rough level is enough, since a simulation discards its first periods.
        omega = params["omega"]
        persistence = (diagonal(self._memory(omega, omega, params)) / diagonal(omega)).mean()
        return omega / pt.maximum(1 - persistence, 0.01)

    def targeted_value(self, shocks: Sample, params: Params) -> Tensor:
        level = shocks.average(outer(shocks.rows))
        return level - self._memory(level, level, params)

    def target_errors(self, shocks: Tensor, variances: Tensor, params: Params) -> Tensor:
        surprises = outer(shocks) - variances
        return surprises - self._carried(params["bekk_b"], surprises)

    def scale_powers(self) -> dict[str, float]:
        return {"omega": 2, "bekk_a": 2 if self.kind == "scalar" else 1}


class _UnitCircles:
    """A diagonal BEKK is stationary if aᵢ² + bᵢ² < 1 for every asset."""

    names: tuple[str, ...] = tuple(_STARTS)

    def check(self, given: Params) -> None:
        if np.any(sum(given[name] ** 2 for name in self.names if name in given) > 1 + ROUNDING):
            raise ParameterError(
                "bekk_a² + bekk_b² must not exceed 1; stationary=False lifts this bound."
            )

    def block(self, free: Sequence[Parameter], held: Params, limits: Limits) -> Block:
        if any(np.isfinite(limits.get(name, (np.inf,))).any() for name in self.names):
            raise ParameterError("A bounded prior on bekk_a or bekk_b needs stationary=False.")
        return _Chords(free, 1 - sum(held[name] ** 2 for name in self.names if name in held))


class _Chords(Block):
    """Each weight as a share of the largest that the one before it allows."""

    def __init__(self, parameters: Sequence[Parameter], room: np.ndarray | float) -> None:
        super().__init__(parameters)
        self.dim = self.size // len(parameters)
        self.room = pt.as_tensor(room * np.ones(self.dim))

    def box(self, scale: Scale) -> np.ndarray:
        return np.outer([-1, 1], np.full(self.size, 1 - 1e-8))

    def _pieces(self, vector: Tensor) -> list[Tensor]:
        return [vector[first : first + self.dim] for first in range(0, self.size, self.dim)]

    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        room, values, log_jacobian = self.room, [], 0
        for share in self._pieces(coordinates):
            values.append(share * pt.sqrt(room))
            room, log_jacobian = room - values[-1] ** 2, log_jacobian + pt.log(room).sum() / 2
        return pt.concatenate(values), log_jacobian

    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        room, shares = self.room, []
        for value in self._pieces(values):
            shares.append(value / pt.sqrt(room))
            room = room - value**2
        return pt.concatenate(shares)

    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        return f"bekk_a² + bekk_b² = 1 for {asset_label(entry % self.dim)}"
