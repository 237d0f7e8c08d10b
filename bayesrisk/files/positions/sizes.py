"""Read amounts that are shortened, in the cell as $1.5M is, or by a header such as "($000)"."""

import re

import numpy as np

from bayesrisk.exceptions import DataError
from bayesrisk.files.currencies import CODES
from bayesrisk.files.numbers import cleaned, digits_of, read_numbers
from bayesrisk.files.table import Cell
from bayesrisk.files.thousands import Setting
from bayesrisk.files.vocabulary import folded

_SIZE_WORDS = {
    1e3: "k thousand thousands tsd tausend milliers miles migliaia 千",
    1e4: "万 萬",
    1e6: "m mm mn mln mio mill million millions millionen millones milioni 百万",
    1e8: "億 亿",
    1e9: "b bn bln billion billions mrd mld md milliarden milliards",
}
_FACTORS = {word: factor for factor, words in _SIZE_WORDS.items() for word in words.split()}
_SUFFIX = re.compile(
    rf"(?<=\d) ?({'|'.join(sorted(_FACTORS, key=len, reverse=True))})\.?(?![a-zčł])", re.IGNORECASE
)
_UNITS = re.compile(r"(?<=\d) ?(shares?|shs|units?|stk|st|stück|pcs|株|股)\.?$", re.IGNORECASE)
_CODES = "|".join(sorted(CODES)).lower()
# As in TEUR, kUSD, EURm and $mn.
_JOINED = re.compile(rf"\b([tkm])(?:{_CODES}|€)(?!\w)|\b(?:{_CODES})(k|m|mn|bn)\b")
_THOUSANDS = re.compile(r"(?<![\d,.])(?:1[,.' ]?)?000(?:'?s)?(?![\d,.])")
_LONGEST = 60  # characters of an amount


def counts_units(cell: Cell) -> bool:
    """Of a cell such as "100 shares"."""
    return isinstance(cell, str) and bool(_UNITS.search(cleaned(cell)))


def without_suffix(cell: Cell) -> tuple[Cell, float]:
    """A cell such as 300k as its number and its factor."""
    if counts_units(cell):
        return _UNITS.sub("", cleaned(str(cell))), 1.0
    if isinstance(cell, str) and (suffix := _SUFFIX.search(text := cleaned(cell))):
        return text[: suffix.start()] + text[suffix.end() :], _FACTORS.get(folded(suffix[1]), 1.0)
    return cell, 1.0


def is_amount(cell: Cell) -> bool:
    """Unlike `is_number`, this takes only known codes for currencies, so VOW3 is a name."""
    if isinstance(cell, str) and (len(cell) > _LONGEST or not re.search(r"\d", cell)):
        return False
    number = without_suffix(cell)[0]
    if isinstance(number, str) and not set(re.findall("[A-Z]{3}", number)) <= CODES | {"RMB"}:
        return False
    return digits_of(number) is not None and cell == cell


def without_size(label: str) -> tuple[str, float]:
    """A header in lower case, less its word for thousands or millions, and that word's factor."""
    text = folded(label)
    if zeros := _THOUSANDS.search(text):
        return text.replace(zeros[0], " "), 1e3
    if joined := _JOINED.search(text):
        return text.replace(joined[0], " "), _FACTORS.get(joined[1] or joined[2], 1e3)
    for word in re.finditer(r"百万|[千万萬億亿]|[^\W\d_]+", text):
        # A lone letter is a size only beside a currency or in brackets: not in "Fund B".
        around = text[max(word.start() - 4, 0) : word.end() + 4]
        is_marked = len(word[0]) > 1 or re.search(rf"[$€£¥(\[円元]|{_CODES}", around)
        if word[0] in _FACTORS and is_marked:
            return text[: word.start()] + " " + text[word.end() :], _FACTORS[word[0]]
    return text, 1.0


def read_amounts(
    cells: np.ndarray, lines: np.ndarray, label: str, setting: Setting, factor: float = 1.0
) -> np.ndarray:
    """A column's numbers in full. `factor` holds for the cells that have no suffix."""
    numbers = np.array([without_suffix(cell)[0] for cell in cells], object)
    factors = np.array([without_suffix(cell)[1] for cell in cells], float)
    if factor != 1 or (factors != 1).any():
        setting = setting._replace(holds="amounts")  # $1.250M does have a third decimal
    values, _, size_flag = read_numbers(numbers, lines, label, setting)
    if size_flag:
        raise DataError(size_flag)
    if (huge := np.abs(values) > 1e30).any():
        raise DataError(
            f"Line {lines[huge.argmax()]}, column {label!r}: {cells[huge.argmax()]!r} is too large "
            "to be an amount."
        )
    factors = np.where(factors == 1, factor, factors)
    return np.where(factors == 1, values, np.round(values * factors, 6))
