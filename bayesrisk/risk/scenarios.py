"""Filter a history of returns under many parameter values, a stretch of dates at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import State
from bayesrisk.dynamics.keys import SPAN
from bayesrisk.families.abilities import FollowsBalance, SkewedMixture, skewness_of
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Period, Process, Start, padded_sample
from bayesrisk.process.regimes import by_regime

Graph = Callable[..., tuple[State, Tensor]]

_LONG, _SHORT = 256, 16
# Scenarios × cells of a covariance matrix, above which matrices come in short stretches.
_MANY_CELLS = 8000


class Moments(NamedTuple):
    """Of one asset's or a portfolio's return, by scenario and date."""

    mean: np.ndarray
    volatility: np.ndarray
    tilt: np.ndarray | None = None  # of a family whose shape changes with the date
    direction: np.ndarray | None = None  # the unit vector that weights the assets' residuals

    def of_scenarios(self, rows: slice) -> "Moments":
        return engine.tree_map(lambda x: x[rows], self)

    def on(self, dates: np.ndarray | slice) -> "Moments":
        return engine.tree_map(lambda x: np.ascontiguousarray(x[:, dates]), self)


def passes(length: int, first: int) -> list[tuple[slice, int]]:
    """The rows of each pass through a history, and the first that is asked about.

    A negative `first` counts rows before the fitted sample. They have a pass of their own, so that
    they change none of its forecasts.
    """
    if first >= 0:
        return [(slice(None), first)]
    return [(slice(-first), first), *[(slice(-first, None), 0)] * (length > -first)]


def portfolio_moments(
    process: Process, start: Start, y: Tensor, weights: Tensor
) -> tuple[State, Tensor]:
    """As `Process.filter`, for portfolios: w′μ and w′Σw; then w′Σb and b′Σb, or a balance."""

    def read(period: Period) -> Tensor:
        mean, variance, params, w = period.mean, period.variance, period.params, period.extra

        def form(left: Tensor, right: Tensor) -> Tensor:
            return (left[..., None] * variance * right).sum()

        if isinstance(process.family, FollowsBalance):
            return mean, variance, process.family.balance_in(params)
        b = skewness_of(process.family, params)
        return (w * mean).sum(), form(w, w), *(() if b is None else (form(w, b), form(b, b)))

    return process.run(start, y, read, weights)


@dataclass(frozen=True)
class Scenarios:
    """Rows of parameter values: posterior draws, or small steps around an estimate."""

    process: Process
    params: Params
    sample: np.ndarray  # the fitted returns, which alone set the first state

    def __len__(self) -> int:
        return len(next(iter(self.params.values())))

    def take(self, rows: slice | list[int]) -> "Scenarios":
        return Scenarios(self.process, {n: x[rows] for n, x in self.params.items()}, self.sample)

    @cached_property
    def shape(self) -> Params:
        """The family's parameters, prepared for its numerical routes."""
        family, names = self.process.family, self.process.names_in(self.process.family)
        return family.prepared_params({name: self.params[name] for name in names}, self.process.dim)

    def _walk(
        self, graph: Graph, length: int, first: int, *columns: np.ndarray
    ) -> Iterator[list[np.ndarray]]:
        """What `graph` reads from the rows of the history, `columns[0]`, from `first` on."""
        for rows, own_first in passes(len(columns[0]), first):
            yield from self._pass(graph, length, own_first, [x[rows] for x in columns])

    def _pass(
        self, graph: Graph, length: int, first: int, columns: list[np.ndarray]
    ) -> Iterator[list[np.ndarray]]:
        process, params, span = self.process.with_nothing_held(), dict(self.params), {}
        if first < 0:
            span[SPAN] = tuple(np.full(len(self), float(x)) for x in (first, len(self.sample)))
        begin, first = engine.batched(Process.initial_state, process), max(first, 0)
        state = begin(params | span, padded_sample(self.sample))
        skipped = first - first % _LONG if process.dim > 1 else 0
        for start in range(0, skipped, _LONG):
            passed = columns[0][start : start + _LONG]
            state = engine.batched(Process.advance, process)((params, state), passed)
        for start in range(skipped, len(columns[0]), length):
            rows = [column[start : start + length] for column in columns]
            padded = (engine.pad(column, length) for column in rows)
            state, read = engine.batched(graph, process)((params, state), *padded)
            if start + len(rows[0]) > first:
                asked = np.s_[:, max(first - start, 0) : len(rows[0])]
                yield list(engine.tree_map(itemgetter(asked), read))

    def filtered(self, history: np.ndarray, first: int = 0) -> Iterator[list[np.ndarray]]:
        """The assets' means and variances or covariances, by scenario and date."""
        return self._walk(Process.filter, self._matrix_stretch, first, history)

    def regimes(self, history: np.ndarray, first: int) -> list[np.ndarray]:
        """What `by_regime` reads, by scenario and date."""
        stretches = self._walk(by_regime, _LONG, first, history)
        return [np.hstack(x) for x in zip(*stretches, strict=True)]

    @property
    def _matrix_stretch(self) -> int:
        dim = self.process.dim
        return _SHORT if dim > 1 and len(self) * dim**2 > _MANY_CELLS else _LONG

    def states(self, history: np.ndarray, first: int) -> Iterator[State]:
        """Of each row from `first` on, by scenario."""
        for stretch in self._walk(Process.states, self._matrix_stretch, first, history):
            leaves = engine.tree_leaves(stretch)
            for date in range(leaves[0].shape[1] if leaves else 0):
                yield engine.tree_map(itemgetter(np.s_[:, date]), tuple(stretch))
        if not leaves:  # constant moments have no state
            yield from repeat(tuple(stretch), len(history) - max(first, 0))

    def stretches(
        self, history: np.ndarray, first: int = 0, weights: np.ndarray | None = None
    ) -> Iterator[Moments]:
        """The moments of the rows from `first` on, which `weights` has a row for."""
        every = np.ones(self.process.returns_in(history).shape)
        if weights is not None:
            every[max(first, 0) :] = weights
        return map(self.as_moments, self._walk(portfolio_moments, _LONG, first, history, every))

    def as_moments(self, read: Sequence[np.ndarray]) -> Moments:
        """From what `portfolio_moments` reads."""
        mean, variance, *lean = read
        volatility, tilt = np.sqrt(variance), None
        if isinstance(family := self.process.family, FollowsBalance):
            tilt = lean[0]
        elif lean and isinstance(family, SkewedMixture):
            shape = {n: x[:, None] for n, x in self.shape.items()}
            tilt = family.tilt_of(shape, family.mixing_pull(shape, lean[1]) * lean[0] / volatility)
        return Moments(mean, volatility, tilt)

    def moments(
        self, history: np.ndarray, first: int = 0, weights: np.ndarray | None = None
    ) -> Moments:
        """All the `stretches`, joined."""
        return engine.tree_map(lambda *x: np.hstack(x), *self.stretches(history, first, weights))
