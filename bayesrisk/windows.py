"""What a rolling run does on each window."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import FAULTS, Returns, check_sample
from bayesrisk.exceptions import ArgumentError, accepted, check_options, keywords_of, quietly
from bayesrisk.options import Options
from bayesrisk.process.stages import expecting_fits
from bayesrisk.protocols import Fittable, Forecaster, fitter
from bayesrisk.results.criteria import information_criterion
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import scores_of
from bayesrisk.risk.figures import MEASURES, Figures
from bayesrisk.risk.plausibility import PlausibleRange, failed_checks
from bayesrisk.risk.question import Call

Columns = dict[str, np.ndarray]  # by date first
ROLLING = "Rolling the blocks of windows"  # the label of a run's progress


class Window(NamedTuple):
    """The rows from `first` up to `end` are fitted, and those from there up to `stop` forecast."""

    first: int
    end: int
    stop: int


# Each window's fit, or the reason why it has none.
SharedFits = dict[Window, Forecaster | str]


class Block(NamedTuple):
    returns: Returns  # only the rows that its windows need
    windows: list[Window]
    seed: int


def sliced(returns: Returns, first: int, stop: int) -> Returns:
    offset = (returns.offset or 0) + first
    return replace(
        returns.cut(first, stop), offset=offset, labelled=True, data_flags={}, notes={}, dropped=0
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
    # A pool's member adds each date's information ``criterion``, and the shape of its law.
    for_pool: bool = False
    # One block's fits, for members of a pool that differ only in their tail. The first fills it.
    shared_fits: SharedFits | None = None
    # Whether the run has so many windows that warm starts repay their compilation in a pool.
    is_long: bool = False
    # Whether it has so many that each member's own programs repay theirs too.
    is_very_long: bool = False

    def criterion(self, result: Forecaster) -> dict[str, float]:
        return {"criterion": information_criterion(result)} if self.for_pool else {}

    @property
    def levels(self) -> np.ndarray:
        return np.atleast_1d(self.asking["alpha"]).astype(float)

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
        """The result's `risk_path` for the rows from `first` up to `stop`, with its `Scores`."""
        later = sliced(returns, first, stop)
        path = self._risk_path(result, later, seed)
        if "horizon" in self.asking or not (
            isinstance(result, Result) and result.abilities.density
        ):
            return path
        options = {name: self.asking.get(name) for name in ("tail", "threshold")}
        options |= {"seed": seed, "progressbar": False}
        weights, alpha = self.asking.get("weights"), self.asking["alpha"]
        try:
            call = Call.of("pit", options, alpha=alpha, weights=weights, y=later)
            scores = scores_of(result.predictor, call)
        except ArgumentError:  # as when a member has no law, or the shape was not estimated
            return path
        return path.assign({name: ("time", x) for name, x in scores._asdict().items()})

    def _risk_path(self, result: Forecaster, later: Returns, seed: int) -> xr.Dataset:
        options = dict(self.asking)
        optional = {"ci_prob": options.pop("ci_prob"), "seed": seed, "progressbar": False}
        if self.for_pool and isinstance(result, Result):
            alpha, weights = options.pop("alpha"), options.pop("weights", None)
            call = Call.of("risk_path", options | optional, alpha=alpha, weights=weights, y=later)
            return result.answer_to(replace(call, for_pool=True))
        known = keywords_of(result.risk_path, options) | {"alpha"}
        check_options("This model's risk_path", options, known)
        return result.risk_path(later, **options, **accepted(result.risk_path, **optional))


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
    return as_columns(path, converged=result.converged, **plan.criterion(result))


def one_by_one(plan: Plan, block: Block) -> Columns:
    with expecting_fits(len(block.windows)):
        return joined(
            forecast(plan, block, window, afresh(plan, block, window)) for window in block.windows
        )


@runtime_checkable
class RollsQuickly(Protocol):
    """A model with a way through a block that is quicker than one fit at a time."""

    def forecast_block(self, plan: Plan, block: Block) -> Columns: ...


def forecast_block(plan: Plan, block: Block) -> Columns:
    with quietly():
        if isinstance(plan.model, RollsQuickly):
            return plan.model.forecast_block(plan, block)
        return one_by_one(plan, block)


@runtime_checkable
class HasMembers(Protocol):
    """A pool, whose default members depend on the returns."""

    @property
    def members(self) -> Mapping[str, object]: ...

    def suited_to(self, returns: Returns) -> Fittable: ...


def suited_to(model: Fittable, first_window: Returns) -> Fittable:
    """The model that serves the whole run."""
    return model.suited_to(first_window) if isinstance(model, HasMembers) else model


def member_names(model: Fittable) -> list[str]:
    return list(model.members) if isinstance(model, HasMembers) else []


def figure_columns(plan: Plan, figures: Figures) -> Columns:
    """The variables that `risk_path` would give for these figures."""
    columns = figures.variables(MEASURES) | figures.for_pool()
    if np.ndim(plan.asking["alpha"]):
        return columns
    return {name: values[:, 0] for name, values in columns.items()}


def last_check(
    plan: Plan, block: Block, window: Window, figures: Figures, weights: np.ndarray | None = None
) -> list[str]:
    """The flags that `risk_path` would raise for these figures of a window's dates."""
    if plan.for_pool:
        return []  # the pool checks its own figures
    table = block.returns.table
    if weights is None:
        weights = np.ones((window.stop - window.end, 1))
    sample, history = table[window.first : window.end], table[window.first : window.stop]
    plausible = PlausibleRange(sample, history, weights, plan.levels, plan.asking.get("horizon", 1))
    return list(failed_checks(figures, plausible))


def as_columns(path: xr.Dataset, **more: ArrayLike) -> Columns:
    """The variables of a `risk_path`, and `more` columns."""
    columns = {str(name): values.values for name, values in path.items() if name != "returns"}
    return with_status(columns, flags=path.attrs.get("flags", ""), **more)


def with_status(columns: Columns, **more: ArrayLike) -> Columns:
    """Add how the window went, and `more` columns. One value serves every date."""
    status = {"converged": True, "source": "refit", **more}
    dates = len(columns["VaR"])
    return columns | {name: np.full(dates, values) for name, values in status.items()}


def failed(returns: Returns, window: Window, reason: str) -> Columns:
    count, date = window.stop - window.end, describe_label(returns.index[window.end - 1])
    source = f"the window to {date} failed: {reason}"
    return {"converged": np.zeros(count, bool), "source": np.full(count, source)}


def joined(pieces: Iterable[Columns]) -> Columns:
    """A column that a piece lacks is NaN or empty there."""
    pieces = list(pieces)
    examples = {name: values for piece in pieces for name, values in piece.items()}

    def column(piece: Columns, name: str) -> np.ndarray:
        blank = {"U": "", "b": False}.get(examples[name].dtype.kind, np.nan)
        shape = (len(piece["converged"]), *examples[name].shape[1:])
        return piece[name] if name in piece else np.full(shape, blank)

    return {name: np.concatenate([column(piece, name) for piece in pieces]) for name in examples}
