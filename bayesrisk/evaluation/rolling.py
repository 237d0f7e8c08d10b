"""Out-of-sample forecasts from a moving or expanding window."""

from dataclasses import replace
from functools import partial
from numbers import Real
from os import PathLike
from typing import Protocol, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.abilities import abilities_of, require
from bayesrisk.checkpoint import fingerprint, run_with_checkpoint
from bayesrisk.data.frames import describe_label
from bayesrisk.data.history import time_coordinate
from bayesrisk.data.joining import Timeline
from bayesrisk.data.measures import measured_for
from bayesrisk.data.ragged import unfilled_book
from bayesrisk.data.returns import FAULTS, Returns, as_returns
from bayesrisk.data.returns import as_columns as table_columns
from bayesrisk.evaluation.columns import each_column
from bayesrisk.evaluation.ragged_windows import (
    data_flags,
    filled_blocks,
    filled_for,
    too_new_holdings,
)
from bayesrisk.evaluation.recalibration import as_rate, recalibrated
from bayesrisk.exceptions import (
    ArgumentError,
    ConvergenceWarning,
    DataError,
    DataWarning,
    accepted,
    check_count,
    quietly,
    warn,
)
from bayesrisk.learned.flags import frequency_flag, hindsight_flag
from bayesrisk.learned.usage import learned_by, learned_until
from bayesrisk.options import Options, check_is_model, split_options
from bayesrisk.parallel import Executor, InTurn
from bayesrisk.parameters.arguments import Seed, as_alpha, as_generator, check_probability
from bayesrisk.protocols import Fittable, fitter
from bayesrisk.risk.flags import flag_attributes
from bayesrisk.risk.plausibility import ADVICE
from bayesrisk.risk.portfolio.holdings import Holdings
from bayesrisk.risk.portfolio.weights import is_optimised, weight_rows
from bayesrisk.risk.scores import shown_scores
from bayesrisk.windows import (
    ROLLING,
    Block,
    Columns,
    Plan,
    Window,
    as_columns,
    block_of,
    forecast_block,
    joined,
    member_names,
    sliced,
    suited_to,
)

_WINDOWS_IN_A_BLOCK = 128
_USUAL_WINDOW = 1000
_FEW_WINDOWS, _MANY_WINDOWS = 40, 500
_SECOND_AXES = {"weights": "asset", "shares": "member"}


class TakesRegressors(Protocol):
    def with_regressors(self, returns: Returns, x: ArrayLike | None) -> Returns:
        """The returns with the rows of `x` beside them, as its `fit` then takes them."""


