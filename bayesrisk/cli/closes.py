"""The last prices that a saved job has seen, which show whether a new file goes on from them.

Returns cannot show it: they are the same in cents as in dollars, and a short file shares few.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError

# By asset, then by date as text.
Closes = dict[str, dict[str, float]]

_KEPT, _FEWEST_TO_CONFIRM = 10, 3
# Ratios to the saved prices: within the first they are the same, and within the second a history
# that is adjusted for dividends may differ.
_SAME, _DIVIDENDS = 1.03, 1.15


def _by_text_date(prices: pd.DataFrame) -> pd.DataFrame:
    """Empty if the prices have no dates."""
    if not isinstance(prices.index, pd.DatetimeIndex):
        return pd.DataFrame()
    return prices.set_axis(prices.index.strftime("%Y-%m-%d %H:%M:%S"))


def closes_of(prices: pd.DataFrame) -> Closes:
    dated = _by_text_date(prices)
    return {str(name): column.dropna()[-_KEPT:].to_dict() for name, column in dated.items()}


def latest(saved: Closes, new: Closes) -> Closes:
    """The last few of both, so that an old file takes nothing back."""
    merged = {name: saved.get(name, {}) | closes for name, closes in new.items()}
    return {name: dict(sorted(closes.items())[-_KEPT:]) for name, closes in merged.items()}


def _ratios(saved: Mapping[str, float], prices: pd.Series) -> pd.Series:
    return (prices / pd.Series(saved, dtype=float)).replace([0, np.inf, -np.inf], np.nan).dropna()


def _verdict(ratios: pd.Series) -> Literal["same", "rescaled", "another", "unknown"]:
    logs = np.log(ratios.abs())
    if ratios.empty or abs(logs.median()) < np.log(_SAME):
        return "same"
    if len(ratios) < _FEWEST_TO_CONFIRM:
        return "unknown"
    if logs.diff().abs().median() > 1e-3:
        return "another"
    return "same" if abs(logs.median()) < np.log(_DIVIDENDS) else "rescaled"


def rescaled_assets(saved: Closes, prices: pd.DataFrame, revise: bool) -> dict[str, float]:
    """The factor of each asset whose whole history has been rescaled. Other prices are refused."""
    factors = {}
    for name, column in _by_text_date(prices).items():
        ratios = _ratios(saved.get(str(name), {}), column)
        verdict, factor = _verdict(ratios), ratios.median() if len(ratios) else 1.0
        finding = f"On dates already seen, the prices of {name!r} are {factor:.3g} times the saved"
        if verdict == "rescaled":
            factors[str(name)] = float(factor)
        elif verdict == "another":
            raise DataError(f"{finding} ones, and move otherwise. They seem to be another asset's.")
        elif verdict == "unknown" and not revise:
            raise DataError(
                f"{finding} ones. That may be another asset, other units, or a split. Give a file "
                "with more of the days already seen, or pass revise=True to accept it."
            )
    return factors
