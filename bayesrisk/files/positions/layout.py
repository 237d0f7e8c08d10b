"""Find the table of positions in a grid of cells: past titles, and up to its footer."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bayesrisk.exceptions import DataError
from bayesrisk.files.asset_names import looks_like_ticker
from bayesrisk.files.numbers import as_label, is_missing
from bayesrisk.files.positions.headings import AMOUNTS, Field, has_word, meaning_of
from bayesrisk.files.positions.sizes import is_amount
from bayesrisk.files.record import Record
from bayesrisk.files.table import Cell
from bayesrisk.files.text import DELIMITERS, commonest_delimiter, split_lines

Row = Sequence[Cell] | np.ndarray
_ROWS_SEARCHED, _ROWS_TRIED = 500, 30  # for a header, and below it for amounts
_REMARK = re.compile(
    r"#|©|(source|quelle|notes?|disclaimer|stand|date|datum) ?:|(page|seite) \d"
    r"|(generated|exported|created|downloaded|printed|erstellt|number of|copyright) "
    r"|.*\bas (of|at)\b|(count|average|date|datum)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Listing:
    labels: list[str]  # empty where a column has no header
    body: np.ndarray  # every row below the header, blank ones too
    lines: np.ndarray  # of those rows, from 1
    titles: list[str]  # the lines above the header


def is_remark(text: str) -> bool:
    """Whether a row that starts so belongs to a title or a footer, whatever numbers it has."""
    return bool(_REMARK.match(text))


def _has_no_amounts(row: Row) -> bool:
    return not any(map(is_amount, row))


def _places(row: Row, fields: Sequence[Field], is_numeric: bool) -> list[int]:
    """Where a header names one of these fields."""
    meanings = [meaning_of(as_label(x), is_numeric) if x != "" else None for x in row]
    return [place for place, x in enumerate(meanings) if x and x.field in fields]


def _is_header(row: Row, needs_asset: bool = True) -> bool:
    if sum(cell != "" for cell in row) < (2 if needs_asset else 1) or not _has_no_amounts(row):
        return False
    amounts = _places(row, AMOUNTS, is_numeric=True)
    if not needs_asset:
        return any(place > 0 for place in amounts) or (bool(amounts) and any(row[1:]))
    assets = _places(row, [Field.ASSET], is_numeric=False)
    return bool(amounts and assets) and len({*amounts, *assets}) > 1


def _headers(rows: Sequence[Row] | np.ndarray, needs_asset: bool = True) -> list[int]:
    """The rows that name an amount, and have amounts below that name."""
    headers = []
    filled = ((index, row) for index, row in enumerate(rows) if any(row))
    for index, row in islice(filled, _ROWS_SEARCHED):
        if not _is_header(row, needs_asset):
            continue
        places = _places(row, AMOUNTS, is_numeric=True)
        for below in rows[index + 1 : index + _ROWS_TRIED]:
            if _is_header(below):
                break
            if any(is_amount(below[place]) for place in places if place < len(below)):
                headers.append(index)
                break
    return headers


def _is_pair(row: Row) -> bool:
    """Whether a row could be a name and an amount, in a file without a header."""
    filled = [cell for cell in row if cell != ""]
    return len(filled) > 1 and any(map(is_amount, filled)) and not is_remark(as_label(filled[0]))


def delimiter_of(lines: list[str]) -> str | None:
    """The one that gives a header. Footers can outnumber the positions, so counts come second."""
    lines = [line[:10_000] for line in lines[:_ROWS_SEARCHED]]
    try:
        splits = {x: [next(split_lines([line], x), []) for line in lines] for x in DELIMITERS}
    except csv.Error:
        return None
    for delimiter, rows in splits.items():
        headers = _headers(rows)
        # A sentence in a title has many words, and some of them may head columns.
        if delimiter == " ":
            headers = [x for x in headers if len(rows[x]) in map(len, rows[x + 1 : x + 3])]
        if headers and (delimiter != " " or not re.search("[\t;|,]", lines[headers[0]])):
            return delimiter
    pairs = {x: sum(map(_is_pair, rows)) for x, rows in splits.items()}
    for delimiter, count in pairs.items():
        if count > max(pairs.values()) / 2:
            return delimiter
    return commonest_delimiter(lines)


def _positions_section(grid: np.ndarray) -> np.ndarray:
    """Of a statement whose every row starts with its section, as Interactive Brokers' do."""
    if grid.shape[1] < 4 or not {"Header", "Data"} <= set(grid[:, 1]):
        return grid
    sections = [
        x for x in dict.fromkeys(grid[:, 0]) if re.search("(?i)positi|posici|posiz", str(x))
    ]
    sections = [x for x in sections if re.search("(?i)open|offen|ouvert|abiert|apert", str(x))]
    if not sections:
        return grid
    # Lines keep their numbers. The rows of totals in such a statement mix currencies.
    is_kept = np.array([row[0] in sections and row[1] in ("Header", "Data") for row in grid])
    return np.where(is_kept[:, None], grid[:, 2:], "")


def _fields_named(row: Row) -> int:
    meanings = [meaning_of(as_label(x), is_numeric) for x in row for is_numeric in (True, False)]
    return len({meaning.field for meaning in meanings if meaning})


