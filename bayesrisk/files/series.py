"""From a table of prices or returns to returns, with its faults reported."""

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label
from bayesrisk.data.units import possible_scales
from bayesrisk.exceptions import DataError
from bayesrisk.files.record import Record
from bayesrisk.files.vocabulary import Role

# Kenneth French's and CRSP's codes for a missing return, by the scale in which none is a return.
_MISSING_RETURNS = {
    "decimal": (-99.99, -999, -9999, -44, -55, -66, -77, -88, -99),
    "percent": (-99.99, -999, -9999),
    "difference": (),
}


def _kind_of(values: np.ndarray, role: Role | None) -> str | None:
    named, negative = role in (Role.ADJUSTED, Role.CLOSE), np.mean(values < 0)
    # A price moves little in one step against its spread; independent values give 1.4.
    spread = np.abs(values - np.median(values)).mean()
    persistent = len(values) > 1 and np.abs(np.diff(values)).mean() <= 0.9 * spread
    if role == Role.RETURN:
        # A total return index is a price.
        return "prices" if persistent and values.min() > 20 else "returns"
    if negative > 0.2 and not (named and persistent):
        return "returns"
    gross = len(values) > 100 and not persistent
    return "prices" if named or (not gross and negative < 0.05) else None


def kind_of(table: pd.DataFrame, roles: list[Role | None]) -> str:
    kinds = {
        name: _kind_of(column.dropna().to_numpy(), role)
        for (name, column), role in zip(table.items(), roles, strict=True)
    }
    returns = [name for name, kind in kinds.items() if kind == "returns"]
    others = [name for name in kinds if name not in returns]
    # A riskless rate beside returns is positive and persistent, but small.
    if returns and table[others].abs().max().le(table[returns].abs().max().max() / 4).all():
        return "returns"
    if returns:
        raise DataError(
            f"Column {returns[0]!r} looks like returns, and {others[0]!r} like prices. Choose by "
            "column=."
        )
    if unclear := [name for name, kind in kinds.items() if kind is None]:
        raise DataError(
            f"Column {unclear[0]!r} is ambiguous: it is mostly positive, unlike returns, but does "
            "not wander as prices do. Pass kind='prices' or kind='returns', or another column=."
        )
    return "prices"


def are_returns(table: pd.DataFrame, roles: list[Role | None]) -> bool:
    """Spreads and rates can be negative too, but they wander."""
    each = zip((column.dropna() for _, column in table.items()), roles, strict=True)
    return any(
        _kind_of(x.to_numpy(), role) == "returns" and len(x) > 10 and x.autocorr() < 0.5
        for x, role in each
    )


def look_like_prices(table: pd.DataFrame) -> bool:
    columns = [column.dropna().to_numpy() for _, column in table.items()]
    return all(_kind_of(x, None) == "prices" for x in columns)


def check_no_volumes(prices: pd.DataFrame) -> None:
    """Volumes under a header in no known language jump about as no price does."""
    steps = np.log(prices.where(prices > 0)).diff().abs().median()
    whole = (prices.fillna(0) % 1 == 0).all()
    jumpy = (steps > 5 * steps.min()) & (steps > np.where(whole, 0.08, 0.25))
    if len(prices) >= 10 and jumpy.any():
        raise DataError(
            f"Column {jumpy.idxmax()!r} looks like volumes, not prices: its usual step is "
            f"{np.expm1(steps[jumpy.idxmax()]):.0%}. Name the columns to read by column=."
        )


def check_not_one_assets_range(prices: pd.DataFrame) -> None:
    """An open-high-low-close table whose header is in no known language, or is missing."""
    rows = prices.dropna()
    close = rows.loc[:, (rows.median() / rows.iloc[:, 0].median() - 1).abs() < 0.1]
    if not 4 <= close.shape[1] <= 5 or len(close) < 5:
        return
    inner = close.iloc[:, :4]
    ranged = [inner.eq(x, axis=0).mean() > 0.98 for x in (inner.max(axis=1), inner.min(axis=1))]
    middle = inner.loc[:, ~(ranged[0] | ranged[1])]
    crossing = middle.shape[1] == 2 and 0.2 < (middle.iloc[:, 0] > middle.iloc[:, 1]).mean() < 0.8
    if crossing:
        raise DataError(
            f"The columns {list(inner.columns)} look like one asset's open, high, low and close. "
            "Name the close by column=."
        )


def in_order(table: pd.DataFrame, record: Record, decisive: str | None = None) -> pd.DataFrame:
    """Oldest first, with each date once. Repeats must agree in the `decisive` column, or all."""
    table, index = table.dropna(how="all"), table.dropna(how="all").index
    order = "newest first" if index.is_monotonic_decreasing else "unsorted"
    record.decisions["row_order"] = order = (
        "oldest first" if index.is_monotonic_increasing else order
    )
    if order == "unsorted":
        record.notes["unsorted"] = (
            "The rows were not in the order of their dates, and have been sorted."
        )
    if index.is_unique:
        return table.sort_index()
    compared = table if decisive is None else table[[decisive]]
    groups = compared[index.duplicated(keep=False)].groupby(level=0)
    for date, conflicts in groups.nunique().gt(1).iterrows():
        if conflicts.any():
            advice = "Remove the wrong row."
            if index.duplicated(keep=False).mean() > 0.5:
                advice = "Most dates repeat: a column of tickers, or of times, may be missing."
            raise DataError(
                f"The date {describe_label(date)} is repeated, with different values in column "
                f"{conflicts.idxmax()!r}. {advice}"
            )
    repeated = index[index.duplicated()]
    record.notes["repeated"] = (
        f"{len(repeated)} repeated (duplicate) rows were dropped, the first for "
        f"{describe_label(repeated[0])}."
    )
    return table.groupby(level=0).first()


def given_returns(table: pd.DataFrame, scale: str | None) -> pd.DataFrame:
    if scale is None:
        plain = table.mask(table.isin(_MISSING_RETURNS["decimal"]))
        scale = possible_scales(plain.to_numpy())[0]
    return table.mask(table.isin(_MISSING_RETURNS[scale])).dropna(how="all")
