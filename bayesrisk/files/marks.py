"""Tell the units of a file of returns, from its signs, its headers and the size of its values."""

import re

import pandas as pd

from bayesrisk.data.units import compounding_of, possible_scales, scale_of, typical_size, units_with
from bayesrisk.exceptions import DataError
from bayesrisk.files.columns import Column
from bayesrisk.files.numbers import is_number, sampled
from bayesrisk.files.record import Record
from bayesrisk.files.table import Table
from bayesrisk.files.vocabulary import units_named

_SIGNS = {"percent": "[%％]", "difference": "[$€£¥₹₩₽₺₪฿円元]|[A-Z]{3}"}
_MOST_BASIS_POINTS = 1000  # a smaller typical size need not be money


def marked_scale(table: Table, columns: list[Column]) -> str | None:
    """What the signs beside the numbers say."""
    cells = [x for column in columns for x in sampled(table.body[:, column.position])]
    text = " ".join(x for x in cells if isinstance(x, str) and is_number(x))
    return next((scale for scale, signs in _SIGNS.items() if re.search(signs, text)), None)


def units_shown(
    returns: pd.DataFrame,
    columns: list[Column],
    marked: str | None,
    stated: str | None,
    record: Record,
) -> str | None:
    """None in doubt. Most uses need no units, so whatever does need them warns."""
    named = set.intersection(*(units_named(column.label) for column in columns))
    compounding = next((x for x in ("log", "simple") if x in named), None)
    if stated:
        if marked == "percent" and scale_of(stated) != marked:
            raise DataError(f"Its returns have percent signs, so units={stated!r} cannot hold.")
        return units_with(scale_of(stated), compounding_of(stated) or compounding)
    if marked:
        return units_with(marked, compounding)
    possible = possible_scales(returns.to_numpy(), returns.index)
    headed = next((x for x in ("percent", "difference") if x in named), None)
    if headed is None:
        if possible == ["difference"] and typical_size(returns.to_numpy()) < _MOST_BASIS_POINTS:
            return None
        return units_with(possible[0], compounding) if len(possible) == 1 else None
    if headed in possible or (headed == "difference" and possible != ["decimal"]):
        return units_with(headed, compounding)
    record.notes["units"] = (
        f"The header {columns[0].label!r} suggests units={headed!r}, but the size of the values "
        f"suggests units={possible[0]!r}. Pass the right one."
    )
    return None
