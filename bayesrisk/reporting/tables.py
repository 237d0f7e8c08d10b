"""Turn answers into plain records for JSON, and into tables of text."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.reporting.wording import as_percent

# One method's figures at one level. "method", "tail" and "interval" are text. "alpha", "VaR",
# "VaR_lower" and the other variables of `risk` are numbers. With a position's worth, "money" has
# those variables again.
RiskRow = dict[str, Any]
Scalar = str | float | int | bool

MEASURES = ("VaR", "ES")
# The columns that only some answers have, by the ending of their variable's name.
_OPTIONAL_COLUMNS = {"predictive": "predictive", "mc_error": "simulation error"}


def scalars_of(dataset: xr.Dataset) -> dict[str, Scalar]:
    """The variables that have no dimension, as plain Python values."""
    return {str(name): variable.item() for name, variable in dataset.items() if variable.ndim == 0}


def weights_in(answer: xr.Dataset) -> dict[Hashable, float]:
    """The portfolio's weights by asset. It is empty for one asset."""
    if "asset" not in answer.dims:
        return {}
    return answer["weights"].to_series().to_dict()


def risk_rows(answers: Mapping[str, xr.Dataset]) -> list[RiskRow]:
    """One record for each method and level."""
    rows = []
    for method, answer in answers.items():
        for position in range(answer.sizes["alpha"]):
            at_level = answer.isel(alpha=position)
            row = {
                "method": method,
                "alpha": float(at_level["alpha"]),
                "tail": answer.attrs["tail"],
                "interval": answer.attrs["interval"],
            }
            for name, figure in scalars_of(at_level).items():
                if name.startswith(MEASURES):
                    row[name] = float(figure)
            rows.append(row)
    return rows


def risk_table(
    rows: list[RiskRow],
    format_loss: Callable[[float], str],
    ci_prob: float,
    by_asset: bool = False,
) -> pd.DataFrame:
    """A table of text, with a line for each VaR and then for each ES.

    With `by_asset`, the rows' methods are the names of assets, and their column says so.
    """
    method_heading = "asset" if by_asset else "method"
    interval_heading = f"{as_percent(ci_prob)} interval"
    lines = []
    for measure in MEASURES:
        for row in sorted(rows, key=lambda row: row["alpha"]):
            line = {
                "figure": f"{as_percent(row['alpha'])} {measure}",
                method_heading: row["method"],
                "estimate": format_loss(row[measure]),
                interval_heading: _interval_text(row, measure, format_loss),
            }
            for ending, heading in _OPTIONAL_COLUMNS.items():
                name = f"{measure}_{ending}"
                if name in row:
                    line[heading] = format_loss(row[name])
            lines.append(line)
    return pd.DataFrame(lines).fillna("")


def _interval_text(row: RiskRow, measure: str, format_loss: Callable[[float], str]) -> str:
    """Such as "1.20% to 1.45%". It is empty unless both bounds are finite."""
    lower = row[f"{measure}_lower"]
    upper = row[f"{measure}_upper"]
    if not (np.isfinite(lower) and np.isfinite(upper)):
        return ""
    return f"{format_loss(lower)} to {format_loss(upper)}"
