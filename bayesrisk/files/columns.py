"""Decide which columns of a table are the assets' prices or returns."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.numbers import (
    cleaned,
    is_letter_code,
    is_missing,
    is_number,
    ratio_of,
    sampled,
)
from bayesrisk.files.table import Table
from bayesrisk.files.vocabulary import (
    Role,
    asset_in,
    field_of,
    folded,
    is_field_name,
    names_assets,
    names_splits,
    role_of,
    says_unadjusted,
)


class Column(NamedTuple):
    position: int
    label: str
    asset: str  # from another row of the header, if one names the assets
    role: Role | None
    names: tuple[str, ...]  # all that a caller may call it


def _spread(row: np.ndarray) -> np.ndarray:
    """A merged cell stands for the empty ones after it."""
    return np.array(list(accumulate(row, lambda last, cell: cell or last)), dtype=object)


def _share_of_fields(row: np.ndarray) -> tuple[float, float]:
    """Of labels that have a field's word; then, to break a tie, of those that are not tickers."""
    has_role = [role_of(label) is not None for label in row]
    return float(np.mean(has_role)), float(np.mean([is_field_name(label) for label in row]))


def _naming_row(rows: Sequence[np.ndarray], fields: np.ndarray | None) -> np.ndarray | None:
    """The lowest row that tells the columns apart."""
    merged = [_spread(row) for row in rows]
    full = [row for row in rows if all(row)]
    for row in [*full[::-1], *merged[::-1]]:
        keys = list(row) if fields is None else list(zip(row, fields, strict=True))
        if all(row) and len(set(keys)) == len(keys):
            return row
    return (full or rows)[-1] if rows and fields is None else None


def described(table: Table) -> list[Column]:
    """The columns that hold numbers."""
    positions = [x for x in range(table.body.shape[1]) if _holds_numbers(table, x)]
    rows = [row for row in table.header[:, positions] if any(row)]
    shares = [_share_of_fields(_spread(row)) for row in rows]
    fields = None
    if rows and max(shares)[0] >= 0.5:
        fields = rows.pop(len(rows) - 1 - shares[::-1].index(max(shares)))
        fields = _spread(fields) if rows else fields
    names = _naming_row(rows, fields)
    columns = []
    for index, position in enumerate(positions):
        asset = "" if names is None or fields is None else names[index]
        label = (
            next((x[index] for x in (fields, names) if x is not None), "")
            or f"column {position + 1}"
        )
        aliases = (
            label,
            *table.header[:, position],
            asset,
            # "Volume XYZ" is not the asset XYZ.
            label if role_of(label) == Role.OTHER else asset_in(label),
            f"{label} {asset}",
            f"{asset} {label}",
        )
        columns.append(Column(position, label, asset, role_of(label), aliases))
    return columns


def _present(cells: np.ndarray) -> list[object]:
    return [x for x in cells if not (is_missing(x) or is_letter_code(x))]


def _holds_numbers(table: Table, position: int) -> bool:
    cells = table.body[:, position]
    present = _present(sampled(cells)) or _present(cells)
    if any(map(names_assets, table.header[:, position])) and len(set(cells)) == 1:
        return False  # one asset's number, such as a PERMNO
    if present and any(map(names_splits, table.header[:, position])):
        return all(ratio_of(cell) is not None for cell in present)
    if not present or sum(map(is_number, present)) <= len(present) / 2:
        return False
    first = pd.to_numeric(pd.Series(cells[:50]), errors="coerce")
    counts_rows = len(first) > 2 and first[0] in (0, 1) and (first.diff()[1:] == 1).all()
    return not counts_rows


def empty_columns(table: Table) -> list[str]:
    names = table.header[-1] if len(table.header) else []
    return [
        name
        for name, cells in zip(names, table.body.T, strict=False)
        if name and all(map(is_missing, cells))
    ]


def _is_unadjusted_close(column: Column) -> bool:
    is_close = column.role in (Role.CLOSE, Role.PRICE)
    return is_close and says_unadjusted(column.label) and is_field_name(column.label)


