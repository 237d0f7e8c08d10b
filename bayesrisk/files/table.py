"""Find the table in a grid of cells: its dates, its header, and its rows of data."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.date_columns import DateColumn, as_serials, date_columns, side_by_side
from bayesrisk.files.dates import read_dates, stamp_of
from bayesrisk.files.numbers import as_label, is_missing, is_number
from bayesrisk.files.record import Record
from bayesrisk.files.serials import from_serials, serial_unit
from bayesrisk.files.stacked import end_of_first_table, resembles_date
from bayesrisk.files.vocabulary import folded, names_dates

_MOST_HEADER_ROWS = 8

Cell = str | float | datetime.date | datetime.time


@dataclass(frozen=True)
class Table:
    """Without its columns of dates."""

    header: np.ndarray  # text, by row and column
    body: np.ndarray
    lines: np.ndarray  # where each cell of the body is in the file, from 1
    index: pd.Index  # dates, or numbers that put the rows in order
    moments: pd.DatetimeIndex | None = None  # the dates, with any time of day
    other_dates: tuple[str, ...] = ()  # columns whose dates differ, and were not used


def _with_split_dates_joined(grid: np.ndarray) -> np.ndarray:
    """Columns for the year, month and day become one; so do those for the date and the time."""
    for row in grid[:20]:
        labels = [folded(as_label(cell)) for cell in row]
        if {"year", "month", "day"} <= set(labels):
            parts = [labels.index(name) for name in ("year", "month", "day")]
            joined = ["-".join(map(as_label, own)).strip("-") for own in grid[:, parts]]
            return np.column_stack([np.array(joined, object), np.delete(grid, parts, axis=1)])
    middle = grid[len(grid) // 2]
    for index in range(1, len(middle)):
        if re.fullmatch(r"\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?", str(middle[index])) and stamp_of(
            middle[index - 1]
        ):
            grid = grid.copy()
            grid[:, index - 1] = [
                f"{as_label(day)} {time}".strip() for day, time in grid[:, index - 1 : index + 1]
            ]
            return np.delete(grid, index, axis=1)
    return grid


def _header_above(grid: np.ndarray, first: int, past_blanks: bool) -> np.ndarray:
    """The run of rows just above the data, blank ones aside."""
    rows: list[list[str]] = []
    for row in grid[:first][::-1]:
        blank = all(map(is_missing, row))
        if (blank and rows and not past_blanks) or len(rows) == _MOST_HEADER_ROWS:
            break
        if not blank:
            rows.insert(0, [as_label(cell) for cell in row])
    return np.array(rows, dtype=object).reshape(-1, grid.shape[1])


def _check_strays(grid: np.ndarray, is_data: np.ndarray, column: int | None) -> None:
    """A row with numbers but no date may be a title or a total, but not a misspelt date."""
    rows = np.flatnonzero(is_data)
    for index in np.flatnonzero(~is_data):
        row, inside = grid[index], rows[0] < index < rows[-1]
        label = as_label(row[column or 0])
        if column is None:
            stray = inside and not all(map(is_missing, row)) and not label.startswith("#")
            stray = stray and not any(np.array_equal(row, other) for other in grid[: rows[0]])
        else:
            numbers = any(map(is_number, np.delete(row, column)))
            stray = numbers and (resembles_date(label) or (inside and not label.startswith("#")))
        if stray:
            fault = "is not a date" if column is not None else "is not a number"
            raise DataError(f"Line {index + 1}: {label!r} {fault}.")


def _aligned(
    header: np.ndarray, body: np.ndarray, lines: np.ndarray, column: int | None
) -> np.ndarray:
    """The header, once no row has more cells than it names."""
    if not len(header):
        return header
    named = int(np.flatnonzero((header != "").any(0)).max()) + 1
    spilled = (
        np.array([any(map(is_number, row)) for row in body[:, named:]])
        if named < body.shape[1]
        else np.zeros(1, bool)
    )
    if not spilled.any():
        return header
    if (
        column == 0
        and header[-1, 0]
        and not names_dates(header[-1, 0])
        and named == body.shape[1] - 1
    ):
        return np.roll(header, 1, axis=1)  # R leaves out the name of the row names
    if (header != "").sum(1).max() == 1 and spilled.all() and not names_dates(header[-1, 0]):
        return header[:0]  # only a title
    raise DataError(
        f"Line {lines[spilled.argmax()]} has more cells than the header has names. Do numbers hold "
        "the delimiter, without quotation marks?"
    )


def _rows_of_data(grid: np.ndarray, dates: DateColumn | None) -> np.ndarray:
    if dates is None:
        counts = np.array([sum(map(is_number, row)) for row in grid])
        return counts > np.median(counts[counts > 0]) / 2 if counts.any() else counts > 0
    if dates.serial:
        return np.isfinite(as_serials(grid[:, dates.position]))
    is_data = np.array([stamp_of(cell) is not None for cell in grid[:, dates.position]])
    for index in np.flatnonzero(is_data)[[0, -1]]:
        # A date alone on a line, away from the rest, says when the file was made.
        neighbours = is_data[max(index - 1, 0) : index + 2].sum() - 1
        is_data[index] = (grid[index] != "").sum() > 1 or neighbours > 0
    return is_data


def _times(
    cells: np.ndarray, lines: np.ndarray, dates: DateColumn, dayfirst: bool | None, record: Record
) -> tuple[pd.Index, pd.DatetimeIndex | None]:
    """The index of a table, and its moments."""
    if not dates.serial:
        stamps = [stamp for stamp in map(stamp_of, cells) if stamp]
        days, moments, order = read_dates(
            stamps, lambda row: f"Line {lines[row]}: {cells[row]!r}", dayfirst
        )
    elif unit := serial_unit(serials := as_serials(cells)):
        moments, order = from_serials(serials, unit)
        days = moments.normalize()
    else:
        record.decisions["date_order"] = f"none: the rows are ordered by {dates.label!r}"
        if (np.diff(serials) != 1).any():
            record.notes["undated"] = (
                f"The numbers in column {dates.label!r} are no dates in a known unit. The rows "
                "were put in their rising order, and have no dates."
            )
        return pd.Index(serials.astype(int)), None
    record.decisions["date_order"] = order
    return time_index(days, moments), moments


def time_index(days: pd.DatetimeIndex, moments: pd.DatetimeIndex) -> pd.Index:
    """With about one time on each day, the data are daily, and the time of day says nothing."""
    daily = moments.nunique() <= 1.1 * days.nunique()
    return (days if daily else moments).as_unit("ns").rename("time")


def _table(
    grid: np.ndarray,
    dates: DateColumn | None,
    is_data: np.ndarray,
    dayfirst: bool | None,
    record: Record,
    alone: bool = True,
) -> Table:
    """Of a grid with at most one column of dates: the whole file if `alone`, or one asset's."""
    if not is_data.any():
        raise DataError("It has no rows of numbers.")
    column = None if dates is None else dates.position
    _check_strays(grid, is_data, column)
    body, lines = grid[is_data], np.flatnonzero(is_data) + 1
    # One asset's block may have its name in a heading of its own.
    header = _header_above(grid, lines[0] - 1, past_blanks=not alone)
    if alone:
        header = _aligned(header, body, lines, column)
    else:
        # An asset's name often stands above its dates only.
        header = np.where((header != "").sum(1)[:, None] == 1, header.max(1)[:, None], header)
    if dates is None:
        if any(names_dates(x) for x in header[-1:].ravel()) and not is_number(body[0, 0]):
            raise DataError(f"Line {lines[0]}: {body[0, 0]!r} is not a date in a known spelling.")
        record.decisions["date_order"] = "none: the rows are taken as oldest first"
        return Table(header, body, np.broadcast_to(lines[:, None], body.shape), pd.Index(lines))
    times = _times(body[:, dates.position], lines, dates, dayfirst, record)
    header, body = (np.delete(x, dates.position, 1) for x in (header, body))
    return Table(header, body, np.broadcast_to(lines[:, None], body.shape), *times)