def rolling(
    model: Fittable,
    y: ArrayLike,
    window: int = 1000,
    refit_every: int = 1,
    method: str = "ml",
    alpha: ArrayLike | None = None,
    executor: Executor | None = None,
    *,
    expanding: bool = False,
    horizon: int = 1,
    x: ArrayLike | None = None,
    realised: ArrayLike | None = None,
    recalibrate: bool | float = False,
    ci_prob: float = 0.95,
    seed: Seed = 0,
    checkpoint: str | PathLike[str] | None = None,
    progressbar: bool | None = None,
    **options: object,
) -> xr.Dataset:
    """Make out-of-sample forecasts of VaR and ES, by refitting a model on a moving window.

    Every date after the first `window` returns gets a forecast from the returns before that date.
    Pass the forecasts to `backtest` or `compare_forecasts`.

    Parameters
    ----------
    model : Model, Ensemble, or a model of VaR and ES
        Given a table, a model of one asset runs on each column, and the result has an ``asset``
        dimension. Each column keeps its own dates. Where it has no forecast, the figures are NaN
        and ``source`` says why.
    y : Series, DataFrame, DataArray or ndarray
        Returns, oldest first.
    window : int
        The number of returns in each fit. With `expanding`, it is the number in the first fit.
    refit_every : int
        The number of dates between refits. In between, the parameters stay fixed and the volatility
        still follows each new return.
    method : str
        Any method of `Model.fit`, or "bayes" for posteriors. "bayes" reuses the draws of an earlier
        window with Pareto-smoothed importance weights, and samples again when those grow too
        uneven.
    alpha : float or list of float
        The tail probability. The default is 0.01, or the level of a model of VaR and ES.
    executor : concurrent.futures.Executor or Dask Client, optional
        Runs blocks of windows in parallel. The results do not depend on the executor.
    expanding : bool
        Keep the oldest returns, so that the window grows.
    horizon : int
        The number of periods whose loss is summed, as for `Result.risk_path`. The result's
        ``returns`` are still those of one period.
    x, realised : optional
        As for `Model.fit`.
    recalibrate : bool or float
        Multiply each date's figures by a ``calibration`` that tracks the violations before it
        (Gibbs and Candès 2021). Its logarithm rises by this rate × (1 − alpha) after a violation,
        and otherwise falls by the rate × alpha. True stands for a rate of 0.02.
    ci_prob, seed, progressbar
        As for `Result.risk`.
    checkpoint : path, optional
        A file that keeps finished work. If the run is interrupted, the same call resumes from it.
    **options
        ``weights``, ``tail``, ``interval``, ``threshold`` and ``replications`` go to `risk_path`,
        and the rest to `Model.fit` or `Model.sample`.

    Returns
    -------
    xarray.Dataset
        The variables of `Result.risk_path`, and these by ``time``:

        - ``returns``, ``converged`` and ``flags``.
        - ``source``, which says what was used instead if the fit of a date's window failed.
        - ``pareto_k`` under "bayes", and ``shares`` for an ensemble.
        - ``volatility``, ``pit`` and ``log_score``, if the horizon is one period and the model
          forecasts a whole distribution. ``pit`` is the forecast probability of a return below
          the one that came, and ``log_score`` is the log of the forecast density at that return.
          For several assets it is their joint density, if the model has one, and
          ``portfolio_log_score`` is that of the portfolio.

        Gaps in a table are filled in each window from that window alone. If the model's prior or
        weights were learned from other series on some of these dates, ``attrs["notes"]`` says so.

    Examples
    --------
    >>> import bayesrisk as br
    >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
    >>> model = br.Model(br.GJR(), br.StudentT())
    >>> forecasts = br.rolling(model, y, window=750, refit_every=100)
    >>> forecasts.sizes["time"]
    276
    >>> forecasts["VaR"].to_series().tail(3).round(2).tolist()
    [1.3, 1.29, 1.28]
    """
    check_count("window", window, least=2)
    check_count("refit_every", refit_every)
    plan, columns = _plan(model, method, alpha, ci_prob, options), table_columns(y)
    abilities = abilities_of(model)
    if x is not None:
        require(model, "regressors")
    rate = as_rate(recalibrate)
    check_count("horizon", horizon)
    if horizon > 1:
        if rate:
            raise ArgumentError("recalibrate follows one-period violations; leave horizon out.")
        plan.asking["horizon"] = horizon
    running = int(as_generator(seed).integers(2**60)), checkpoint, executor, progressbar

    def run(returns: Returns) -> xr.Dataset:
        if len(returns) <= window:
            raise DataError(
                f"window={window} leaves none of the {len(returns)} returns to forecast. Use a "
                f"shorter one, such as window={usual_window(len(returns))}."
            )
        if x is not None:
            returns = cast(TakesRegressors, model).with_regressors(returns, x)
        returns = measured_for(model, returns, realised)
        priors = plan.fitting.get("priors")
        of_the_frequency = frequency_flag(model, returns.index, priors)
        for message in (returns.data_flags | of_the_frequency).values():
            warn(message, DataWarning)
        windows = [
            Window(0 if expanding else end - window, end, min(end + refit_every, len(returns)))
            for end in range(window, len(returns), refit_every)
        ]
        suited = replace(plan, model=suited_to(model, returns.cut(0, window)))
        forecasts = _run(suited, returns, windows, *running)
        forecasts.attrs |= learned_until(learned_by(suited.model, returns.index, priors))
        if flags := of_the_frequency | hindsight_flag(forecasts.attrs, returns.index[window:]):
            forecasts.attrs |= flag_attributes(flags)
        return recalibrated(forecasts, rate) if rate else forecasts

    weights = plan.asking.get("weights")
    joint = abilities.is_joint or not isinstance(weights, Real | None)
    if joint or len(columns) == 1:
        return run(unfilled_book(y) if abilities.fills_gaps else as_returns(y))
    if realised is not None:
        raise ArgumentError("A realised measure is for one asset, but the returns have several.")
    return each_column(y, window, run)


