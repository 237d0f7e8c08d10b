"""Tell whose each row of a long table is."""

import re

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.columns import matching
from bayesrisk.files.dates import stamp_of
from bayesrisk.files.numbers import as_label, is_number, sampled
from bayesrisk.files.record import Record
from bayesrisk.files.table import Table
from bayesrisk.files.vocabulary import folded, names_assets


def skeleton(ticker: str) -> str:
    return re.sub(r"[\W_]", "", folded(ticker)) or ticker


def ticker_column(table: Table, record: Record) -> int | None:
    """None unless the table is long."""
    if table.moments is None:
        return None
    repeats = table.moments.duplicated().sum()
    for position, cells in enumerate(table.body.T):
        named = any(names_assets(x) for x in table.header[:, position])
        worded = not any(map(is_number, sampled(cells)))
        # The same times again, as text, tell repeated rows apart too.
        if repeats and (named or (worded and not all(map(stamp_of, sampled(cells))))):
            pairs = pd.DataFrame({"time": table.moments, "key": cells.astype(str)})
            if pairs.duplicated().sum() <= repeats / 10:
                return position
        elif named and worded:
            names = list(
                {skeleton(x): x for x in map(as_label, dict.fromkeys(cells)) if x}.values()
            )
            if 1 < len(names) < len(cells) / 2:
                record.notes["tickers"] = (
                    f"The rows of {names[:5]} share no date, and were read as one series. If "
                    "they are different assets, give each its own file."
                )
    return None


def owners_of(table: Table, position: int, record: Record) -> pd.Series:
    """Spellings that differ by case or marks are one asset, unless they run side by side."""
    owners = pd.Series([as_label(x).removesuffix(".0") for x in table.body[:, position]])
    counts = owners.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    usual: dict[str, str] = {}
    joined, apart = {}, []
    for name in map(str, counts.index):
        if (other := usual.setdefault(skeleton(name), name)) != name:
            own, others = (table.index[(owners == x).to_numpy()] for x in (name, other))
            if own.isin(others).sum() > max(1, len(own) / 2):
                apart.append(f"{name!r} and {other!r}")
            else:
                joined[name] = other
    if joined:
        listed = ", ".join(f"{name!r} as {other!r}" for name, other in list(joined.items())[:5])
        record.notes["spellings"] = (
            f"Tickers that differ only by case or a mark were read as one asset: {listed}. "
            "Rename them if they are not."
        )
    if apart:
        record.notes["similar"] = (
            f"The tickers {', '.join(apart[:5])} differ only by case or a mark. They share "
            "dates, so they were kept as separate assets."
        )
    return owners.replace(joined)


def named_tickers(owners: pd.Series, wanted: list[str]) -> list[str]:
    """Those wanted, as the table spells them; by default, all."""
    tickers, picked = [x for x in dict.fromkeys(owners) if x], []
    for name in wanted:
        matches = matching(name, [[x] for x in tickers]) or [
            i for i, x in enumerate(tickers) if skeleton(x) == skeleton(name)
        ]
        if len(matches) != 1:
            raise DataError(f"It has no column or ticker {name!r}; its tickers are {tickers[:40]}.")
        picked.append(tickers[matches[0]])
    return list(dict.fromkeys(picked)) or tickers


def widened(table: Table, position: int, owners: pd.Series, values: np.ndarray) -> pd.DataFrame:
    """A column for each ticker."""
    if (nameless := (owners == "").to_numpy() & ~np.isnan(values)).any():
        raise DataError(f"Line {table.lines[nameless.argmax(), position]} has no ticker.")
    long = pd.DataFrame({"time": table.index, "asset": owners, "value": values})
    long["copy"] = long.groupby(["time", "asset"]).cumcount()
    wide = long.pivot(index=["time", "copy"], columns="asset", values="value").droplevel("copy")
    return wide.rename_axis(columns=None)
