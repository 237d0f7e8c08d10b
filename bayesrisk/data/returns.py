"""Check a series of returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.exceptions import DataError, DataWarning, warn

FEWEST_OBSERVATIONS = 50
FEWEST_PER_PARAMETER = 5
_DOUBTFUL_ZERO_SHARE = 0.1
# Beyond these, fourth powers of the returns or their reciprocals leave double precision.
_SPREAD_RANGE = (1e-30, 1e30)


@dataclass(frozen=True, eq=False)
class Returns:
    """Finite returns of one asset, oldest first."""

    values: np.ndarray
    index: pd.Index
    name: str | None = None
    labelled: bool = True  # False when the index only counts rows
    doubts: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)


def as_returns(y: Any) -> Returns:
    """Read a Series, one-column DataFrame, DataArray, array or list; refuse what is not returns."""
    series = _as_series(y)
    name = None if series.name is None else str(series.name)
    subject = _subject(name)
    labelled = not series.index.equals(pd.RangeIndex(len(series)))
    index = _checked_index(series.index, subject)
    values = _as_floats(series, index, subject)

    present = np.flatnonzero(~np.isnan(values))
    if not present.size:
        raise DataError(f"There are no values in {subject}.")
    values, index = values[present[0] :], index[present[0] :]
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        kind = "a missing value (NaN)" if np.isnan(values[bad[0]]) else "an infinite value (inf)"
        others = f", the first of {bad.size}" if bad.size > 1 else ""
        raise DataError(
            f"There is {kind} in {subject} at {describe_label(index[bad[0]])}{others}. "
            "Drop or correct it; nothing is filled in silently."
        )
    values.flags.writeable = False
    return Returns(values, index, name, labelled, _doubts(values, subject))


def as_sample(y: Any, free_parameters: int | None = None) -> Returns:
    """Returns that can set a model's scale and start, and estimate `free_parameters` if given."""
    returns = as_returns(y)
    subject, values = _subject(returns.name), returns.values
    fewest = 2
    if free_parameters is not None:
        fewest = max(FEWEST_OBSERVATIONS, FEWEST_PER_PARAMETER * free_parameters)
    if len(values) < fewest:
        raise DataError(
            f"Too few observations in {subject}: {len(values)}, and this needs at least {fewest}."
        )
    largest = np.abs(values).max()
    if np.ptp(values) <= 1e-12 * largest:
        raise DataError(f"The values of {subject} are constant ({values[0]:g}): no variance.")
    if not _SPREAD_RANGE[0] < largest < _SPREAD_RANGE[1]:
        raise DataError(f"The values of {subject} reach {largest:g}; rescale them.")
    for message in returns.doubts.values():
        warn(message, DataWarning)
    return returns


def _subject(name: str | None) -> str:
    return "the series" if name is None else f"column {name!r}"


def describe_label(label: Any) -> str:
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return label.strftime("%Y-%m-%d")
    return f"row {label}" if isinstance(label, int | np.integer) else str(label)


def _as_series(y: Any) -> pd.Series:
    if isinstance(y, xr.DataArray) and y.ndim in (1, 2):
        y = y.transpose("time", ...) if "time" in y.dims else y
        y = y.to_series() if y.ndim == 1 else y.to_pandas()
    elif not isinstance(y, pd.Series | pd.DataFrame):
        try:
            array = np.ma.filled(y.astype(float), np.nan) if np.ma.isMA(y) else np.asarray(y)
        except ValueError:
            raise DataError("The returns have rows of different lengths.") from None
        if array.ndim not in (1, 2):
            raise DataError(
                "Returns must be a Series, DataFrame, DataArray or array with one row per date, "
                f"not a {type(y).__name__} with {array.ndim} dimensions."
            )
        y = pd.DataFrame(array) if array.shape[1:] > (1,) else pd.Series(array.ravel())
    if isinstance(y, pd.DataFrame):
        if y.shape[1] != 1:
            listed = ", ".join(map(repr, y.columns[:6])) + ", ..." * (y.shape[1] > 6)
            raise DataError(
                f"This model describes one asset, but the data have {y.shape[1]} columns "
                f"({listed}). Pass one column, with dates as its index."
            )
        return y.iloc[:, 0]
    return y


def _as_floats(series: pd.Series, index: pd.Index, subject: str) -> np.ndarray:
    if series.dtype.kind in "bcmM":
        raise DataError(f"The values of {subject} are {series.dtype}, not real numbers.")
    if series.dtype.kind not in "fiu":
        numbers = pd.to_numeric(series, errors="coerce")
        if (bad := np.flatnonzero(numbers.isna() & series.notna())).size:
            raise DataError(
                f"The value {series.iloc[bad[0]]!r} in {subject} at "
                f"{describe_label(index[bad[0]])} is not a number."
            )
        series = numbers
    return series.to_numpy(dtype=float, na_value=np.nan, copy=True)


def _checked_index(index: pd.Index, subject: str) -> pd.Index:
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.dtype.kind not in "fium":
        try:
            # Only ISO dates: 01/02/2020 could be either order.
            index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except (TypeError, ValueError):
            raise DataError(
                f"The index of {subject} holds labels such as {index[0]!r}, whose order in time "
                "cannot be checked. Convert it with pandas.to_datetime, or pass the values alone."
            ) from None
    if index.hasnans:
        raise DataError(f"A date is missing in {subject}, at row {np.argmax(index.isna())}.")
    if not index.is_unique:
        label = describe_label(index[index.duplicated()][0])
        raise DataError(f"The index of {subject} has a repeated (duplicate) date: {label}.")
    if not index.is_monotonic_increasing:
        at = int(np.argmax(index[1:] < index[:-1]))
        order = "in descending order" if index.is_monotonic_decreasing else "not sorted"
        raise DataError(
            f"The dates of {subject} are {order}: {describe_label(index[at + 1])} follows "
            f"{describe_label(index[at])}. Sort oldest first with sort_index(); returns computed "
            "from unsorted prices must be computed again."
        )
    return index


def _doubts(values: np.ndarray, subject: str) -> dict[str, str]:
    """Refuse prices, and name the features that make estimates doubtful."""
    doubts: dict[str, str] = {}
    if len(values) < 20 or not np.ptp(values):
        return doubts
    standard = values / np.abs(values).max()
    centred = standard - standard.mean()
    autocorrelation = centred[1:] @ centred[:-1] / (centred @ centred)
    if values.min() > 0 and autocorrelation > 0.6:
        raise DataError(
            f"The values of {subject} look like prices, not returns: all are positive and their "
            f"autocorrelation is {autocorrelation:.2f}. Pass np.log(prices).diff() instead."
        )
    if autocorrelation > 0.95 or abs(standard.mean()) > 10 * centred.std():
        doubts["levels"] = (
            f"The values of {subject} look like levels or gross returns: their mean is "
            f"{values.mean():g} and their autocorrelation {autocorrelation:.2f}."
        )
    if (share := np.mean(values == 0)) >= _DOUBTFUL_ZERO_SHARE:
        doubts["zeros"] = (
            f"{share:.0%} of the returns in {subject} are exactly zero (stale prices or filled "
            "holidays?). A continuous family will misjudge the tails."
        )
    return doubts