def _chosen_header(grid: np.ndarray, record: Record) -> int | None:
    headers = _headers(grid)
    if not headers:
        first_pair = next((i for i, row in enumerate(grid) if _is_pair(row)), len(grid))
        loose = _headers(grid, needs_asset=False)
        if loose and (loose[0] < first_pair or _fields_named(grid[loose[0]]) > 1):
            return loose[0]
        return None
    # A summary of two columns may stand above the positions.
    full = [x for x in headers if sum(grid[x] != "") > 2 and not _lists_trades(grid[x])]
    header = (full or headers)[0]
    if header != headers[0]:
        record.notes["tables"] = (
            f"The table on line {headers[0] + 1} was passed over for the one on line {header + 1}. "
            "To read it, give it a file of its own."
        )
    return header


def _lists_trades(header: Row) -> bool:
    labels = [as_label(cell) for cell in header]
    return any(has_word(x, "action transaction trans settlement") for x in labels) and any(
        has_word(x, "date time") for x in labels
    )


def _end_of_table(grid: np.ndarray, header: int, record: Record) -> int:
    """Where a table with other columns starts. The same header again only starts a new page."""
    labels = list(map(as_label, grid[header]))
    for index in range(header + 1, len(grid)):
        row = grid[index]
        if not _is_header(row) or list(map(as_label, row)) == labels:
            continue
        has_rows = not all(map(_has_no_amounts, grid[index + 1 : index + _ROWS_TRIED]))
        if has_rows and not _lists_trades(row):
            record.notes["tables"] = (
                f"Another table starts on line {index + 1}. Only the first table was read; to "
                "read another, give it a file of its own."
            )
        if has_rows or _lists_trades(row):
            return index
    return len(grid)


def _unknown_header(grid: np.ndarray, first: int) -> int | None:
    """The row above the first pair, if it has words where that has its amount."""
    filled = np.flatnonzero((grid[:first] != "").any(1))
    if not len(filled):
        return None
    above = grid[filled[-1]]
    over_amounts = [
        as_label(x) for x, cell in zip(above, grid[first], strict=True) if is_amount(cell)
    ]
    label = over_amounts[-1]
    # Anything but words there is a mistake in the first position.
    is_words = not is_missing(label) and not re.match(r"[-+($€£¥ ]*\d", label)
    return int(filled[-1]) if is_words else None


def _no_pairs(grid: np.ndarray) -> DataError:
    message = "It has no row with an asset and an amount. It needs at least those two columns."
    for line, row in enumerate(grid, 1):
        filled = [cell for cell in row if cell != ""]
        if len(filled) > 1 and re.search(r"\d", str(filled[-1])):
            return DataError(f"{message} On line {line}, {filled[-1]!r} is not read as an amount.")
    return DataError(message)


def _without_known_header(grid: np.ndarray, record: Record) -> tuple[int | None, int]:
    """The header, if there is one, and the first row of the body."""
    first = next((i for i, row in enumerate(grid) if _is_pair(row)), None)
    if first is None:
        raise _no_pairs(grid)
    if (header := _unknown_header(grid, first)) is not None:
        name = next(as_label(cell) for cell in grid[header] if cell != "")
        if (
            looks_like_ticker(name)
            and sum(grid[header] != "") > 1
            and not _fields_named(grid[header])
        ):
            record.notes["header"] = (
                f"Line {header + 1} was taken for a header. If {name!r} is a position, give it a "
                "number."
            )
        return header, header + 1
    while first > 0 and (grid[first - 1] != "").any() and not _is_title(grid[first - 1]):
        first -= 1
    return None, first


def _is_title(row: np.ndarray) -> bool:
    filled = [as_label(cell) for cell in row if cell != ""]
    if row[0] == "" and filled == ["0"]:
        return True  # as pandas heads a Series without a name
    return is_remark(filled[0]) or (len(filled) == 1 and not filled[0].isupper())


def _spaced_labels(labels: list[str], body: np.ndarray) -> list[str]:
    """Where spaces part the cells, they also cut a header such as "Market Value" in two."""
    width = max((sum(row != "") for row in body if _is_pair(row)), default=0)
    words = list(filter(None, labels))
    if len(words) <= width or not width:
        return labels
    if width > 2:
        raise DataError(
            f"Its header has {len(words)} words over {width} columns. Part the cells with commas, "
            "semicolons or tabs."
        )
    return [words[0], " ".join(words[1:]), *[""] * (len(labels) - 2)]


def find_listing(grid: np.ndarray, record: Record) -> Listing:
    if not (grid != "").any():
        raise DataError("It is empty.")
    grid = _positions_section(grid)
    header, end = _chosen_header(grid, record), len(grid)
    if header is None:
        header, start = _without_known_header(grid, record)
    else:
        start, end = header + 1, _end_of_table(grid, header, record)
    labels = [""] * grid.shape[1] if header is None else list(map(as_label, grid[header]))
    if header is not None and _lists_trades(grid[header]):
        record.notes["trades"] = (
            f"The header on line {header + 1} suggests trades, not positions. The rows of each "
            "asset were added up; export the positions if that is wrong."
        )
    body = grid[start:end].copy()
    for row in body:
        if header is not None and _has_no_amounts(row) and list(map(as_label, row)) == labels:
            row[:] = ""
    if record.decisions.get("delimiter") == " ":
        labels = _spaced_labels(labels, body)
    titles = [" ".join(map(as_label, row)).strip() for row in grid[: start - (header is not None)]]
    return Listing(labels, body, np.arange(start, end) + 1, list(filter(None, titles)))
