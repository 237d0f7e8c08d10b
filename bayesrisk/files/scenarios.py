"""Read a file of stress scenarios for the command."""

import re
from collections.abc import Hashable, Mapping
from pathlib import Path

from bayesrisk.exceptions import DataError
from bayesrisk.files.cells import read_grid
from bayesrisk.files.numbers import as_label, is_missing
from bayesrisk.files.source import reporting
from bayesrisk.files.text import DELIMITERS

_COLUMNS = {"scenario", "factor", "shock", "spread", "start", "end"}
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def _shock(text: str, form: str) -> float:
    """A price's "-20%" is -0.2. A rate's "1%" is one point, and so is its "100bp"."""
    digits = re.sub(r"(?i)bps?$", "", text) if form == "rate" else text
    try:
        number = float(digits.removesuffix("%").replace(",", "."))
    except ValueError:
        raise DataError(
            f"The shock {text!r} is no number. Write -20% for a price, 1 or 100bp for a yield, and "
            "10 for a volatility."
        ) from None
    if digits != text:
        return number / 100
    if form == "volatility" and text.endswith("%"):
        raise DataError(f"A volatility's shock of {text} has two readings. Write its points alone.")
    return number / 100 if form == "price" and text.endswith("%") else number


def _delimiter_of(lines: list[str]) -> str:
    """That of the header. The rows cannot tell, since an episode's has only its name."""
    header = next((line for line in lines if line.strip()), "")
    return next((mark for mark in DELIMITERS if mark in header.strip()), ",")


def read_scenarios(path: Path, forms: Mapping[Hashable, str]) -> dict[str, object]:
    """By name: shocks with their spread, two dates, or an episode. `forms` are by factor."""
    scenarios: dict[str, object] = {}
    stresses: dict[str, tuple[dict[str, float], bool]] = {}
    with reporting(path.name) as record:
        grid = read_grid(path, None, None, None, record, _delimiter_of)
        rows = [[None if is_missing(cell) else as_label(cell) for cell in row] for row in grid]
        header, *rows = [row for row in rows if any(row)] or [[]]
        names = [(name or "").lower() for name in header]
        if "scenario" not in names or not set(filter(None, names)) <= _COLUMNS:
            raise DataError(
                "Its columns must be scenario, and any of factor, shock, spread, start and end."
            )
        for row in rows:
            cells = {name: cell for name, cell in zip(names, row, strict=False) if cell}
            name, given = cells.get("scenario", ""), set(cells) - {"scenario", "spread"}
            if name and name not in scenarios and given == {"factor", "shock"}:
                shocks, spread = stresses.get(name, ({}, False))
                factor, answer = cells["factor"], cells.get("spread", "no").lower()
                if factor in shocks or answer not in _ANSWERS:
                    raise DataError(
                        f"{name!r} needs one shock to {factor!r}, and a spread of yes or no."
                    )
                shocks[factor] = _shock(cells["shock"], forms.get(factor, "price"))
                stresses[name] = shocks, spread or _ANSWERS[answer]
            elif name and name not in scenarios | stresses and given in (set(), {"start", "end"}):
                scenarios[name] = (cells["start"], cells["end"]) if given else name
            else:
                raise DataError(
                    f"The row {list(cells.values())} needs a scenario with a factor and a shock; "
                    "or a new scenario with a start and an end; or the name of an episode alone."
                )
    return stresses | scenarios