def _joined(tables: list[Table], record: Record) -> Table:
    """Side by side, matched by date. A repeated date stays repeated, to be judged later."""
    if any(x.moments is None for x in tables):
        raise DataError("It has several columns of times, but not all of them hold dates.")
    keys = [
        pd.MultiIndex.from_arrays([x.index, x.index.to_series().groupby(level=0).cumcount()])
        for x in tables
    ]
    union = keys[0].append(keys[1:]).unique().sort_values()
    height = max(len(x.header) for x in tables)
    headers, bodies, lines = [], [], []
    for table, own in zip(tables, keys, strict=True):
        rows = own.get_indexer(union)
        padding = np.full((height - len(table.header), table.body.shape[1]), "", object)
        headers.append(np.vstack([padding, table.header]))
        bodies.append(np.where(rows[:, None] < 0, "", table.body[rows]))
        lines.append(table.lines[rows])
    record.decisions["layout"] = "a date column for each asset"
    index = union.get_level_values(0).rename("time")
    return Table(np.hstack(headers), np.hstack(bodies), np.hstack(lines), index)


def find_table(
    grid: np.ndarray, date_column: str | None, dayfirst: bool | None, record: Record
) -> Table:
    if not (grid != "").any():
        raise DataError("It is empty.")
    grid = _with_split_dates_joined(grid[:, (grid != "").any(0)])
    found = date_columns(grid, date_column)
    if not any(x.variety for x in found) and any(
        sum(bool(stamp_of(x)) for x in row[:12]) > 9 for row in grid[:10]
    ):
        record.decisions["transposed"], grid = True, grid.T
        found = date_columns(grid, None)
    blocks = side_by_side(grid, found)
    if blocks and (date_column is None or sum(x.named for x in found) > 1):
        tables = []
        for own, block in blocks:
            own, part = own._replace(position=own.position - block.start), grid[:, block]
            tables.append(_table(part, own, _rows_of_data(part, own), dayfirst, record, False))
        return _joined(tables, record)
    dates = found[0] if found else None
    is_data = _rows_of_data(grid, dates)
    if end := end_of_first_table(grid, is_data, None if dates is None else dates.position):
        record.notes["tables"] = (
            f"Another table follows line {end}. Only the first table was read; to read "
            "another, give it a file of its own."
        )
        return find_table(grid[:end], date_column, dayfirst, record)
    table = _table(grid, dates, is_data, dayfirst, record)
    others = [
        x.label
        for x in found[1:]
        if (blocks or not date_column)
        and (x.variety > 0.5 and x.serial == found[0].serial)
        and (grid[is_data, x.position] != grid[is_data, found[0].position]).any()
    ]
    return replace(table, other_dates=tuple(others))
