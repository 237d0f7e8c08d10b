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
from bayesrisk.risk.figures import MEASURES, Figures
from bayesrisk.risk.flags import flagged
from bayesrisk.risk.intervals.bounds import loss_interval, mean_deviation, power_sums
from bayesrisk.risk.portfolio.book import Book, Positions, stated_units
from bayesrisk.risk.tails.order_statistics import SampleTail, tail_figures, thin_tail_flags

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
    step = max(_VALUES_AT_ONCE // length, 1)
    cumulative = np.arange(1, length + 1)[None] / length
    tail_means = []
    windows = sliding_window_view(profits, length)
    for first in range(0, len(windows), step):
        ordered = np.sort(windows[first : first + step])
        tail_means.append(tail_figures(ordered, cumulative, np.array([_RANKING_LEVEL]))[:, 0, 1])
    worst = np.concatenate(tail_means)
    # Windows that hold the same worst days tie, and the most volatile of them wins.
    tied = np.flatnonzero(worst <= worst.min() + 1e-12 * abs(worst.min()))
    return int(tied[np.argmax([windows[row].std() for row in tied])])


def _short_history_flag(sample: Returns) -> dict[str, str]:
    dates = _dates_of(sample.cut(0, TWELVE_MONTHS))
    if dates is None or dates[0].year <= _FIRST_YEAR:
        return {}
    first_year = dates[0].year
    return {
        "short_history": f"The search for the worst twelve months goes back to {first_year}. The "
        f"Basel Committee (2019, MAR33) asks for one back to {_FIRST_YEAR}, so a worse year may "
        "be missing."
    }


def _historical_figures(
    profits: np.ndarray, levels: np.ndarray, ci_prob: float, has_interval: bool
) -> Figures:
    tail = SampleTail(profits[None], levels)
    influence = -tail.influence()
    if not has_interval:
        influence[:] = np.nan
    influence[:, :, len(profits) * levels < 1 - 1e-9] = np.nan
    sd, spread = np.linalg.norm(influence, axis=0), mean_deviation(profits[None])
    with np.errstate(all="ignore"):
        return loss_interval(-tail.figures, sd, ci_prob, power_sums(influence), spread=spread)


def stressed_risk(
    y: ArrayLike,
    positions: Positions,
    alpha: ArrayLike = 0.01,
    horizon: int = 1,
    returns: str | None = None,
    *,
    units: str | None = None,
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
    positions, alpha, units, returns, ci_prob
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
    book = Book.of(sample, positions, stated_units(units, returns))
    flags = dict(book.flags)
    count = window - horizon + 1  # of the losses in a window
    if window >= _TRADING_DAYS[0]:
        thin_tail_flags(count, levels)  # refuses a level that a year of days cannot reach
    if count * levels.min() < 1 - 1e-9:
        flags["thin_tail"] = (
            f"Twelve months have {count} losses, too few for alpha={levels.min():g}. The figures "
            "are the worst of them, and have no interval."
        )
    spans = sliding_window_view(sample.table, horizon, axis=0).swapaxes(1, 2)
    pieces = np.array_split(spans, horizon)  # each takes no more memory than the returns do
    profits = np.concatenate([book.profits(piece).sum(axis=1) for piece in pieces])
    first = _worst_window(profits, count)
    has_interval = horizon == 1 and count >= _FEWEST_FOR_AN_INTERVAL
    figures = _historical_figures(profits[first : first + count], levels, ci_prob, has_interval)

    variables = {name: ("alpha", array[0]) for name, array in figures.variables(MEASURES).items()}
    period = {"start": sample.index[first], "end": sample.index[first + window - 1]}
    attrs = {"ci_prob": ci_prob, "returns": book.units}
    attrs |= flagged(sample.flags | _short_history_flag(sample), flags)
    answer = xr.Dataset(variables, {"alpha": levels, "horizon": horizon, **period}, attrs)
    return answer if np.ndim(alpha) else answer.isel(alpha=0)
