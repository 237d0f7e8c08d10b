"""What a rolling run does on each window."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns, check_sample
from bayesrisk.exceptions import DataError

Columns = dict[str, np.ndarray]  # by date first
# What makes one window bad. Any other error would make them all so.
FAULTS = (np.linalg.LinAlgError, DataError)


class Window(NamedTuple):
    """The rows from `first` up to `end` are fitted, and those from there up to `stop` forecast."""

    first: int
    end: int
    stop: int


class Block(NamedTuple):
    returns: Returns  # only the rows that its windows need
    windows: list[Window]
    seed: int


def sliced(returns: Returns, first: int, stop: int) -> Returns:
    table = None if returns.regressors is None else returns.regressors.iloc[first:stop]
    rows = {"values": returns.values[first:stop], "index": returns.index[first:stop]}
    rows |= {"regressors": table, "offset": (returns.offset or 0) + first}
    return replace(returns, **rows, labelled=True, doubts={}, dropped=0)


@dataclass(frozen=True)
class Plan:
    model: Any
    method: str
    fitting: dict[str, Any]  # options of fit or sample
    asking: dict[str, Any]  # options of risk_path

    def fitted(self, returns: Returns, window: Window) -> Returns:
        sample = sliced(returns, window.first, window.end)
        check_sample(sample)
        return sample

    def result(self, returns: Returns, window: Window, seed: int) -> Any:
        """A fit or a posterior made afresh, as a caller would make it."""
        sample = sliced(returns, window.first, window.end)
        if self.method == "bayes":
            return self.model.sample(sample, seed=seed, progressbar=False, **self.fitting)
        return self.model.fit(sample, **self.fitting)

    def path(self, result: Any, returns: Returns, first: int, stop: int, seed: int) -> xr.Dataset:
        later, options = sliced(returns, first, stop), dict(self.asking)
        if options.get("interval") == "bootstrap" or self.method == "bayes":
            options |= {"seed": seed, "progressbar": False}
        return result.risk_path(later, **options)


def as_columns(path: xr.Dataset, **more: Any) -> Columns:
    """With `more`, which is the same for every date unless it is an array."""
    notes = {"converged": True, "flags": path.attrs["flags"], "source": "refit", **more}
    columns = {str(name): x.values for name, x in path.items() if name != "returns"}
    return columns | {name: np.full(path.sizes["time"], x) for name, x in notes.items()}


def failed(returns: Returns, window: Window, reason: str) -> Columns:
    count, date = window.stop - window.end, describe_label(returns.index[window.end - 1])
    source = f"the window to {date} failed: {reason}"
    return {"converged": np.zeros(count, bool), "source": np.full(count, source)}


def joined(pieces: Iterator[Columns] | list[Columns]) -> Columns:
    """A column that a piece lacks is NaN or empty there."""
    pieces = list(pieces)
    examples = {name: x for piece in pieces for name, x in piece.items()}

    def column(piece: Columns, name: str) -> np.ndarray:
        blank = {"U": "", "b": False}.get(examples[name].dtype.kind, np.nan)
        shape = (len(piece["converged"]), *examples[name].shape[1:])
        return piece[name] if name in piece else np.full(shape, blank)

    return {name: np.concatenate([column(piece, name) for piece in pieces]) for name in examples}
