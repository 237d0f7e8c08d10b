"""Filter a history of returns under many parameter values, a stretch of dates at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.parameters.parameter import Params
from bayesrisk.process.filtering import Process, padded_sample

_LONG, _SHORT = 256, 16
# Scenarios × cells of a covariance matrix, above which matrices come in short stretches.
_MANY_CELLS = 8000


class Moments(NamedTuple):
    """Of one asset's or a portfolio's return, by scenario and date."""

    mean: np.ndarray
    volatility: np.ndarray
    tilt: np.ndarray | None = None  # of a family whose shape changes with the date
    direction: np.ndarray | None = None  # the unit vector that weights the assets' residuals

    def on(self, dates: np.ndarray | slice) -> "Moments":
        return engine.tree_map(lambda x: np.ascontiguousarray(x[:, dates]), self)


@dataclass(frozen=True)
class Scenarios:
    """Rows of parameter values: posterior draws, or small steps around an estimate."""

    process: Process
    params: Params
    sample: np.ndarray  # the fitted returns, which alone set the first state

    def __len__(self) -> int:
        return len(next(iter(self.params.values())))

    def take(self, rows: Any) -> "Scenarios":
        return Scenarios(self.process, {n: x[rows] for n, x in self.params.items()}, self.sample)

    @cached_property
    def shape(self) -> Params:
        """The family's parameters, prepared for its numerical routes."""
        family, names = self.process.family, self.process.names_in(self.process.family)
        return family.prepared_params({name: self.params[name] for name in names}, self.process.dim)

    def _walk(self, graph: Any, length: int, first: int, *columns: np.ndarray) -> Iterator[Any]:
        """What `graph` reads from the rows of the history, `columns[0]`, from `first` on.

        A negative `first` counts rows before the fitted sample. They have a pass of their own, so
        that they change none of its forecasts.
        """
        if first < 0:
            span = tuple(np.full(len(self), float(x)) for x in (first, len(self.sample)))
            yield from self._pass(graph, length, 0, [x[:-first] for x in columns], {"_span": span})
        yield from self._pass(graph, length, max(first, 0), [x[max(-first, 0) :] for x in columns])

    def _pass(
        self, graph: Any, length: int, first: int, columns: list[np.ndarray], span: Any = None
    ) -> Iterator[Any]:
        process, params = self.process.released(), dict(self.params)
        begin = engine.batched(Process.initial_state, process)
        state = begin(params | (span or {}), padded_sample(self.sample))
        skipped = first - first % _LONG if process.dim > 1 else 0
        for start in range(0, skipped, _LONG):
            passed = columns[0][start : start + _LONG]
            state = engine.batched(Process.advance, process)((params, state), passed)
        for start in range(skipped, len(columns[0]), length):
            rows = [column[start : start + length] for column in columns]
            padded = (engine.pad(column, length) for column in rows)
            state, read = engine.batched(graph, process)((params, state), *padded)
            if start + len(rows[0]) > first:
                yield [x[:, max(first - start, 0) : len(rows[0])] for x in read]

    def filtered(self, history: np.ndarray, first: int = 0) -> Iterator[list[np.ndarray]]:
        """The assets' means and variances or covariances, by scenario and date."""
        dim = self.process.dim
        length = _SHORT if dim > 1 and len(self) * dim**2 > _MANY_CELLS else _LONG
        return self._walk(Process.filter, length, first, history)

    def stretches(
        self, history: np.ndarray, first: int = 0, weights: np.ndarray | None = None
    ) -> Iterator[Moments]:
        """The moments of the rows from `first` on, which `weights` has a row for."""
        every = np.ones(self.process.returns_in(history).shape)
        if weights is not None:
            every[max(first, 0) :] = weights
        return map(self.as_moments, self._walk(Process.forecast, _LONG, first, history, every))

    def as_moments(self, read: Any) -> Moments:
        """From what `Process.forecast` reads."""
        mean, variance, *lean = read
        volatility, tilt = np.sqrt(variance), None
        if self.process.family.follows_balance:
            tilt = lean[0]
        elif lean:
            family, shape = self.process.family, {n: x[:, None] for n, x in self.shape.items()}
            tilt = family.tilt_of(shape, family.mixing_pull(shape, lean[1]) * lean[0] / volatility)
        return Moments(mean, volatility, tilt)

    def fitted_moments(self, weights: np.ndarray | None = None) -> Moments:
        return engine.tree_map(lambda *x: np.hstack(x), *self.stretches(self.sample, 0, weights))