def _plan(
    model: Fittable, method: str, alpha: ArrayLike | None, ci_prob: float, options: Options
) -> Plan:
    check_is_model(model)
    require(model, "fit")
    check_probability("ci_prob", ci_prob, 0.95)
    if alpha is None:
        alpha = abilities_of(model).level or 0.01
    alpha = as_alpha(alpha).tolist()
    fitting, asking = split_options("rolling", model, options | {"method": method})
    if method == "bayes":
        fitting = accepted(fitter(model, method), chains=2) | fitting
    return Plan(model, method, fitting, asking | {"alpha": alpha, "ci_prob": ci_prob})


def _blocks(plan: Plan, returns: Returns, windows: list[Window], seed: int) -> dict[str, Block]:
    size, blocks = _WINDOWS_IN_A_BLOCK, {}
    settings = fingerprint(plan, seed)
    for start in range(0, len(windows), size):
        own = windows[start : start + size]
        block = block_of(returns, own, seed)
        blocks[fingerprint(settings, block)] = block
    return blocks


def _forecast_filled(plan: Plan, block: Block) -> Columns:
    return joined(forecast_block(plan, part) for part in filled_blocks(block))


def _holdings(plan: Plan, returns: Returns, first: int) -> Holdings | None:
    """On the dates that are forecast, if the weights are known beforehand."""
    weights = plan.asking.get("weights")
    if weights is None or is_optimised(weights):
        return None
    periods = sliced(returns, first, len(returns))
    rows = weight_rows(weights, returns, periods.timeline)
    return Holdings.of(rows, returns.cut(0, first), periods)


def _with_stand_in(plan: Plan, holdings: Holdings, returns: Returns) -> Plan:
    """The models forecast some portfolio on every date, even where nothing is held."""
    if not holdings.is_flat.any():
        return plan
    dates, rows = returns.index[-len(holdings.rows) :], holdings.stand_in()
    table = pd.DataFrame(rows, dates, list(returns.assets) or None)
    return replace(plan, asking=plan.asking | {"weights": table if returns.assets else table[0]})


def _leave_out(columns: Columns, reasons: dict[int, str]) -> None:
    dates = list(reasons)
    for values in columns.values():
        if values.dtype.kind == "f":
            values[dates] = np.nan
    columns["converged"][dates], columns["source"][dates] = False, list(reasons.values())


def _add_flags(columns: Columns, raised: dict[str, np.ndarray]) -> None:
    flags = columns["flags"].astype(object)
    for name, dates in raised.items():
        flags[dates] = [" ".join(dict.fromkeys([*x.split(), name])) for x in flags[dates]]
    columns["flags"] = flags.astype(str)


def _warn_of(columns: Columns, dates: pd.Index) -> None:
    if (failed := ~columns["converged"]).any():
        warn(
            f"On {failed.sum()} dates the fit failed or did not converge, first for "
            f"{describe_label(dates[failed.argmax()])}. See converged, flags and source.",
            ConvergenceWarning,
        )
    for name, advice in ADVICE.items():
        if (flagged := np.char.find(columns["flags"], name) >= 0).any():
            first_date = describe_label(dates[flagged.argmax()])
            where = f" for {first_date}"
            if flagged.sum() > 1:
                where = f" on {flagged.sum()} dates, first{where},"
            warn(advice.format(where), DataWarning)


