"""Read a column of numbers, whatever its decimal mark, grouping and decoration."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from bayesrisk.exceptions import DataError
from bayesrisk.files.thousands import Setting, mark_by_evidence

_MISSING = re.compile(
    r"|[.\-–—?]+|null|nan|none|nil|n\.?/?[ad]\.?|<na>|nat|#n/?a.*|#nv|#(value|div/0|ref|num)!|"
    r"k\.a\.|missing|no data|holiday|closed",
    re.IGNORECASE,
)
# CRSP gives the reason for a missing return as a letter; SAS and Stata put a dot before it.
_LETTER_CODE = re.compile(r"\.?[A-Za-z]")
_ROWS_SAMPLED = 60
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿¢円元]|[A-Z]{3}|GB[px]|zł|Kč|(?:kr|Ft|Fr|Rs|руб)\.?)"
_DECORATED = re.compile(
    rf"(?P<open>\()? ?(?P<early>[-+])? ?{_CURRENCY}? ?(?P<inner>\()?(?P<sign>[-+])? ?"
    rf"(?P<digits>[.,]?\d[\d., ']*?(?:[eE][-+]?\d+)?) ?%? ?{_CURRENCY}? ?(?P<late>-)?\)?"
)
_QUOTED = re.compile(r"""=?"+([^"]*)"+|'([^']*)'?""")
_RATIO = re.compile(r"(\d{1,9}(?:\.\d*)?)(?: ?(?::|/|-?for-?) ?(\d{1,9}(?:\.\d*)?))?")
_PLAIN = re.compile(r"-?\d[\d.,]*")
_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\u200e": None, "\u200f": None, "\u200b": None}
)
_GROUPED = {
    mark: re.compile(
        rf"-?(\d*|\d{{1,3}}([{group} ']\d{{2,3}})*[{group} ']\d{{3}})(\{mark}\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


class Numbers(NamedTuple):
    values: np.ndarray
    mark: str  # for decimals
    size_flag: str  # why all the values may be 1,000 times too small, if they may


def _plainly_spelt(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS)
    return cell.strip()


def cleaned(cell: str) -> str:
    """Without odd spaces, or the quotes that keep a spreadsheet from converting a cell."""
    return _plainly_spelt(cell).removeprefix("=").strip("\"'").strip()


def as_label(cell: object) -> str:
    """A name as it is written, less any quotes around the whole of it."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = _plainly_spelt(str(cell))
    if quoted := _QUOTED.fullmatch(text):
        text = quoted[1] or quoted[2] or ""
    return " ".join(text.split())


def sampled(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // _ROWS_SAMPLED + 1]


def is_letter_code(cell: object) -> bool:
    return isinstance(cell, str) and bool(_LETTER_CODE.fullmatch(cleaned(cell)))


def is_missing(cell: object) -> bool:
    return bool(_MISSING.fullmatch(cleaned(cell))) if isinstance(cell, str) else cell != cell


def digits_of(cell: object) -> str | float | None:
    """A number as it is; a number's text as its sign, digits and marks; otherwise None."""
    if not isinstance(cell, str):
        return (
            float(cell)
            if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)
            else None
        )
    if _PLAIN.fullmatch(cell):
        return cell
    if not (found := _DECORATED.fullmatch(cleaned(cell))):
        return None
    negative = (
        found["open"] or found["inner"] or "-" in (found["early"], found["sign"], found["late"])
    )
    digits = found["digits"].strip()
    return f"-{digits}" if negative else digits


def is_number(cell: object) -> bool:
    return digits_of(cell) is not None


def ratio_of(cell: object) -> float | None:
    """A split's ratio, written as 1.25, 5:4, 5/4 or 5-for-4."""
    if not (parts := _RATIO.fullmatch(as_label(cell).replace(",", "."))):
        return None
    new, old = float(parts[1]), float(parts[2] or 1)
    return new / old if old else None


def _marks_allowed(digits: str) -> set[str]:
    allowed = {mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(digits)}
    if len(allowed) == 2 and (spaced := re.search(r"[ '].*([.,])", digits)):
        return {spaced[1]}  # one number has one kind of thousands mark
    # No thousands mark follows a lone zero.
    return {digits.lstrip("-")[1]} & allowed if re.match(r"-?0[.,]", digits) else allowed


def settled_mark(cells: Iterable[object]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if isinstance(digits := digits_of(cell), str) and len(marks := _marks_allowed(digits)) == 1:
            return marks.pop()
    return None


def _converted(digits: list[str | float], mark: str) -> np.ndarray:
    table = str.maketrans({" ": None, "'": None, ".": None, ",": None} | {mark: "."})
    return np.array([float(x.translate(table)) if isinstance(x, str) else x for x in digits])


def _smooth_mark(digits: list[str | float]) -> str | None:
    """Of a series such as 980 and 1,020, where the wrong reading makes a jump."""
    with np.errstate(all="ignore"):
        logs = {mark: np.log(np.abs(_converted(digits, mark))) for mark in ".,"}
    smooth = [
        mark for mark, x in logs.items() if np.abs(np.diff(x[np.isfinite(x)])).max(initial=0) < 3
    ]
    return smooth[0] if len(smooth) == 1 else None


def _open_mark(
    cells: np.ndarray, digits: list[str | float], lines: np.ndarray, name: str, setting: Setting
) -> tuple[str, str]:
    """Where every cell reads both ways, as 1,234 does: a mark, and why it is in doubt if it is."""
    marked = [i for i, x in enumerate(digits) if isinstance(x, str) and re.search("[.,]", x)]
    if not marked:
        return ".", ""
    if setting.holds == "series" and (mark := _smooth_mark(digits)):
        return mark, ""
    numbers = [x for x in digits if isinstance(x, str)]
    if mark := mark_by_evidence(numbers, " ".join(map(str, sampled(cells))), setting):
        return mark, ""
    doubt = (
        f"Line {lines[marked[0]]}, column {name!r}: {cells[marked[0]]!r} is ambiguous: its mark "
        "may be for decimals or for thousands. Pass decimal='.' or decimal=','."
    )
    marks = set(re.findall("[.,]", "".join(numbers)))
    if len(marks) > 1 or len(marked) < sum(x == x for x in digits):
        raise DataError(doubt)
    return marks.pop(), doubt


def read_numbers(
    cells: np.ndarray, lines: np.ndarray, name: str, setting: Setting, are_returns: bool = False
) -> Numbers:
    """A column's values, with NaN for those that are missing."""
    if cells.dtype == float:
        return Numbers(cells, ".", "")
    found = [digits_of(cell) for cell in cells]
    digits = [np.nan if x is None else x for x in found]

    def refuse(index: int, fault: str) -> DataError:
        return DataError(f"Line {lines[index]}, column {name!r}: {cells[index]!r} {fault}.")

    if words := [i for i, x in enumerate(found) if x is None and not is_missing(cells[i])]:
        signs = [str(x).startswith("-") for x in found if x is not None]
        coded = are_returns or sum(signs) > 0.2 * len(signs)
        for index in words:
            if not (coded and is_letter_code(cells[index])):
                raise refuse(index, "is not a number")
    size_flag = ""
    if not (mark := setting.stated or settled_mark(digits) or setting.elsewhere):
        for index, x in enumerate(digits):
            if isinstance(x, str) and not _marks_allowed(x):
                raise refuse(index, "is not a number")
        mark, size_flag = _open_mark(cells, digits, lines, name, setting)
    for index, x in enumerate(digits):
        if isinstance(x, str) and not _GROUPED[mark].fullmatch(x):
            raise refuse(index, f"does not fit the decimal mark {mark!r} of the other numbers")
    values = _converted(digits, mark)
    percent = np.array([isinstance(cell, str) and "%" in cell for cell in cells])
    if percent.any() and (bare := ~percent & (np.nan_to_num(values) != 0)).any():
        raise refuse(int(bare.argmax()), "has no percent sign, though others have")
    if np.isinf(values).any():
        raise refuse(int(np.isinf(values).argmax()), "is infinite")
    return Numbers(values, mark, size_flag)
