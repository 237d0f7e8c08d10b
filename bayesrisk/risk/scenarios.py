"""Filter a history of returns under many parameter values, a stretch of dates at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.likelihood import Process, padded_sample
from bayesrisk.parameters.parameter import Params

_STRETCH = 256


class Moments(NamedTuple):
    """Conditional moments, by scenario and date."""

    mean: np.ndarray
    volatility: np.ndarray
    tilt: np.ndarray | None = None  # of a family whose shape changes with the date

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

    def take(self, rows: slice) -> "Scenarios":
        return Scenarios(self.process, {n: x[rows] for n, x in self.params.items()}, self.sample)

    def stretches(self, history: np.ndarray, first: int = 0) -> Iterator[Moments]:
        """The moments of the rows of `history` from `first` on, each given the rows before it."""
        process, params = self.process.released(), dict(self.params)
        state = engine.batched(Process.initial_state, process)(params, padded_sample(self.sample))
        advance = engine.batched(Process.forecast, process)
        for start in range(0, len(history), _STRETCH):
            rows = history[start : start + _STRETCH]
            state, moments = advance((params, state), engine.pad(rows, _STRETCH))
            if start + len(rows) > first:
                yield Moments(*moments).on(slice(max(first - start, 0), len(rows)))

    def fitted_moments(self) -> Moments:
        return engine.tree_map(lambda *x: np.hstack(x), *self.stretches(self.sample))