def _run(
    plan: Plan,
    returns: Returns,
    windows: list[Window],
    seed: int,
    checkpoint: str | PathLike[str] | None,
    executor: Executor | None,
    progressbar: bool | None,
) -> xr.Dataset:
    first, too_new = windows[0].end, {}
    periods, holdings = returns.cut(first, len(returns)), _holdings(plan, returns, first)
    if holdings is not None:
        plan = _with_stand_in(plan, holdings, returns)
        too_new = too_new_holdings(returns, windows, holdings.rows)
    if len(too_new) == len(periods):
        raise DataError(f"No date can be forecast: on the last, {too_new[len(periods) - 1]}.")
    if member_names(plan.model):
        count = len(windows)
        plan = replace(plan, is_long=count > _FEW_WINDOWS, is_very_long=count > _MANY_WINDOWS)
    blocks = _blocks(plan, returns, windows, seed)
    if executor is None and len(member_names(plan.model)) > 1 and not returns.assets:
        executor = InTurn()  # the members run side by side
    pieces = run_with_checkpoint(
        partial(_forecast_filled, plan), blocks, checkpoint, executor, ROLLING, progressbar
    )
    columns = joined([dict(piece) for piece in pieces])
    if "VaR" not in columns:
        raise DataError(f"No window could be fitted. For the first, {columns['source'][0]}")
    columns["source"] = columns["source"].astype(object)
    _fall_back(plan, returns, windows, columns, seed)
    _leave_out(columns, too_new)
    _add_flags(columns, data_flags(returns, windows))
    _warn_of(columns, periods.index)
    weights = columns.get("weights", np.ones(len(periods))).reshape(len(periods), -1)
    columns["returns"] = (periods.table * weights).sum(1)
    forecasts = _labelled(plan, returns, shown_scores(columns, bool(returns.assets)), first)
    return forecasts if holdings is None else holdings.restored(forecasts, periods)


def _labelled(plan: Plan, returns: Returns, columns: Columns, first: int) -> xr.Dataset:
    realised = returns.values[first:]
    time = time_coordinate(Timeline(realised, returns.index[first:], returns.labelled))
    coords = {"time": time, "alpha": plan.asking["alpha"]}
    if "horizon" in plan.asking:
        coords["horizon"] = plan.asking["horizon"]
    if returns.assets:
        coords["asset"] = list(returns.assets)
    if "shares" in columns:
        coords["member"] = member_names(plan.model)
    variables = {
        name: (("time", _SECOND_AXES.get(name, "alpha"))[: x.ndim], x)
        for name, x in columns.items()
    }
    usual = "posterior" if plan.method == "bayes" else "asymptotic"
    attrs = {"interval": plan.asking.get("interval", usual), "ci_prob": plan.asking["ci_prob"]}
    return xr.Dataset(variables, coords, attrs | {"method": plan.method, "window": first})


def _fall_back(
    plan: Plan, returns: Returns, windows: list[Window], columns: Columns, seed: int
) -> None:
    """Where a window gave no forecast, filter on with the last window that did."""
    first, good, result = windows[0].end, None, None
    missing = np.isnan(columns["VaR"]).reshape(len(columns["VaR"]), -1).max(1)
    for window in windows:
        dates = slice(window.end - first, window.stop - first)
        if not missing[dates].any():
            good, result = window, None
            continue
        used = "no earlier estimate exists"
        if good is not None:
            try:
                with quietly():
                    result = result or plan.result(filled_for(returns, good), good, seed)
                    path = plan.path(result, returns, good.end, window.stop, seed)
            except FAULTS:
                used = "the last estimate gives no forecast either"
            else:
                used = f"used the estimates to {describe_label(returns.index[good.end - 1])}"
                for name, values in as_columns(path).items():
                    if values.dtype.kind == "f" and name in columns:
                        columns[name][dates] = values[window.end - good.end :]
        columns["source"][dates] = f"{used}, as {columns['source'][dates.start]}"


def usual_window(count: int) -> int:
    """The window of a backtest on `count` returns, which leaves at least half of them to test."""
    return min(_USUAL_WINDOW, count // 2)
