"""Tell where a table ends, when another follows below it."""

import re
from itertools import groupby, pairwise

import numpy as np

from bayesrisk.files.numbers import as_label, is_missing, is_number
from bayesrisk.files.vocabulary import names_assets, names_dates


def resembles_date(label: str) -> bool:
    return len(re.findall(r"\d", label)) > 3 and len(re.findall(r"[^\W\d]", label)) < 4


def _is_break(row: np.ndarray, column: int) -> bool:
    """A blank row, a title or a header."""
    return not any(map(is_number, row)) or names_dates(as_label(row[column]))


def _wording(row: np.ndarray) -> tuple[str, ...]:
    """The same for each page's heading, whose numbers may differ."""
    labels = [as_label(x) for x in row if not is_missing(x)]
    if len(labels) > 1:
        return tuple(labels)
    return tuple(re.sub(r"(?i)^(#|page\b).*|\d", "", x) for x in labels)


def _announces_another(heading: np.ndarray, top: np.ndarray, column: int, owned: bool) -> bool:
    """A header with other names, or the same one under a new title, unless rows name owners."""
    seen, corners = set(map(_wording, top)), {"", *map(as_label, top[:, column])}
    is_header = [
        any(map(as_label, np.delete(row, column) if len(row) > 1 else row))
        and (as_label(row[column]) in corners or names_dates(as_label(row[column])))
        for row in heading
    ]
    is_new = [any(words) and words not in seen for words in map(_wording, heading)]
    new_names = any(a and b for a, b in zip(is_header, is_new, strict=True))
    return new_names or (any(is_header) and any(is_new) and not owned)


def end_of_first_table(grid: np.ndarray, is_data: np.ndarray, dates: int | None) -> int | None:
    """None if the rows after each break only go on with the table, as pages of it do."""
    first, column = int(is_data.argmax()), dates or 0
    breaks = [int(x) for x in np.flatnonzero(~is_data) if x > first and _is_break(grid[x], column)]
    runs = [[x for _, x in run] for _, run in groupby(enumerate(breaks), lambda x: x[1] - x[0])]
    owners = [
        position
        for position, cell in enumerate(grid[first])
        if position != column
        and not is_missing(cell)
        and (not is_number(cell) or any(names_assets(as_label(x)) for x in grid[:first, position]))
        and len(set(grid[is_data, position])) < is_data.sum() / 2
    ]
    seen: dict[tuple[object, ...], tuple[object, ...]] = {}
    for (before, run), after in zip(
        pairwise([[first - 1], *runs]), [*runs[1:], [len(grid)]], strict=False
    ):
        heading, rows = grid[run], slice(run[-1] + 1, after[0])
        below, worded = grid[rows], any(map(any, map(_wording, grid[run])))
        seen |= {tuple(x[[column, *owners]]): tuple(x) for x in grid[before[-1] + 1 : run[0]]}
        if len(below) < (1 if worded else 2):
            continue
        if not is_data[rows].any():
            # Totals and statistics are a footer, which needs no remark.
            another = any(resembles_date(as_label(x)) for x in below[:, column])
        else:
            clashes = sum(
                seen.get(tuple(x[[column, *owners]]), own) != own
                for x, own in zip(below, map(tuple, below), strict=True)
            )
            another = dates is not None and clashes > max(1, min(len(below), len(seen)) / 2)
            another = another or _announces_another(heading, grid[:first], column, bool(owners))
        if another:
            return run[0]
    return None
