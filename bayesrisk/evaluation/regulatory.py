"""The regulator's backtest."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.evaluation.forecasts import Forecasts, as_record, by_level, predictive_figures
from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.risk.flags import flag_attributes

DAYS = 250
AMBER_FROM, RED_FROM = 5, 10
DESK_LIMITS = {0.01: 12, 0.025: 30}
_MULTIPLIERS = np.array([1.5] * AMBER_FROM + [1.7, 1.76, 1.83, 1.88, 1.92, 2.0])


def regulatory_backtest(
    y: object,
    forecasts: Forecasts = None,
    *,
    VaR: ArrayLike | None = None,
    alpha: float | None = None,
    predictive: bool = False,
) -> xr.Dataset:
    """The Basel Committee's (2019, MAR32) backtest, over the 250 days up to each date.

    At 1%, up to 4 exceptions are green, 5 to 9 amber, and more red. A desk fails with more than 12
    exceptions at 1%, or more than 30 at 2.5%.

    Parameters
    ----------
    y, forecasts, VaR, alpha, predictive
        As for `backtest`. The forecasts are for one day, at the level 0.01, and for the desk's
        whole test at 0.025 too.

    Returns
    -------
    xarray.Dataset
        By ``time``, from the 250th forecast on: ``exceptions`` by ``alpha``, ``zone``, the capital
        ``multiplier`` and ``desk_passes``. Without forecasts at 0.025, ``desk_passes`` rests on 1%
        alone, and the flag ``one_level`` says so.
    """
    forecasts = predictive_figures(forecasts) if predictive else forecasts
    each: list[Forecasts] = [*by_level(forecasts)] or [forecasts]
    records = {round(x.alpha, 10): x for x in (as_record(y, x, alpha, VaR=VaR) for x in each)}
    if 0.01 not in records or records[0.01].horizon > 1:
        raise ArgumentError("The regulator's backtest needs one-day forecasts with alpha=0.01.")
    dates = records[0.01].table.index.rename("time")
    if len(dates) < DAYS:
        raise DataError(f"The regulator's backtest needs {DAYS} forecasts, not {len(dates)}.")
    counts = {a: np.convolve(x.hits, np.ones(DAYS, int), "valid") for a, x in records.items()}
    at_99 = counts[0.01]
    passes = np.all([counts[a] <= most for a, most in DESK_LIMITS.items() if a in counts], axis=0)
    variables = {
        "exceptions": (("time", "alpha"), np.column_stack(list(counts.values()))),
        "zone": (
            "time",
            np.select([at_99 < AMBER_FROM, at_99 < RED_FROM], ["green", "amber"], "red"),
        ),
        "multiplier": ("time", _MULTIPLIERS[np.minimum(at_99, RED_FROM)]),
        "desk_passes": ("time", passes),
    }
    flags = dict(records[0.01].flags)
    if 0.025 not in counts:
        flags["one_level"] = (
            "There are no forecasts at alpha=0.025, so desk_passes rests on the 1% VaR alone."
        )
    coords = {"time": dates[DAYS - 1 :], "alpha": list(counts)}
    return xr.Dataset(variables, coords, flag_attributes(flags))
