"""Tell a thousands mark from a decimal mark, in a column whose cells all read both ways."""

import re
from typing import Literal, NamedTuple

from bayesrisk.files.currencies import signs_in

# Who writes these signs writes a decimal point.
_POINT_SIGNS = frozenset({"$", "US$", "HK$", "£", "¥", "円", "元", "₩", "₹"})
_FEWEST_ROUND = 5  # so many numbers seldom all end in 0 by chance


class Setting(NamedTuple):
    """What is known of a column's numbers, apart from its own cells."""

    stated: str | None = None  # the caller's decimal mark
    elsewhere: str | None = None  # the decimal mark that other columns show
    delimiter: str | None = None
    holds: Literal["series", "money", "amounts"] = "series"


def mark_by_evidence(numbers: list[str], text: str, setting: Setting) -> str | None:
    """The decimal mark of `numbers` such as "1,500" and "20", or None if nothing settles it.

    `text` has the cells as they are written, with their signs.
    """
    marks = set(re.findall("[.,]", "".join(numbers)))
    if len(marks) != 1:
        return None
    written = marks.pop()
    signs = set(signs_in(text))
    if written == "," and signs & _POINT_SIGNS:
        return "."
    if setting.holds == "money" and signs:
        # Sums of money have no third decimal.
        if written == ",":
            return "."
        return None if signs & {"$", "£"} else ","
    if setting.delimiter == ",":
        return "."
    return _mark_by_zeros(numbers, written, setting)


def _mark_by_zeros(numbers: list[str], written: str, setting: Setting) -> str | None:
    """Trailing zeros speak for thousands, and semicolons between cells for a decimal comma."""
    marked = {number for number in numbers if written in number}
    round_ones = {number for number in marked if number.endswith("0")}
    has_bare = any(written not in number and number.strip("-0") for number in numbers)
    # Who writes 20 without decimals does not write 1.5 as 1.500.
    unpadded = has_bare and bool(round_ones)
    all_round = round_ones == marked and (len(marked) >= _FEWEST_ROUND or setting.holds == "money")
    usual_decimal = "," if setting.delimiter == ";" else "."
    if written == usual_decimal:
        is_plain_series = setting.holds == "series" and not (unpadded or all_round)
        return written if is_plain_series else None
    # Prices are often padded to three decimals after a point, so those zeros say nothing.
    if unpadded or (all_round and (written == "," or setting.holds == "money")):
        return usual_decimal
    return None
