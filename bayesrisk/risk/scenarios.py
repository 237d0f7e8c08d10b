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
from bayesrisk.exceptions import ArgumentError
from bayesrisk.families.abilities import FollowsBalance, SkewedMixture, skewness_of, tilted
from bayesrisk.families.skewed.components import RegimeMixture
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Period, Process, Start
from bayesrisk.process.regimes import by_regime
from bayesrisk.process.stages import starting_sample
from bayesrisk.process.varying import VaryingProcess, path_key

Graph = Callable[..., tuple[State, Tensor]]

_LONG, _SHORT = 256, 16
# Scenarios × cells of a covariance matrix, above which matrices come in short stretches.
_MANY_CELLS = 8000
# Copies are filtered once, among more scenarios than this of which at most this share is distinct.
_FEW_SCENARIOS, _WORTHWHILE_SHARE = 256, 0.8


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
    before_the_sample = slice(-first), first
    if length <= -first:
        return [before_the_sample]
    return [before_the_sample, (slice(-first, None), 0)]


def portfolio_moments(
    process: Process, start: Start, y: Tensor, weights: Tensor
) -> tuple[State, Tensor]:
    """As `Process.filter`, for portfolios with the weights w: w′μ and w′Σw.

    A family with a vector b of skewness adds w′Σb and b′Σb. One whose shape follows the state adds
    its balance.
    """

    def read(period: Period) -> Tensor:
        mean, variance, params = period.mean, period.variance, period.params
        w = period.extra

        def form(left: Tensor, right: Tensor) -> Tensor:
            return (left[..., None] * variance * right).sum()

        if isinstance(process.family, FollowsBalance):
            return mean, variance, process.family.balance_in(params)
        b = skewness_of(process.family, params)
        if b is None:
            return (w * mean).sum(), form(w, w)
        return (w * mean).sum(), form(w, w), form(w, b), form(b, b)

    return process.run(start, y, read, weights)


def _row_count(params: Params) -> int:
    return len(next(iter(params.values())))