def preferred(columns: list[Column], kind: str | None) -> list[Column]:
    """Of an open-high-low-close table, the adjusted closes; of any other, all of that kind."""
    columns = [column for column in columns if not names_splits(column.label)] or columns
    returns = [column for column in columns if column.role == Role.RETURN]
    priced = any(x.role in (Role.ADJUSTED, Role.CLOSE, Role.PRICE) for x in columns)
    if kind == "returns" and returns and priced:
        return returns
    if kind == "prices" and priced:
        columns = [column for column in columns if column not in returns]
    roles = [column.role for column in columns if column.role is not None]
    # A few tickers, such as LOW, are spelt like fields, but none like a close.
    fields = len(set(roles)) > 1 and len(roles) >= 0.4 * len(columns)
    if not roles or min(roles) == Role.OTHER or not (fields or min(roles) <= Role.CLOSE):
        return columns
    best = [column for column in columns if column.role == min(roles)]
    return [column for column in best if not _is_unadjusted_close(column)] or best


def matching(wanted: str, names: Sequence[Sequence[str]]) -> list[int]:
    """Exactly if possible, and else whatever the case."""
    for spelling in (str, lambda x: folded(cleaned(str(x)))):
        found = [i for i, own in enumerate(names) if spelling(wanted) in map(spelling, own)]
        if found:
            return found
    return []


def chosen(columns: list[Column], wanted: Sequence[str], kind: str | None) -> list[Column]:
    if not columns:
        raise DataError("It has no column of numbers.")
    picked = [] if wanted else preferred(columns, kind)
    for name in wanted:
        if not (found := matching(name, [column.names for column in columns])):
            labels = list(dict.fromkeys(x for c in columns for x in (c.label, c.asset) if x))
            raise DataError(f"It has no column of numbers named {name!r}; it has {labels[:40]}.")
        exact = [i for i in found if columns[i].label == name]
        picked += preferred([columns[i] for i in exact or found], kind)
    return list(dict.fromkeys(picked))


def fields_beside(columns: list[Column], close: Column) -> list[Column]:
    """The columns that are about the same asset as `close`."""

    def is_same_asset(column: Column) -> bool:
        left = {asset_in(x.label).strip() for x in (column, close)} - {column.label, close.label}
        return column.asset == close.asset and sum(x[:1].isalpha() for x in left) < 2

    return [column for column in columns if is_same_asset(column)]


def quoted_close(columns: list[Column], close: Column) -> Column:
    """The close as it was quoted, where `close` is an adjusted one and the table has both."""
    if close.role not in (Role.ADJUSTED, Role.CLOSE):
        return close
    beside = [x for x in fields_beside(columns, close) if x.role in (Role.CLOSE, Role.PRICE)]
    quoted = [x for x in beside if _is_unadjusted_close(x)]
    if close.role == Role.ADJUSTED:
        quoted += [x for x in beside if x.role == Role.CLOSE]
        quoted += [x for x in beside if is_field_name(x.label)]
    return quoted[0] if quoted else close


def range_columns(columns: list[Column], close: Column) -> tuple[dict[str, Column], Column]:
    """The open, high and low that go with one asset's `close`, and the close on their own scale."""
    beside = fields_beside(columns, close)
    fields = [(field, x) for x in beside[::-1] if (field := field_of(x.label))]
    adjusted, plain = (
        {name: x for (name, is_so), x in fields if is_so == so} for so in (True, False)
    )
    if adjusted and (close.role == Role.ADJUSTED or not plain):
        return adjusted, close
    return plain, quoted_close(columns, close)


def labelled(labels: Sequence[object]) -> list[Column]:
    """Of a table in memory, whose labels may be pairs of a field and an asset, in either order."""
    levels = np.array([list(map(str, x if isinstance(x, tuple) else [x])) for x in labels]).T
    shares = [_share_of_fields(level) for level in levels]
    fields = levels[place := shares.index(max(shares))].tolist()
    assets = [" ".join(x) for x in np.delete(levels, place, axis=0).T]
    pairs = enumerate(zip(fields, assets, strict=True))
    return [Column(i, field, asset, role_of(field), (field, asset)) for i, (field, asset) in pairs]


def names_for(columns: list[Column]) -> list[str]:
    if len(columns) == 1:
        return [columns[0].label]
    fields = len({column.role for column in columns}) == 1 and columns[0].role is not None
    for names in (
        [column.asset for column in columns],
        [asset_in(column.label) if fields else "" for column in columns],
        [column.label for column in columns],
        [f"{column.asset} {column.label}".strip() for column in columns],
    ):
        if all(names) and len(set(names)) == len(names):
            return names
    raise DataError(
        f"Two columns have the name {Counter(names).most_common(1)[0][0]!r}. Rename one."
    )
