"""Read dates that are written as numbers: a spreadsheet's days, or Unix times."""

import numpy as np
import pandas as pd

SPREADSHEET, _UNIX_DAYS = "spreadsheet serial", "Unix days"
_DAY = 86_400
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SPREADSHEET_DAYS, _SPREADSHEET_1970 = (7000, 80_000), 25_569
# In seconds from 1970: the years 1700 to 2250, and 1973 to 2128.
_ANY_ERA, _MODERN = (-8.5e9, 8.8e9), (1e8, 5e9)
_USUAL_STEPS = np.concatenate(
    [
        60 * np.array([1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720]),
        _DAY * np.array([1, 2, 3, 7, 14, *range(28, 32), *range(89, 93), 182, 183, 184, 365]),
    ]
)


def _within(values: np.ndarray, ends: tuple[float, float]) -> bool:
    return bool(ends[0] < values.min() and values.max() < ends[1])


def in_one_unit(values: np.ndarray) -> np.ndarray:
    """Unix times as seconds, if a vendor changed their unit midway. Others stay as they are."""
    per_second = np.full(len(values), np.nan)
    for count in _PER_SECOND.values():
        per_second[(_MODERN[0] * count < values) & (values < _MODERN[1] * count)] = count
    units = per_second[np.isfinite(values)]
    if np.isnan(units).any() or len(set(units)) < 2:
        return values
    return values / per_second


def _has_usual_step(seconds: np.ndarray) -> bool:
    steps = np.diff(seconds)
    typical = np.quantile(steps, 0.5, method="lower") if len(steps) else 0
    return bool(np.isclose(typical, _USUAL_STEPS, rtol=0.005).any())


def _skips_weekends(days: np.ndarray) -> bool:
    """Of days from 1970, which began on a Thursday."""
    return len(days) >= 15 and set(np.floor(days + 3) % 7) == {0, 1, 2, 3, 4}


def serial_unit(values: np.ndarray) -> str | None:
    """What these numbers would count, if they were dates.

    Size alone cannot tell, since times near 1970 are small in every unit. Their spacing can: a
    usual step in one unit, such as a day, is an odd one in the others.
    """
    if not len(values := np.unique(values)):
        return None
    seconds = {x: values / n for x, n in _PER_SECOND.items() if _within(values / n, _ANY_ERA)}
    usual = [unit for unit, own in seconds.items() if _has_usual_step(own)]
    modern = [unit for unit, own in seconds.items() if _within(own, _MODERN)]
    if units := [x for x in modern if x in usual] or usual or modern:
        return units[0]
    if _within(values, (-40_000, 25_000)) and _skips_weekends(values):
        return _UNIX_DAYS  # as R and Arrow count
    return SPREADSHEET if _within(values, _SPREADSHEET_DAYS) else None


def from_serials(values: np.ndarray, unit: str) -> tuple[pd.DatetimeIndex, str]:
    """The moments, and how they were written."""
    if unit in _PER_SECOND:
        seconds, spelling = values / _PER_SECOND[unit], "Unix time"
    else:
        days = values - _SPREADSHEET_1970 if unit == SPREADSHEET else values
        seconds, spelling = _DAY * days, unit
    return pd.DatetimeIndex(np.round(1000 * seconds).astype("int64").view("M8[ms]")), spelling
