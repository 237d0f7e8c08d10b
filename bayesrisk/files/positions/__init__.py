"""Read a list of assets with an amount for each."""

from os import PathLike

import numpy as np

from bayesrisk.exceptions import DataError
from bayesrisk.files.atomic import as_path
from bayesrisk.files.cells import read_grid
from bayesrisk.files.numbers import as_label, is_missing, is_number, read_numbers
from bayesrisk.files.record import Record
from bayesrisk.files.thousands import Setting


def read_amounts(path: str | PathLike[str], decimal: str | None = None) -> dict[str, float]:
    """From two columns, the asset and the amount, with or without a header."""
    file = as_path(path)
    try:
        return _amounts(read_grid(file, None, None, None, Record({})), decimal)
    except DataError as error:
        raise DataError(f"{file.name}: {error}") from None


def _amounts(grid: np.ndarray, decimal: str | None) -> dict[str, float]:
    filled = grid != ""
    lines = np.flatnonzero(filled.any(1))
    rows = grid[lines][:, filled.any(0)]
    if rows.shape[1:] != (2,):
        raise DataError("It must have two columns: the asset, and its amount.")
    # Only words can head the amounts; anything else there is a mistake in the first position.
    first = str(rows[0, 1])
    if len(rows) > 1 and not (is_missing(first) or is_number(first) or first[:1] in "+-0123456789"):
        rows, lines = rows[1:], lines[1:]
    names = [as_label(x) for x in rows[:, 0]]
    for name, cell, line in zip(names, rows[:, 1], lines + 1, strict=True):
        if not name or not is_number(cell):
            raise DataError(
                f"Line {line} needs an asset and a number, but has {name!r} and {cell!r}."
            )
        if names.count(name) > 1:
            raise DataError(f"It names {name!r} twice. Add its amounts up.")
    amounts = read_numbers(
        rows[:, 1], lines + 1, "amount", Setting(decimal, None, ","), True
    ).values
    return dict(zip(names, amounts.tolist(), strict=True))
