"""Find the table in a grid of cells: its dates, its header, and its rows of data."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.dates import from_serials, read_dates, serial_unit, stamp_of
from bayesrisk.files.numbers import cleaned, digits_of, is_missing
from bayesrisk.files.vocabulary import folded, names_dates

_ROWS_SAMPLED = 60
_MOST_HEADER_ROWS = 8


@dataclass(frozen=True)
class Table:
    """Without its column of dates."""

    header: np.ndarray  # text, by row and column
    body: np.ndarray
    lines: np.ndarray  # where each row of the body is in the file, from 1
    days: pd.DatetimeIndex | None
    moments: pd.DatetimeIndex | None


def sampled(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // _ROWS_SAMPLED + 1]


def is_number(cell: Any) -> bool:
    return digits_of(cell) is not None


def _as_label(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer()
    return " ".join(cleaned(str(int(cell) if whole else cell)).split())


def _serial(cell: Any) -> float:
    digits = digits_of(cell)
    try:
        return float(digits.replace(",", ".") if isinstance(digits, str) else digits)
    except (TypeError, ValueError):
        return np.nan


def _date_column(grid: np.ndarray, wanted: str | None) -> tuple[int | None, bool]:
    """Its position, and whether it holds serial numbers."""
    rows = [row for row in sampled(grid) if any(map(is_number, row))] or list(grid[:5])
    top, candidates = grid[:40], []
    for index, cells in enumerate(np.transpose(rows)):
        labels = [x for x in top[:, index] if isinstance(x, str) and len(x) < 40]
        named = any(
            folded(cleaned(x)) == folded(wanted) if wanted else names_dates(x) for x in labels
        )
        if wanted and not named:
            continue
        stamps = [stamp for stamp in map(stamp_of, cells) if stamp]
        serials = np.array([x for x in map(_serial, cells) if x == x])
        if len(stamps) >= 0.6 * len(cells):
            varied = len({stamp.pieces for stamp in stamps}) > 1
            candidates.append((not varied, not named, index, False))
        elif len(serials) >= 0.6 * len(cells) and serial_unit(serials):
            steady = (
                len(set(np.sign(np.diff(serials)))) == 1 and not index and not np.any(serials % 1)
            )
            candidates += [(False, not named, index, True)] * bool(named or steady)
    if wanted and not candidates:
        raise DataError(f"It has no column {wanted!r} that holds dates.")
    return min(candidates)[2:] if candidates else (None, False)


def _with_split_dates_joined(grid: np.ndarray) -> np.ndarray:
    """Columns for the year, month and day become one; so do those for the date and the time."""
    for row in grid[:20]:
        labels = [folded(_as_label(cell)) for cell in row]
        if {"year", "month", "day"} <= set(labels):
            parts = [labels.index(name) for name in ("year", "month", "day")]
            joined = ["-".join(map(_as_label, own)).strip("-") for own in grid[:, parts]]
            return np.column_stack([np.array(joined, object), np.delete(grid, parts, axis=1)])
    middle = grid[len(grid) // 2]
    for index in range(1, len(middle)):
        if re.fullmatch(r"\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?", str(middle[index])) and stamp_of(
            middle[index - 1]
        ):
            grid = grid.copy()
            grid[:, index - 1] = [
                f"{_as_label(day)} {time}".strip() for day, time in grid[:, index - 1 : index + 1]
            ]
            return np.delete(grid, index, axis=1)
    return grid


def _header_above(grid: np.ndarray, first: int) -> np.ndarray:
    """The run of rows just above the data, blank ones aside."""
    rows: list[list[str]] = []
    for row in grid[max(first - _MOST_HEADER_ROWS, 0) : first][::-1]:
        if any(labels := [_as_label(cell) for cell in row]):
            rows.insert(0, labels)
        elif rows:
            break
    return np.array(rows, dtype=object).reshape(-1, grid.shape[1])


def _check_strays(grid: np.ndarray, is_data: np.ndarray, column: int | None) -> None:
    """A row with numbers but no date may be a title or a total, but not a misspelt date."""
    rows = np.flatnonzero(is_data)
    for index in np.flatnonzero(~is_data):
        row, inside = grid[index], rows[0] < index < rows[-1]
        label = _as_label(row[column or 0])
        if column is None:
            stray = inside and not all(map(is_missing, row)) and not label.startswith("#")
            stray = stray and not any(np.array_equal(row, other) for other in grid[: rows[0]])
        else:
            numbers = any(map(is_number, np.delete(row, column)))
            dateless = len(re.findall(r"\d", label)) > 3 and len(re.findall(r"[^\W\d]", label)) < 4
            stray = numbers and (dateless or (inside and not label.startswith("#")))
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


def find_table(
    grid: np.ndarray, date_column: str | None, dayfirst: bool | None, decisions: dict[str, Any]
) -> Table:
    if not (grid != "").any():
        raise DataError("It is empty.")
    grid = _with_split_dates_joined(grid[:, (grid != "").any(0)])
    column, serial = _date_column(grid, date_column)
    if column is None and any(sum(bool(stamp_of(x)) for x in row[:12]) > 9 for row in grid[:10]):
        decisions["transposed"], grid = True, grid.T
        column, serial = _date_column(grid, None)
    if column is None:
        counts = np.array([sum(map(is_number, row)) for row in grid])
        is_data = counts > np.median(counts[counts > 0]) / 2 if counts.any() else counts > 0
    elif serial:
        serials = np.array([_serial(cell) for cell in grid[:, column]])
        is_data = np.isfinite(serials)
    else:
        stamps = [stamp_of(cell) for cell in grid[:, column]]
        is_data = np.array([stamp is not None for stamp in stamps])
        for index in np.flatnonzero(is_data)[[0, -1]]:
            # A date alone on a line, away from the rest, says when the file was made.
            alone = (grid[index] != "").sum() == 1 and is_data[
                max(index - 1, 0) : index + 2
            ].sum() == 1
            is_data[index] = not alone
    if not is_data.any():
        raise DataError("It has no rows of numbers.")
    _check_strays(grid, is_data, column)
    body, lines = grid[is_data], np.flatnonzero(is_data) + 1
    header = _aligned(_header_above(grid, lines[0] - 1), body, lines, column)
    decisions["first_line"], decisions["last_line"] = int(lines[0]), int(lines[-1])
    if column is None:
        if any(names_dates(x) for x in header[-1:].ravel()) and not is_number(body[0, 0]):
            raise DataError(f"Line {lines[0]}: {body[0, 0]!r} is not a date in a known spelling.")
        return Table(header, body, lines, None, None)
    if serial:
        if not serial_unit(serials[is_data]):
            raise DataError("Its dates are serial numbers, but some are out of range.")
        moments = from_serials(serials[is_data], decisions)
        days = moments.normalize()
    else:
        kept = [stamp for stamp, used in zip(stamps, is_data, strict=True) if stamp and used]
        days, moments = read_dates(
            kept, lambda row: f"Line {lines[row]}: {body[row, column]!r}", dayfirst, decisions
        )
    return Table(np.delete(header, column, 1), np.delete(body, column, 1), lines, days, moments)
