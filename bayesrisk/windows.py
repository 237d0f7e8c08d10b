"""What a rolling run does on each window."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import FAULTS, Returns, check_sample
from bayesrisk.exceptions import accepted, check_options, keywords_of, quietly
from bayesrisk.options import Options
from bayesrisk.protocols import Fittable, Forecaster, fitter
from bayesrisk.results.criteria import information_criterion

Columns = dict[str, np.ndarray]  # by date first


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
    offset = (returns.offset or 0) + first
    return replace(
        returns.cut(first, stop), offset=offset, labelled=True, doubts={}, notes={}, dropped=0
    )


def block_of(returns: Returns, windows: list[Window], seed: int) -> Block:
    """These windows, with only the rows that they need."""
    first = windows[0].first
    moved = [Window(*(row - first for row in window)) for window in windows]
    return Block(sliced(returns, first, windows[-1].stop), moved, seed + first)


@dataclass(frozen=True)
class Plan:
    model: Fittable
    method: str
    fitting: Options  # options of fit or sample
    asking: Options  # options of risk_path
    scored: bool = False  # whether to add each date's information ``criterion``

    def scores(self, result: Forecaster) -> dict[str, float]:
        return {"criterion": information_criterion(result)} if self.scored else {}

    def fitted(self, returns: Returns, window: Window) -> Returns:
        sample = sliced(returns, window.first, window.end)
        check_sample(sample)
        return sample

    def result(self, returns: Returns, window: Window, seed: int) -> Forecaster:
        """A fit or a posterior made afresh, as a caller would make it."""
        fit = fitter(self.model, self.method)
        options = accepted(fit, seed=seed, progressbar=False) | self.fitting
        return fit(sliced(returns, window.first, window.end), **options)

    def path(
        self, result: Forecaster, returns: Returns, first: int, stop: int, seed: int
    ) -> xr.Dataset:
        options = dict(self.asking)
        usual = {"ci_prob": options.pop("ci_prob"), "seed": seed, "progressbar": False}
        check_options(
            "This model's risk_path", options, keywords_of(result.risk_path, options) | {"alpha"}
        )
        options |= accepted(result.risk_path, **usual)
        return result.risk_path(sliced(returns, first, stop), **options)


def afresh(plan: Plan, block: Block, window: Window) -> Forecaster | str:
    """The result, or the reason why there is none."""
    try:
        result = plan.result(block.returns, window, block.seed)
    except FAULTS as error:
        return str(error)
    if result.converged or plan.method == "bayes":
        return result
    return result.flags.get("convergence", "the fit did not converge")


def forecast(plan: Plan, block: Block, window: Window, result: Forecaster | str) -> Columns:
    if isinstance(result, str):
        return failed(block.returns, window, result)
    try:
        path = plan.path(result, block.returns, window.end, window.stop, block.seed + window.end)
    except FAULTS as error:
        return failed(block.returns, window, str(error))
    return as_columns(path, converged=result.converged, **plan.scores(result))


def one_by_one(plan: Plan, block: Block) -> Columns:
    return joined(forecast(plan, block, x, afresh(plan, block, x)) for x in block.windows)


def forecast_block(plan: Plan, block: Block) -> Columns:
    """A model may have its own ``forecast_block``, which is quicker than one fit at a time."""
    with quietly():
        if own := getattr(plan.model, "forecast_block", None):
            return own(plan, block)
        return one_by_one(plan, block)


def as_columns(path: xr.Dataset, **more: ArrayLike) -> Columns:
    """With `more`, which is the same for every date unless it is an array."""
    notes = {"converged": True, "flags": path.attrs.get("flags", ""), "source": "refit", **more}
    columns = {str(name): x.values for name, x in path.items() if name != "returns"}
    return columns | {name: np.full(path.sizes["time"], x) for name, x in notes.items()}


def failed(returns: Returns, window: Window, reason: str) -> Columns:
    count, date = window.stop - window.end, describe_label(returns.index[window.end - 1])
    source = f"the window to {date} failed: {reason}"
    return {"converged": np.zeros(count, bool), "source": np.full(count, source)}


def joined(pieces: Iterable[Columns]) -> Columns:
    """A column that a piece lacks is NaN or empty there."""
    pieces = list(pieces)
    examples = {name: x for piece in pieces for name, x in piece.items()}

    def column(piece: Columns, name: str) -> np.ndarray:
        blank = {"U": "", "b": False}.get(examples[name].dtype.kind, np.nan)
        shape = (len(piece["converged"]), *examples[name].shape[1:])
        return piece[name] if name in piece else np.full(shape, blank)

    return {name: np.concatenate([column(piece, name) for piece in pieces]) for name in examples}
