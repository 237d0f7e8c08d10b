"""What the numbers in a series of returns mean."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd


class _Meaning(NamedTuple):
    scale: str  # "decimal", "percent" or "difference"
    compounding: str | None = None  # "log" or "simple", where that is known


_MEANINGS = {
    "log": _Meaning("decimal", "log"),
    "simple": _Meaning("decimal", "simple"),
    "log-percent": _Meaning("percent", "log"),
    "simple-percent": _Meaning("percent", "simple"),
    "difference": _Meaning("difference"),
    "decimal": _Meaning("decimal"),
    "percent": _Meaning("percent"),
}
UNITS = tuple(_MEANINGS)
# Those that say how a price moved.
PRICE_CHANGES = [x for x, own in _MEANINGS.items() if own.compounding or x == "difference"]
# The typical sizes that each scale can have. Where two ranges overlap, size leaves a doubt.
_SIZES = {"decimal": (0, 0.22), "percent": (0.08, 40), "difference": (10, np.inf)}
_PERCENT_ABOVE, _MONEY_ABOVE = 0.17, 20  # which is the likelier, within an overlap
_MOST_VALUES_CHECKED = 2000


def scale_of(units: str) -> str:
    return _MEANINGS[units].scale


def compounding_of(units: str) -> str | None:
    return _MEANINGS[units].compounding


def units_with(scale: str, compounding: str | None) -> str:
    return next((x for x, own in _MEANINGS.items() if own == (scale, compounding)), scale)


def converted(values: np.ndarray, source: str, target: str) -> np.ndarray:
    """Between log and simple, and between decimal and percent."""
    values = values / 100 if scale_of(source) == "percent" else values
    with np.errstate(all="ignore"):
        match compounding_of(source), compounding_of(target):
            case "log", "simple":
                values = np.expm1(values)
            case "simple", "log":
                values = np.log1p(values)
    return 100 * values if scale_of(target) == "percent" else values


def _moves(values: np.ndarray) -> np.ndarray:
    """Zeros are the same in all units, so they tell nothing."""
    return values[np.isfinite(values) & (values != 0)]


def typical_size(values: np.ndarray) -> float:
    """Near the standard deviation, but no few dates and no one column can move it."""
    columns = [np.abs(_moves(x)) for x in np.atleast_2d(values.T)]
    sizes = sorted(np.quantile(x, 0.68, method="lower") for x in columns if len(x))
    # A riskless rate is tiny in any units, so of two middle columns the larger counts.
    return float(sizes[len(sizes) // 2]) if sizes else 0.0


def possible_scales(values: np.ndarray, index: pd.Index | None = None) -> list[str]:
    """The scales that the size of the returns allows, the likeliest first."""
    sizes = [typical_size(values)]
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2:
        # Within a day, returns in percent can be as small as daily ones in decimals.
        in_a_day = pd.Timedelta(hours=8) / (index[1:] - index[:-1]).median()
        sizes.append(sizes[0] * max(in_a_day, 1) ** 0.5)
    likeliest = "percent" if sizes[-1] > _PERCENT_ABOVE else "decimal"
    likeliest = "difference" if sizes[0] > _MONEY_ABOVE else likeliest
    fitting = [x for x, (low, high) in _SIZES.items() if any(low <= s <= high for s in sizes)]
    return list(dict.fromkeys([likeliest, *fitting]))


class Recorded(str):
    """A name of units that remembers the values it was given to.

    pandas keeps ``attrs`` through arithmetic, so a bare name would outlive its truth.
    """

    values: np.ndarray

    @classmethod
    def of(cls, units: str, values: np.ndarray) -> Self:
        recorded = cls(units)
        recorded.values = np.unique(_moves(values))
        return recorded

    def __deepcopy__(self, memo: object) -> Self:
        return self  # pandas copies attrs at every step

    def covers(self, values: np.ndarray) -> bool:
        """Whether these are among its values, but for a few that were corrected or clipped."""
        if not len(values) or not len(self.values):
            return False
        slack = 1e-10 * np.abs(values)
        with np.errstate(invalid="ignore"):
            ends = np.searchsorted(self.values, [values - slack, values + slack])
        return bool(np.mean(ends[1] > ends[0]) >= 0.9)


def named_units(attrs: Mapping[str, object]) -> str | None:
    """What `attrs` claims, if that is one of our names. Other libraries use the key too."""
    units = attrs.get("units") if isinstance(attrs, Mapping) else None
    return units if isinstance(units, str) and units in UNITS else None


def recorded_units(attrs: Mapping[str, object], values: np.ndarray) -> str | None:
    """The units noted in `attrs`, one of `UNITS`, as far as they still hold for `values`.

    The reader's record follows slices, and conversions such as ``100 * y`` and ``np.expm1(y)``.
    Other arithmetic voids it. A name written by hand must suit the size of the values.
    """
    if (units := named_units(attrs)) is None:
        return None
    if not isinstance(units, Recorded):
        suits = units == "difference" or scale_of(units) in possible_scales(values)
        return str(units) if suits else None
    moves = _moves(values)
    moves = moves[:: len(moves) // _MOST_VALUES_CHECKED + 1]
    relatives = [
        x
        for x in UNITS
        if "difference" not in (x, units) and bool(compounding_of(x)) == bool(compounding_of(units))
    ]
    return next(
        (x for x in (str(units), *relatives) if units.covers(converted(moves, x, units))), None
    )
