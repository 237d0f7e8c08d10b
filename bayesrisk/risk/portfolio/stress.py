"""VaR and ES as calibrated to the worst twelve months."""

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from bayesrisk.data.ragged import as_book
from bayesrisk.exceptions import DataError, check_count
from bayesrisk.parameters.arguments import as_alpha, check_probability
from bayesrisk.risk.answers import flagged
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.intervals.bounds import loss_interval, power_sums
from bayesrisk.risk.portfolio.book import Book, Positions
from bayesrisk.risk.request import MEASURES
from bayesrisk.risk.tails.order_statistics import SampleTail, thin_tail_doubts

_RANKING_LEVEL = 0.025


def stressed_risk(
    y: object,
    positions: Positions,
    alpha: ArrayLike = 0.01,
    horizon: int = 1,
    returns: str | None = None,
    *,
    window: int = 250,
    ci_prob: float = 0.95,
) -> xr.Dataset:
    """VaR and ES of today's positions, by historical simulation over their worst twelve months.

    The positions are revalued exactly on every past period. The worst window is the one with the
    largest 2.5% ES of one period (Basel Committee 2019, MAR33).

    Parameters
    ----------
    y : Series, DataFrame, DataArray or ndarray
        The whole history of returns.
    positions, alpha, returns, ci_prob
        As for `Fit.position_risk`.
    horizon : int
        Longer losses overlap within the window, and so have no interval.
    window : int
        The number of periods in twelve months.

    Returns
    -------
    xarray.Dataset
        ``VaR`` and ``ES`` in money, with their intervals; the window's ``start`` and ``end``.
    """
    check_count("horizon", horizon)
    check_count("window", window, least=max(40, 2 * horizon))
    check_probability("ci_prob", ci_prob, 0.95)
    sample, levels = as_book(y), np.atleast_1d(as_alpha(alpha))
    if len(sample) < window:
        raise DataError(f"window={window} needs that many returns, and there are {len(sample)}.")
    thin_tail_doubts(window - horizon + 1, levels)  # refuses a level that the window cannot reach
    book, rows = Book.of(sample, positions, returns), sample.values.reshape(len(sample), 1, -1)
    windows = sliding_window_view(book.profits(rows).sum(1), window)
    shortfalls = SampleTail(windows, np.array([_RANKING_LEVEL])).figures[:, 0, 1]
    # Windows that hold the same worst days tie, and the most volatile of them wins.
    tied = np.flatnonzero(shortfalls <= shortfalls.min() + 1e-12 * abs(shortfalls.min()))
    first = int(tied[windows[tied].std(1).argmax()])
    spans = sliding_window_view(rows[first : first + window, 0], horizon, axis=0).swapaxes(1, 2)
    tail = SampleTail(book.profits(spans).sum(1)[None], levels)
    influence = -tail.influence() * (1 if horizon == 1 else np.nan)
    sd = np.linalg.norm(influence, axis=0)
    figures = loss_interval(-tail.figures, sd, ci_prob, power_sums(influence))
    variables = {
        measure + end: ("alpha", x[0, :, position])
        for position, measure in enumerate(MEASURES)
        for end, x in figures.items()
    }
    ends = {"start": sample.index[first], "end": sample.index[first + window - 1]}
    attrs = {"ci_prob": ci_prob, "returns": book.units} | flagged(Basis(sample), book.doubts)
    found = xr.Dataset(variables, {"alpha": levels, "horizon": horizon, **ends}, attrs)
    return found if np.ndim(alpha) else found.isel(alpha=0)