@dataclass(frozen=True)
class Scenarios:
    """Rows of parameter values: posterior draws, or small steps around an estimate."""

    process: Process
    params: Params
    sample: np.ndarray  # the fitted returns, which alone set the first state

    def __len__(self) -> int:
        return _row_count(self.params)

    def take(self, rows: slice | list[int]) -> "Scenarios":
        params = {name: values[rows] for name, values in self.params.items()}
        return Scenarios(self.process, params, self.sample)

    @cached_property
    def shape(self) -> Params:
        """The family's parameters, prepared for its numerical routes."""
        family, names = self.process.family, self.process.names_in(self.process.family)
        return family.prepared_params({name: self.params[name] for name in names}, self.process.dim)

    @property
    def varying_shape(self) -> list[str]:
        """The family's parameters that change by date. A `Moments.tilt` of integers is the date."""
        return self.process.varying_shape if isinstance(self.process, VaryingProcess) else []

    @property
    def has_a_costly_shape(self) -> bool:
        """Whether the family's law differs on each date, in more ways than a table can hold."""
        return bool(self.varying_shape) or isinstance(self.process.family, RegimeMixture)

    def law_of(self, rows: np.ndarray, tilt: np.ndarray | None) -> tuple[Params, int]:
        """The family's parameters in these rows and under this tilt, with its dimension."""
        family = self.process.family
        if tilt is not None and tilt.dtype.kind == "i":
            rows, dates = np.broadcast_arrays(rows, tilt)
            shape = {name: self.params[name][rows] for name in self.process.names_in(family)}
            shape |= {name: self.params[path_key(name)][rows, dates] for name in self.varying_shape}
            return family.prepared_params(shape, 1), 1
        shape = {name: values[rows] for name, values in self.shape.items()}
        return (shape, self.process.dim) if tilt is None else (tilted(family, shape, tilt), 1)

    def _with_dates(self, stretches: Iterator[Moments], first: int) -> Iterator[Moments]:
        for moments in stretches:
            if moments.tilt is not None:
                raise ArgumentError(
                    f"With a shape that changes by date, {self.process.family!r} has figures only "
                    "after the fitted returns. Use risk, or a family such as br.SkewT()."
                )
            dates = np.clip(first + np.arange(moments.mean.shape[1]), 0, len(self.sample))
            first += len(dates)
            yield moments._replace(tilt=np.broadcast_to(dates, moments.mean.shape))

    def _walk(
        self, graph: Graph, length: int, first: int, *columns: np.ndarray
    ) -> Iterator[list[np.ndarray]]:
        """What `graph` reads from the row `first` on, in stretches of this `length`.

        `columns` are the history, and any further inputs that have a row for each of its rows.
        """
        for rows, pass_first in passes(len(columns[0]), first):
            yield from self._pass(graph, length, pass_first, [column[rows] for column in columns])

    @cached_property
    def _distinct(self) -> tuple[Params, np.ndarray | slice]:
        """Resampled draws come in runs of copies. These are one row of each, and each row's run."""
        if len(self) > _FEW_SCENARIOS:
            table = np.hstack([values.reshape(len(self), -1) for values in self.params.values()])
            is_new = np.append(True, (table[1:] != table[:-1]).any(axis=1))
            if is_new.mean() < _WORTHWHILE_SHARE:
                distinct = {name: values[is_new] for name, values in self.params.items()}
                return distinct, is_new.cumsum() - 1
        return dict(self.params), slice(None)

    def _pass(
        self, graph: Graph, length: int, first: int, columns: list[np.ndarray]
    ) -> Iterator[list[np.ndarray]]:
        process, (params, copies) = self.process.with_nothing_held(), self._distinct
        start_params = dict(params)
        if first < 0:  # the pass begins before the fitted sample
            span = float(first), float(len(self.sample))
            start_params[SPAN] = tuple(np.full(_row_count(params), end) for end in span)
            first = 0
        initial_state = engine.batched(Process.initial_state, process)
        state = initial_state(start_params, starting_sample(process, self.sample))

        # Matrices are costly to read, so whole stretches before `first` only move the state on.
        history = columns[0]
        skipped = first - first % _LONG if process.dim > 1 else 0
        for start in range(0, skipped, _LONG):
            advance = engine.batched(Process.advance, process)
            state = advance((params, state), history[start : start + _LONG])
        for start in range(skipped, len(history), length):
            count = min(length, len(history) - start)
            padded = [engine.pad(column[start : start + count], length) for column in columns]
            state, readings = engine.batched(graph, process)((params, state), *padded)
            if start + count > first:
                dates = np.s_[copies, max(first - start, 0) : count]
                yield list(engine.tree_map(itemgetter(dates), readings))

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
        all_weights = np.ones(self.process.returns_in(history).shape)
        if weights is not None:
            all_weights[max(first, 0) :] = weights
        readings = self._walk(portfolio_moments, _LONG, first, history, all_weights)
        stretches = map(self.as_moments, readings)
        if self.varying_shape and first < len(self.sample):
            return self._with_dates(stretches, first)
        return stretches

    def as_moments(self, readings: Sequence[np.ndarray]) -> Moments:
        """Turn what `portfolio_moments` reads into a mean, a volatility and any tilt."""
        mean, variance, *shape_terms = readings
        volatility = np.sqrt(variance)
        family = self.process.family
        if isinstance(family, FollowsBalance):
            (balance,) = shape_terms
            return Moments(mean, volatility, balance)
        if shape_terms and isinstance(family, SkewedMixture):
            w_sigma_b, b_sigma_b = shape_terms
            shape = {name: values[:, None] for name, values in self.shape.items()}
            skewness = family.mixing_pull(shape, b_sigma_b) * w_sigma_b / volatility
            return Moments(mean, volatility, family.tilt_of(shape, skewness))
        return Moments(mean, volatility)

    def moments(
        self, history: np.ndarray, first: int = 0, weights: np.ndarray | None = None
    ) -> Moments:
        """All the `stretches`, joined."""
        return engine.tree_map(lambda *x: np.hstack(x), *self.stretches(history, first, weights))
