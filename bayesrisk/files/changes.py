"""From a table of prices to returns."""

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label
from bayesrisk.data.units import converted
from bayesrisk.exceptions import DataError
from bayesrisk.files.record import Record


def _check_positive(prices: pd.DataFrame) -> None:
    for row, column in np.argwhere(prices.to_numpy() <= 0)[:1]:
        raise DataError(
            f"The price of {prices.columns[column]!r} on {describe_label(prices.index[row])} is "
            f"{prices.iat[row, column]:g}. A zero or negative (non-positive) price has no "
            "log return: empty that cell, pass units='difference' for changes in price, or "
            "kind='returns' if these are not prices."
        )


def returns_of(prices: pd.DataFrame, units: str, record: Record) -> pd.DataFrame:
    """A day on which a listed asset has no price is dropped, so the next return spans it."""
    listed = prices.ffill().notna() & prices.bfill().notna()
    gaps = listed & prices.isna()
    if (share := gaps.any(axis=1).mean()) > 0.1:
        record.notes["gaps"] = (
            f"{share:.0%} of the dates were dropped because an asset has no price there, most "
            f"often {gaps.sum().idxmax()!r}."
        )
    if units == "difference":
        return prices[~gaps.any(axis=1)].diff().dropna(how="all")
    _check_positive(prices)
    returns = np.log(prices[~gaps.any(axis=1)]).diff().dropna(how="all")
    return pd.DataFrame(converted(returns.to_numpy(), "log", units), returns.index, returns.columns)
