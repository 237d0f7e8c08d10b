"""Find the columns of a grid that hold dates, and the columns that each of them dates."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesrisk.exceptions import DataError
from bayesrisk.files.dates import stamp_of
from bayesrisk.files.numbers import as_label, digits_of, is_missing, is_number, sampled
from bayesrisk.files.serials import in_one_unit, serial_unit
from bayesrisk.files.vocabulary import Role, folded, names_dates, role_of


class DateColumn(NamedTuple):
    position: int
    label: str
    named: bool  # by a word for dates, or by the caller
    serial: bool
    variety: float  # the share of its dates that are distinct; 0 if all are the same


def as_serials(cells: np.ndarray) -> np.ndarray:
    def serial(digits: str | float | None) -> float:
        try:
            return np.nan if digits is None else float(str(digits).replace(",", "."))
        except ValueError:
            return np.nan

    return in_one_unit(np.array([serial(digits_of(cell)) for cell in cells]))


def _labels(cells: np.ndarray) -> list[str]:
    """The words that head a column."""
    texts = [as_label(x) for x in cells[:40] if isinstance(x, str) and 0 < len(x) < 40]
    return [x for x in texts if not (is_number(x) or is_missing(x) or stamp_of(x))]


def _present(cells: np.ndarray) -> list[object]:
    """A sample of a column, however short it is beside the others, without its headings."""
    cells = cells[cells != ""]
    return [x for x in sampled(cells) if re.search(r"\d", str(x)) and not is_missing(x)]


def _are_times(cells: np.ndarray, named: bool, first: bool, leading: bool) -> bool:
    """Whether a column of numbers tells the time. Prices can be as large, but go up and down."""
    serials = as_serials(cells)
    serials = serials[np.isfinite(serials)]
    if (np.abs(serials) >= 2**63).any():
        return False
    steps = np.sign(np.diff(serials))
    steady = len(steps) > 0 and abs(steps.sum()) == len(steps) and not np.any(serials % 1)
    if not serial_unit(serials):
        return named and leading and steady
    ordered = abs(steps.sum()) >= 0.9 * np.abs(steps).sum()
    return steady or (named and (first or ordered))


def date_columns(grid: np.ndarray, wanted: str | None) -> list[DateColumn]:
    """All that look like dates, the likeliest first."""
    found: list[DateColumn] = []
    for position, cells in enumerate(grid.T):
        labels, present = _labels(cells), _present(cells)
        names = [x for x in labels if (folded(x) == folded(wanted) if wanted else names_dates(x))]
        label = (names or labels or [""])[-1]
        stamps = [stamp for stamp in map(stamp_of, present) if stamp]
        if stamps and len(stamps) >= 0.6 * len(present):
            # One date above a column of text says when the file was made.
            if len(stamps) > 1 or len(grid) < 5 or names:
                distinct = len(set(stamps))
                variety = distinct / len(stamps) * (distinct > 1)
                found.append(DateColumn(position, label, bool(names), False, variety))
        elif present and sum(map(is_number, present)) >= 0.6 * len(present):
            named = bool(names) or any(map(names_dates, labels))
            expected = named or not position or any(x.serial for x in found)
            if expected and _are_times(cells, named, not found, not position):
                found.append(DateColumn(position, label, bool(names), True, 1))
    if wanted and not any(x.named for x in found):
        raise DataError(f"It has no column {wanted!r} that holds dates.")

    def rank(x: DateColumn) -> tuple[bool, ...]:
        counter = x.serial and not serial_unit(as_serials(np.array(_present(grid[:, x.position]))))
        return bool(wanted) and not x.named, not x.variety, counter, not x.named

    return sorted(found, key=rank)


def side_by_side(grid: np.ndarray, found: list[DateColumn]) -> list[tuple[DateColumn, slice]]:
    """Each date column with the columns that it dates, if the assets have dates of their own."""
    dates = sorted(x for x in found if x.variety > 0.5 or x.label == found[0].label)
    if len(dates) < 2:
        return []
    # A sample of each column decides, so that wide files stay quick.
    numeric = {
        position
        for position, cells in enumerate(grid.T)
        if position not in [x.position for x in found] and any(map(is_number, _present(cells)))
    }
    alike = len({re.sub(r"[\W\d_]", "", x.label) for x in dates}) == 1
    useful = [x for x in numeric if alike or Role.OTHER not in map(role_of, _labels(grid[:, x]))]
    positions = [x.position for x in dates]
    leading = [0, *positions[1:], grid.shape[1]]
    trailing = [0, *(x + 1 for x in positions[:-1]), grid.shape[1]]
    for edges in (leading, trailing):
        blocks = [slice(*ends) for ends in pairwise(edges)]
        if all(any(block.start <= x < block.stop for x in useful) for block in blocks):
            return list(zip(dates, blocks, strict=True))
    return []
