"""The outcome of a test, and the labelled table of several."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special


class Outcome(NamedTuple):
    statistic: float
    pvalue: float
    note: str = ""  # the null distribution, or why the test could not be run


Outcomes = dict[str, Outcome]


def not_run(reason: str) -> Outcome:
    return Outcome(np.nan, np.nan, f"not run: {reason}")


def chi_square(statistic: float, *degrees: int) -> Outcome:
    """Against the equal mixture of χ² laws with these `degrees`; 0 is a point mass at 0."""
    statistic = max(float(statistic), 0.0)
    tails = [special.chdtrc(df, statistic) if df else float(statistic == 0) for df in degrees]
    laws = " and ".join(f"chi2({df})" for df in degrees)
    if len(degrees) > 1:
        laws = f"equal mix of {laws}"
    return Outcome(statistic, float(np.mean(tails)), laws)


def normal(statistic: float, sides: int = 2) -> Outcome:
    """With one side, large values reject."""
    pvalue = 2 * special.ndtr(-abs(statistic)) if sides == 2 else special.ndtr(-statistic)
    return Outcome(float(statistic), float(pvalue), "normal, one-sided" if sides == 1 else "normal")


def as_table(outcomes: Mapping[str, Outcome]) -> xr.Dataset:
    columns = {
        name: ("test", np.array([getattr(x, name) for x in outcomes.values()], dtype=kind))
        for name, kind in (("statistic", float), ("pvalue", float), ("note", object))
    }
    note = columns.pop("note")
    return xr.Dataset(columns, {"test": list(outcomes), "note": note})
