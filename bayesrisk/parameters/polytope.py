"""Regions given by linear inequalities, such as positivity and stationarity of a GARCH."""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from itertools import count
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import UNLIMITED, Block, Limits
from bayesrisk.parameters.parameter import (
    ROUNDING,
    Parameter,
    Params,
    Scale,
    Tensor,
    labels_of,
    layout_of,
)

_NEGLIGIBLE = 1e-12
_STRICT_MARGIN = 1e-8


class Inequality(NamedTuple):
    """Σ weight × entry ≤ bound, over entries labelled as in results."""

    weights: Mapping[str, float]
    bound: float
    edge: str  # the restriction in words, when it binds
    fault: str = ""  # what to tell someone whose values break it
    strict: bool = False  # keep estimates just inside


class Polytope:
    """Unit-free parameters tied together by linear inequalities."""

    def __init__(
        self,
        parameters: Sequence[Parameter],
        inequalities: Sequence[Inequality],
        sums: Mapping[str, Mapping[str, float]] | None = None,
    ) -> None:
        """`sums` are weighted sums that are never negative, by the names that limits give them."""
        self.parameters, self.inequalities, self.sums = parameters, inequalities, sums or {}
        self.names = tuple(parameter.name for parameter in parameters)

    def check(self, given: Params) -> None:
        free = [parameter for parameter in self.parameters if parameter.name not in given]
        for end, inequality in enumerate(self.inequalities, start=1):
            _, rows = self._system(self.inequalities[:end], free, given, {}, 0.0)
            rows[:, -1] += ROUNDING
            if _eliminate(rows) is None:
                raise ParameterError(f"{_listed(given, self.names)}: {inequality.fault}")

    def block(self, free: Sequence[Parameter], held: Params, limits: Limits) -> Block:
        edges, rows = self._system(self.inequalities, free, held, limits, _STRICT_MARGIN)
        if _eliminate(rows - np.eye(rows.shape[1])[-1] * 10 * _NEGLIGIBLE) is None:
            names = " and ".join(parameter.name for parameter in free)
            raise ParameterError(
                f"The held values and the priors leave {names} no room in the admissible region."
            )
        return _Triangular(free, edges, rows)

    def _limited_sums(self, limits: Limits) -> list[Inequality]:
        inequalities = []
        for name, weights in self.sums.items():
            lower, upper = limits.get(name, UNLIMITED)
            if lower > 0:
                negated = {label: -weight for label, weight in weights.items()}
                inequalities.append(Inequality(negated, -lower, f"{name} = {lower:g}", strict=True))
            if upper < np.inf:
                inequalities.append(Inequality(weights, upper, f"{name} = {upper:g}", strict=True))
        return inequalities

    def _system(
        self,
        inequalities: Sequence[Inequality],
        free: Sequence[Parameter],
        held: Params,
        limits: Limits,
        margin: float,
    ) -> tuple[list[str], np.ndarray]:
        """Every restriction on the free entries, each as a row (weights..., bound)."""
        known = {
            label: value
            for parameter in self.parameters
            if parameter.name in held
            for label, value in zip(labels_of(parameter), _entries(parameter, held), strict=True)
        }
        labels = [label for parameter in free for label in labels_of(parameter)]
        edges, rows = [], []
        for inequality in [*inequalities, *_ranges(free, limits), *self._limited_sums(limits)]:
            weights = [inequality.weights.get(label, 0.0) for label in labels]
            used = sum(inequality.weights.get(label, 0.0) * x for label, x in known.items())
            edges.append(inequality.edge)
            rows.append([*weights, inequality.bound - used - margin * inequality.strict])
        return edges, np.array(rows, dtype=float)


def _entries(parameter: Parameter, values: Params) -> np.ndarray:
    layout = layout_of(parameter)
    return layout.entries(np.reshape(values[parameter.name], layout.shape))


def _listed(given: Params, names: Sequence[str]) -> str:
    return ", ".join(f"{n}={np.asarray(given[n]).tolist()}" for n in names if n in given)


