"""The backtest of a book, beside those of the usual simpler methods."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.books.answers import money_attributes
from bayesrisk.books.factor_model import Asked
from bayesrisk.books.positions import Positions, Rows, as_table
from bayesrisk.books.prices import Prices
from bayesrisk.books.replaying import BENCHMARKS, History
from bayesrisk.books.rows import Date, as_date
from bayesrisk.data.frames import describe_label
from bayesrisk.evaluation.backtest import backtest
from bayesrisk.evaluation.regulatory import DAYS, regulatory_backtest
from bayesrisk.evaluation.rolling import usual_window
from bayesrisk.exceptions import ArgumentError, DataError, check_count, quietly
from bayesrisk.learned.flags import hindsight_flag
from bayesrisk.learned.usage import learned_by, learned_until
from bayesrisk.models.ensemble.member import Member
from bayesrisk.parallel import InTurn, run_tasks
from bayesrisk.process.scoring import fz0
from bayesrisk.risk.figures import MEASURES, concatenated
from bayesrisk.risk.flags import flag_attributes

APPROACHES = ("model", *BENCHMARKS)
_FEWEST_FORECASTS = 20


def positions_by_date(
    given: Rows | Mapping[Date, Rows], prices: Prices, currency: str | None
) -> dict[pd.Timestamp, Positions]:
    """From a table with a column of dates, or from tables by date."""
    if not (isinstance(given, Mapping) and "asset" not in given):
        table = as_table(given)
        column = next((name for name in table if str(name).lower() == "date"), None)
        if column is None:
            raise ArgumentError(
                "Positions by date need a column date, or a dict of tables by date."
            )
        given = dict(list(table.groupby(table[column].map(as_date))))
    tables = {as_date(date): table for date, table in given.items()}
    held = {}
    for date in sorted(tables):
        try:
            held[date] = Positions(tables[date], prices.until(date), currency)
        except DataError as error:
            raise DataError(f"On {describe_label(date)}: {error}") from None
    return held


def _verdicts(answer: xr.Dataset) -> xr.Dataset:
    """Each method's violations and loss; and with a year at 1%, the regulator's table."""
    profits, var, es = answer["returns"], answer["VaR_by_approach"], answer["ES_by_approach"]
    excess = (-profits - var).clip(0)
    with np.errstate(all="ignore"):
        losses = xr.apply_ufunc(fz0, excess, var, es, answer["alpha"])
    verdicts = xr.Dataset(
        {
            "violations": (excess > 0).sum("time"),
            "expected_violations": answer["alpha"] * len(profits),
            "fz0_loss": losses.where((es > 0).all("approach")).mean("time"),
        }
    ).transpose("approach", "alpha")
    if len(profits) < DAYS or 0.01 not in answer["alpha"]:
        return verdicts
    tables = [
        regulatory_backtest(profits, var.sel(approach=x, drop=True).to_dataset(name="VaR"))
        for x in APPROACHES
    ]
    latest = xr.concat([table.isel(time=-1, drop=True) for table in tables], answer["approach"])
    return verdicts.merge(latest, join="outer")


def _late_listing_flag(history: History, first: int) -> dict[str, str]:
    """Whether a factor's short history keeps the backtest from beginning at the row `first`."""
    lost = min(history.first_listed_row(), len(history.dates)) - first
    if lost <= 0 or not np.isnan(history.points).any():
        return {}
    return {
        "late_listing": f"The prices of {history.youngest_factor()!r} begin late, which takes "
        f"{lost:,} days from the backtest. Leave those positions out to test the rest on all days."
    }


def backtest_of(
    history: History,
    member: Member,
    asked: Asked,
    window: int | None,
    refit_every: int,
    days: int | None,
) -> xr.Dataset:
    count = len(history.dates)
    window = usual_window(count) if window is None else window
    check_count("window", window)
    check_count("refit_every", refit_every)
    first = history.first_row(window)
    if days is not None:
        check_count("days", days, least=_FEWEST_FORECASTS)
        first = max(first, count - days)
    flags = _late_listing_flag(history, first)
    first = max(first, history.first_listed_row())
    if count - first < _FEWEST_FORECASTS:
        shortage = (
            f"Of {count} days, {max(count - first, 0)} have a window of {window} and positions "
            f"before them. A backtest needs {_FEWEST_FORECASTS}."
        )
        raise DataError(" ".join([shortage, *flags.values()]))
    blocks = [range(x, min(x + refit_every, count)) for x in range(first, count, refit_every)]
    by_block = run_tasks(
        lambda rows: history.forecasts(member, rows, window, asked),
        blocks,
        InTurn(),
        "Backtesting",
        None,
    )
    forecasts = [forecast for block in by_block for forecast in block]

    figures = concatenated([forecast.figures for forecast in forecasts])
    benchmarks = np.stack([forecast.benchmarks for forecast in forecasts], axis=1)
    by_approach = np.concatenate([figures.point[None], benchmarks])
    variables = {name: (("time", "alpha"), x) for name, x in figures.variables(MEASURES).items()}
    answer = xr.Dataset(
        variables, {"time": history.dates[first:].rename("time"), "alpha": asked.levels}
    )
    answer["returns"] = "time", [forecast.profit for forecast in forecasts]
    with quietly():
        tests = backtest(answer["returns"], answer, pvalues="simulated", seed=asked.seed)
        for place, name in enumerate(MEASURES):
            answer[f"{name}_by_approach"] = ("approach", "time", "alpha"), by_approach[..., place]
        answer = answer.assign_coords(approach=list(APPROACHES))
        answer = answer.merge(_verdicts(answer), join="left").assign(pvalue=tests["pvalue"])
    attrs = learned_until(learned_by(member.model, history.dates))
    flags |= hindsight_flag(attrs, history.dates[first:])
    settings = {"window": window, "refit_every": refit_every, "ci_prob": asked.ci_prob}
    return answer.assign_attrs(
        attrs | flag_attributes(flags) | settings | money_attributes(history.held[0])
    )
