"""VaR and ES as calibrated to the worst twelve months."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from bayesrisk.data.calendars import Calendar
from bayesrisk.data.ragged import as_book
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import DataError, check_count
from bayesrisk.parameters.arguments import as_alpha, check_probability
from bayesrisk.risk.answers import flag_attributes, flagged, flags_of
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.intervals.bounds import loss_interval, mean_deviation, power_sums
from bayesrisk.risk.portfolio.book import Book, Positions
from bayesrisk.risk.request import MEASURES
from bayesrisk.risk.tails.order_statistics import SampleTail, tail_figures, thin_tail_doubts

_RANKING_LEVEL = 0.025
_TRADING_DAYS = range(230, 271)
_FIRST_YEAR = 2007
_VALUES_AT_ONCE = 2_000_000
_FEWEST_FOR_AN_INTERVAL = 40


class _TwelveMonths(int):
    """250 periods of a market's days; for other dates, as many as a year has."""


TWELVE_MONTHS = _TwelveMonths(250)


def _dates_of(sample: Returns) -> pd.DatetimeIndex | None:
    if not sample.labelled or len(sample) < 2:
        return None
    index = sample.index
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else Calendar(index).index
    return index if isinstance(index, pd.DatetimeIndex) else None


def _periods_in_a_year(dates: pd.DatetimeIndex | None) -> int:
    if dates is None:
        return int(TWELVE_MONTHS)
    years = np.diff(dates.values) / np.timedelta64(1, "D") / 365.25
    # A hole in the history is no part of its calendar.
    count = round(1 / years[years <= max(0.05, 3 * np.median(years))].mean())
    return int(TWELVE_MONTHS) if count in _TRADING_DAYS else count


def _worst_window(profits: np.ndarray, length: int) -> int:
    """The first row of the `length` profits in a row that have the largest ES."""
    shortfalls, step = [], max(_VALUES_AT_ONCE // length, 1)
    windows = sliding_window_view(profits, length)
    for first in range(0, len(windows), step):
        ordered, cumulative = (
            np.sort(windows[first : first + step]),
            np.arange(1, length + 1) / length,
        )
        shortfalls.append(
            tail_figures(ordered, cumulative[None], np.array([_RANKING_LEVEL]))[:, 0, 1]
        )
    worst = np.concatenate(shortfalls)
    # Windows that hold the same worst days tie, and the most volatile of them wins.
    tied = np.flatnonzero(worst <= worst.min() + 1e-12 * abs(worst.min()))
    return int(tied[np.argmax([windows[row].std() for row in tied])])


def _remarks(sample: Returns) -> dict[str, str]:
    dates = _dates_of(sample.cut(0, TWELVE_MONTHS))
    if dates is None or (first_year := dates[0].year) <= _FIRST_YEAR:
        return {}
    return {
        "short_history": f"The search for the worst twelve months goes back to {first_year}. The "
        f"Basel Committee (2019, MAR33) asks for one back to {_FIRST_YEAR}, so a worse year may "
        "be missing."
    }


def stressed_risk(
    y: object,
    positions: Positions,
    alpha: ArrayLike = 0.01,
    horizon: int = 1,
    returns: str | None = None,
    *,
    window: int = TWELVE_MONTHS,
    ci_prob: float = 0.95,
) -> xr.Dataset:
    """VaR and ES of today's positions, by historical simulation over their worst twelve months.

    The positions are revalued exactly on every past period. The worst window is the one with the
    largest 2.5% ES over the horizon (Basel Committee 2019, MAR33).

    Parameters
    ----------
    y : Series, DataFrame, DataArray or ndarray
        The whole history of returns.
    positions, alpha, returns, ci_prob
        As for `Fit.position_risk`.
    horizon : int
        Longer losses overlap within the window, and so have no interval.
    window : int
        The number of periods in twelve months. By default the dates say: 250 for a market's days
        or for undated returns, 52 for weeks, and 12 for months.

    Returns
    -------
    xarray.Dataset
        ``VaR`` and ``ES`` in money, with their intervals; the window's ``start`` and ``end``.
        If a year has too few periods for `alpha`, both are its worst loss, with the flag
        ``thin_tail``. A history that begins after 2007 has the flag ``short_history``.
    """
    check_count("horizon", horizon)
    check_probability("ci_prob", ci_prob, 0.95)
    sample, levels = as_book(y), np.atleast_1d(as_alpha(alpha))
    if isinstance(window, _TwelveMonths):
        window = _periods_in_a_year(_dates_of(sample))
    check_count("window", window, least=max(2 * horizon, 4))
    if len(sample) < window:
        raise DataError(f"window={window} needs that many returns, and there are {len(sample)}.")
    book, count = Book.of(sample, positions, returns), window - horizon + 1
    doubts, is_thin = dict(book.doubts), count * levels.min() < 1 - 1e-9
    if window >= _TRADING_DAYS[0]:
        thin_tail_doubts(count, levels)  # refuses a level that a year of days cannot reach
    if is_thin:
        doubts["thin_tail"] = (
            f"Twelve months have {count} losses, too few for alpha={levels.min():g}. The figures "
            "are the worst of them, and have no interval."
        )
    spans = sliding_window_view(sample.table, horizon, axis=0).swapaxes(1, 2)
    profits = np.concatenate([book.profits(x).sum(1) for x in np.array_split(spans, horizon)])
    first = _worst_window(profits, count)
    worst = profits[None, first : first + count]
    tail, spread = SampleTail(worst, levels), mean_deviation(worst)
    influence = -tail.influence()
    if horizon > 1 or count < _FEWEST_FOR_AN_INTERVAL:
        influence = np.full(influence.shape, np.nan)
    influence[:, :, count * levels < 1 - 1e-9] = np.nan
    sd = np.linalg.norm(influence, axis=0)
    with np.errstate(all="ignore"):
        figures = loss_interval(-tail.figures, sd, ci_prob, power_sums(influence), spread=spread)
    variables = {
        measure + end: ("alpha", x[0, :, position])
        for position, measure in enumerate(MEASURES)
        for end, x in figures.items()
    }
    ends = {"start": sample.index[first], "end": sample.index[first + window - 1]}
    attrs = {"ci_prob": ci_prob, "returns": book.units} | flagged(Basis(sample), doubts)
    found = xr.Dataset(variables, {"alpha": levels, "horizon": horizon, **ends}, attrs)
    found = found.assign_attrs(flag_attributes(flags_of(found) | _remarks(sample)))
    return found if np.ndim(alpha) else found.isel(alpha=0)
