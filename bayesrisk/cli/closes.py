"""The last prices that a saved job has seen, which show whether a new file goes on from them.

Returns cannot show it: they are the same in cents as in dollars, and a short file shares few.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.splits import DIVIDEND_RATIO

# By asset, then by date as text.
Closes = dict[str, dict[str, float]]

_CLOSES_KEPT = 10
# With fewer dates in common, a rescaled history cannot be told from another asset's.
_FEWEST_SHARED_DATES = 3
# Prices within this ratio of the saved ones are the same.
_SAME_RATIO = 1.03
# The log ratio of two histories of one asset changes by less than this from day to day.
_STEADY_LOG_RATIO = 1e-3


def _with_dates_as_text(prices: pd.DataFrame) -> pd.DataFrame:
    """The same prices, labelled as `Closes` are. It is empty if they have no dates."""
    if not isinstance(prices.index, pd.DatetimeIndex):
        return pd.DataFrame()
    return prices.set_axis(prices.index.strftime("%Y-%m-%d %H:%M:%S"))


def closes_of(prices: pd.DataFrame) -> Closes:
    """The last few prices of each asset."""
    closes = {}
    for asset, column in _with_dates_as_text(prices).items():
        closes[str(asset)] = column.dropna().tail(_CLOSES_KEPT).to_dict()
    return closes


def latest_closes(saved: Closes, new: Closes) -> Closes:
    """For each asset of `new`, the last few closes of both, so an old file takes nothing back."""
    latest = {}
    for asset, new_closes in new.items():
        by_date = saved.get(asset, {}) | new_closes
        latest[asset] = dict(sorted(by_date.items())[-_CLOSES_KEPT:])
    return latest


def _ratios_to_saved(prices: pd.Series, saved: Mapping[str, float]) -> pd.Series:
    """The prices over the saved ones, on the dates where both are known and are not 0."""
    ratios = prices / pd.Series(saved, dtype=float)
    return ratios.replace([0, np.inf, -np.inf], np.nan).dropna()


def _verdict(ratios: pd.Series) -> Literal["same", "rescaled", "another asset", "unknown"]:
    """What the ratios of new prices to saved ones say of the new history."""
    log_ratios = np.log(ratios.abs())
    distance = abs(log_ratios.median())
    if distance < np.log(_SAME_RATIO):
        return "same"
    if len(ratios) < _FEWEST_SHARED_DATES:
        return "unknown"
    if log_ratios.diff().abs().median() > _STEADY_LOG_RATIO:
        return "another asset"
    if distance < np.log(DIVIDEND_RATIO):
        return "same"
    return "rescaled"


def rescaled_assets(saved: Closes, prices: pd.DataFrame, revise: bool) -> dict[str, float]:
    """The factor of each asset whose whole history has been rescaled, as after a split.

    Prices that differ from the saved ones in any other way are refused.
    """
    factors = {}
    for asset, column in _with_dates_as_text(prices).items():
        ratios = _ratios_to_saved(column, saved.get(str(asset), {}))
        if ratios.empty:
            continue
        verdict = _verdict(ratios)
        factor = float(ratios.median())
        finding = (
            f"On dates already seen, the prices of {asset!r} are {factor:.3g} times the saved ones"
        )
        if verdict == "rescaled":
            factors[str(asset)] = factor
        elif verdict == "another asset":
            raise DataError(f"{finding}, and move otherwise. They seem to be another asset's.")
        elif verdict == "unknown" and not revise:
            raise DataError(
                f"{finding}. That may be another asset, other units, or a split. Give a file "
                "with more of the days already seen, or pass revise=True to accept it."
            )
    return factors