def _ranges(parameters: Sequence[Parameter], limits: Limits) -> list[Inequality]:
    inequalities = []
    for parameter in parameters:
        own = (parameter.lower, parameter.upper)
        lower, upper = limits.get(parameter.name, UNLIMITED)
        ends = (max(own[0], lower), min(own[1], upper))
        for label in labels_of(parameter):
            for sign, end, own_end in zip((-1, 1), ends, own, strict=True):
                if np.isfinite(end):
                    edge = f"{label} = {end:g}"
                    inequalities.append(
                        Inequality({label: sign}, sign * end, edge, strict=end != own_end)
                    )
    return inequalities


def _eliminate(rows: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """Fourier-Motzkin elimination: bounds on each entry given only the entries before it.

    Returns (lowers, uppers) for each entry, as rows of an affine function of the earlier entries,
    or None if the inequalities contradict each other.
    """
    bounds = []
    for entry in reversed(range(rows.shape[1] - 1)):
        weights = rows[:, entry]
        involved = np.abs(weights) > _NEGLIGIBLE
        solved = np.delete(rows[involved], entry, axis=1) / weights[involved, None]
        lowers = _tightest(-solved[weights[involved] < 0]) * -1
        uppers = _tightest(solved[weights[involved] > 0])
        to_affine = np.append(-np.ones(entry), 1)
        bounds.append((lowers * to_affine, uppers * to_affine))
        implied = (uppers[:, None] - lowers[None]).reshape(-1, entry + 1)
        rows = np.vstack([np.delete(rows[~involved], entry, axis=1), implied])
    return bounds[::-1] if np.all(rows >= -_NEGLIGIBLE) else None


def _tightest(rows: np.ndarray) -> np.ndarray:
    """Of rows with equal weights, keep the one with the lowest bound."""
    kept = {tuple(row[:-1].round(12)): row for row in rows[np.argsort(-rows[:, -1])]}
    return np.array(list(kept.values())).reshape(-1, rows.shape[1])


class _Triangular(Block):
    """Each coordinate is the share of the room that the earlier entries leave for its entry."""

    def __init__(self, parameters: Sequence[Parameter], edges: list[str], rows: np.ndarray) -> None:
        super().__init__(parameters)
        bounds = _eliminate(rows)
        assert bounds is not None
        self.bounds, self.edges, self.rows = bounds, edges, rows
        self.offsets = np.concatenate([side[:, -1] for pair in bounds for side in pair])

    def graph_form(self) -> Hashable:
        sides = (side for pair in self.bounds for side in pair)
        return *self.labels, *((side.shape, (side[:, :-1] + 0.0).tobytes()) for side in sides)

    def graph_numbers(self) -> list[np.ndarray]:
        return [self.offsets]

    def box(self, scale: Scale) -> np.ndarray:
        ends = [
            (0.0 if len(lowers) else -np.inf, 1.0 if len(uppers) else np.inf)
            for lowers, uppers in self.bounds
        ]
        return np.array(ends).T

    def _origin_and_room(self, earlier: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        passed = sum(len(side) for pair in self.bounds[: len(earlier)] for side in pair)
        offsets, positions = engine.number(self.offsets), count(passed)

        def affine(row: np.ndarray) -> Tensor:
            terms = [weight * x for weight, x in zip(row[:-1], earlier, strict=True) if weight]
            return sum(terms, offsets[next(positions)])

        lowers, uppers = ([affine(row) for row in rows] for rows in self.bounds[len(earlier)])
        one = pt.constant(1.0, dtype="float64")
        if not lowers:
            return (reduce(pt.minimum, uppers) - one if uppers else 0 * one), one
        lower = reduce(pt.maximum, lowers)
        return lower, reduce(pt.minimum, uppers) - lower if uppers else one

    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        values: list[Tensor] = []
        log_jacobian = 0
        for entry in range(self.size):
            origin, room = self._origin_and_room(values)
            values.append(origin + room * coordinates[entry])
            log_jacobian += pt.log(room)
        return pt.stack(values), log_jacobian

    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        entries = [values[entry] for entry in range(self.size)]
        frames = [self._origin_and_room(entries[:entry]) for entry in range(self.size)]
        return pt.stack([(x - at) / room for x, (at, room) in zip(entries, frames, strict=True)])

    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        slack = self.rows[:, -1] - self.rows[:, :-1] @ values
        pushes_back = self.rows[:, entry] * (1 if upper else -1) > 0
        return self.edges[np.argmin(np.where(pushes_back, slack, slack + 1))]
