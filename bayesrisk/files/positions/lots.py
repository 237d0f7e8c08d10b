"""Keep a file's other columns, and add up the lots of each position."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.numbers import as_label, is_missing
from bayesrisk.files.positions.headings import has_word, says_percent
from bayesrisk.files.positions.layout import Listing
from bayesrisk.files.positions.roles import Roles, label_of
from bayesrisk.files.positions.sizes import read_amounts, without_size
from bayesrisk.files.record import Record
from bayesrisk.files.thousands import Setting
from bayesrisk.files.tickers import skeleton

_RESERVED = ("asset", "quantity", "value", "weight")
_CONTRACT_WORDS = "strike expiry expiration maturity coupon multiplier mult frequency"
_LOT_WORDS = (
    "date time datum kaufdatum acquired opened open purchased bought lot lots term period days "
    "fecha data"
)
_REPORT_DATE = re.compile(
    r"date|datum|fecha|data|time|as[ _]?of.*|(report|position|holdings?|valuation)[ _]?date"
)
_ADDITIVE_WORDS = (
    "value val basis gain loss profit pnl income notional exposure wert kaufwert einstandswert "
    "shares quantity commission fees"
)
_PER_UNIT_WORDS = "per price average avg share unit"


def other_columns(
    listing: Listing, roles: Roles, used: list[int], setting: Setting
) -> pd.DataFrame:
    """Under their headers in lower case. Numbers that cannot be read safely stay as text."""
    columns: dict[str, np.ndarray | list[str | None]] = {}
    for place, cells in enumerate(listing.body.T):
        label = label_of(listing, place)
        is_empty = all(map(is_missing, cells))
        if place in used or (is_empty and not listing.labels[place]):
            continue
        name = label.lower()
        if name in columns or name in _RESERVED:
            name = f"{name} (column {place + 1})"
        columns[name] = [None if is_missing(cell) else as_label(cell) for cell in cells]
        if place in roles.numeric:
            try:
                columns[name] = read_amounts(
                    cells, listing.lines, label, setting, without_size(label)[1]
                )
            except DataError:
                continue
    return pd.DataFrame(columns, pd.RangeIndex(len(listing.body)))


def _tells_positions_apart(name: str, column: pd.Series) -> bool:
    if has_word(name, _CONTRACT_WORDS):
        return True
    if column.dtype.kind == "f" or has_word(name, _LOT_WORDS) or _REPORT_DATE.fullmatch(name):
        return False
    return not _adds_up(name) and not has_word(name, "price cost kurs")


def _adds_up(name: str) -> bool:
    if name in _RESERVED:
        return name != "asset"
    is_total = has_word(name, _ADDITIVE_WORDS) or name == "cost"
    return is_total and not has_word(name, _PER_UNIT_WORDS) and not says_percent(name)


def note_spellings(assets: pd.Series, record: Record) -> None:
    spellings: dict[str, list[str]] = {}
    for name in assets.unique():
        spellings.setdefault(skeleton(name), []).append(name)
    alike = [" and ".join(map(repr, names)) for names in spellings.values() if len(names) > 1]
    if alike:
        record.notes["similar"] = (
            f"The names {', '.join(alike[:5])} differ only by case or a mark, and were kept apart. "
            "Spell them alike if they are one asset."
        )


def merged_lots(table: pd.DataFrame, record: Record) -> pd.DataFrame:
    """One row for the lots of a position. What differs among them, and is no sum, is missing."""
    keys = [name for name in table if _tells_positions_apart(name, table[name])]
    if not table.duplicated(keys).any():
        return table
    groups = table.groupby(table.groupby(keys, sort=False, dropna=False).ngroup(), sort=False)
    columns: dict[Hashable, pd.Series] = {}
    for name in table:
        lots = groups[name]
        if table[name].dtype.kind == "f" and _adds_up(name):
            columns[name] = lots.sum().where(lots.count() == lots.size())
        else:
            columns[name] = lots.first().where(lots.nunique() <= 1)
            if _REPORT_DATE.fullmatch(name) and (lots.nunique() > 1).any():
                record.notes["dates"] = (
                    f"Rows of one asset with different dates in {name!r} were added up, as lots. "
                    "If they show the book on several days, keep only one day."
                )
    return pd.DataFrame(columns).reset_index(drop=True)
