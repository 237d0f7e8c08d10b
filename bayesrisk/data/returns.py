"""Check returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.panel import check_not_singular
from bayesrisk.data.units import recorded_units
from bayesrisk.exceptions import DataError, DataWarning, warn

FEWEST_OBSERVATIONS = 50
FEWEST_PER_PARAMETER = 5
_DOUBTFUL_ZERO_SHARE = 0.1
# Beyond these, fourth powers of the returns or their reciprocals leave double precision.
_SPREAD_RANGE = (1e-30, 1e30)


@dataclass(frozen=True, eq=False)
class Returns:
    """Finite returns, oldest first: a vector for one asset, and a column for each of several."""

    values: np.ndarray
    index: pd.Index
    name: str | None = None
    labelled: bool = True  # False when the index only counts rows
    doubts: dict[str, str] = field(default_factory=dict)
    assets: tuple[Any, ...] = ()  # empty for one asset
    dropped: int = 0  # leading rows that had no value
    regressors: pd.DataFrame | None = None  # a row for each return, then any later rows
    units: str | None = None  # see `recorded_units`

    @cached_property
    def rows(self) -> np.ndarray:
        """Each return, followed by its regressors."""
        if self.regressors is None:
            return self.values
        return np.column_stack([self.values, self.regressors.to_numpy()[: len(self)]])

    @property
    def regressor_names(self) -> tuple[str, ...]:
        return () if self.regressors is None else tuple(self.regressors.columns)

    def without_regressors(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.regressors is None else rows[:, 0]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dim(self) -> int:
        return len(self.assets) or 1

    def columns(self) -> list[tuple[str, np.ndarray]]:
        """How to speak of each column, and its values."""
        if not self.assets:
            return [(_subject(self.name), self.values)]
        return list(zip(map(_subject, map(str, self.assets)), self.values.T, strict=True))


def as_returns(y: Any) -> Returns:
    """Read a Series, DataFrame, DataArray, array or list; refuse what is not returns."""
    if isinstance(y, Returns):
        return y
    columns = _as_columns(y)
    names = [None if column.name is None else str(column.name) for column in columns]
    subjects, several = [_subject(name) for name in names], len(columns) > 1
    labelled = not columns[0].index.equals(pd.RangeIndex(len(columns[0])))
    index = _checked_index(columns[0].index, "the returns" if several else subjects[0])
    values = np.column_stack(
        [_as_floats(*pair, index) for pair in zip(columns, subjects, strict=True)]
    )

    present, doubts = ~np.isnan(values), {}
    if not present.any(0).all():
        raise DataError(f"There are no values in {subjects[np.argmin(present.any(0))]}.")
    starts = present.argmax(0)
    if dropped := np.ptp(starts):
        doubts["late_start"] = (
            f"The returns of {subjects[starts.argmax()]} begin at "
            f"{describe_label(index[starts.max()])}, so {dropped} earlier rows are left out."
        )
    values, index = values[starts.max() :], index[starts.max() :]
    if (bad := np.argwhere(~np.isfinite(values))).size:
        row, column = bad[0]
        kind = (
            "a missing value (NaN)" if np.isnan(values[row, column]) else "an infinite value (inf)"
        )
        others = f", the first of {len(bad)}" if len(bad) > 1 else ""
        holidays = " For different holidays, drop those dates from the prices, then take returns."
        raise DataError(
            f"There is {kind} in {subjects[column]} at {describe_label(index[row])}{others}. "
            f"Drop or correct it; nothing is filled in silently.{holidays * several}"
        )
    for subject, column in zip(subjects, values.T, strict=True):
        doubts = _doubts(column, subject) | doubts
    values.flags.writeable = False
    units = recorded_units(getattr(y, "attrs", {}), values)
    if several:
        assets = tuple(x.name for x in columns)
        return Returns(values, index, None, labelled, doubts, assets, units=units)
    return Returns(
        values[:, 0], index, names[0], labelled, doubts, (), int(starts.max()), units=units
    )


def check_sample(returns: Returns, free_parameters: int | None = None) -> None:
    """That returns can set a model's scale and start, and estimate `free_parameters` if given."""
    fewest = returns.dim + 1
    if free_parameters is not None:
        fewest = max(FEWEST_OBSERVATIONS, -(-FEWEST_PER_PARAMETER * free_parameters // returns.dim))
    if len(returns) < fewest:
        subject = "the returns" if returns.assets else _subject(returns.name)
        raise DataError(
            f"Too few observations in {subject}: {len(returns)}, and this needs at least {fewest}."
        )
    for subject, values in returns.columns():
        largest = np.abs(values).max()
        if np.ptp(values) <= 1e-12 * largest:
            raise DataError(f"The values of {subject} are constant ({values[0]:g}): no variance.")
        if not _SPREAD_RANGE[0] < largest < _SPREAD_RANGE[1]:
            raise DataError(f"The values of {subject} reach {largest:g}; rescale them.")
    if returns.assets:
        check_not_singular(returns.values, returns.assets)
    for message in returns.doubts.values():
        warn(message, DataWarning)


def _subject(name: str | None) -> str:
    return "the series" if name is None else f"column {name!r}"


def describe_label(label: Any) -> str:
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return label.strftime("%Y-%m-%d")
    return f"row {label}" if isinstance(label, int | np.integer) else str(label)


def _as_columns(y: Any) -> list[pd.Series]:
    if isinstance(y, xr.DataArray) and y.ndim in (1, 2):
        y = y.transpose("time", ..., missing_dims="ignore").transpose(
            ..., "asset", missing_dims="ignore"
        )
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
    if isinstance(y, pd.Series):
        return [y]
    if not y.shape[1]:
        raise DataError("There are no columns in the returns.")
    if y.columns.has_duplicates:
        raise DataError(
            f"Two columns have the duplicate name {y.columns[y.columns.duplicated()][0]!r}."
        )
    if isinstance(y.columns, pd.MultiIndex):
        y = y.set_axis([" ".join(map(str, name)) for name in y.columns], axis=1)
    return [column for _, column in y.items()]


def _as_floats(series: pd.Series, subject: str, index: pd.Index) -> np.ndarray:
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
