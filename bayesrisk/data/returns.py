"""Check returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from bayesrisk.data.frames import as_labels, as_pandas, counts_rows, describe_label, plain_name
from bayesrisk.data.joining import Timeline
from bayesrisk.data.panel import check_not_singular
from bayesrisk.data.units import recorded_units
from bayesrisk.exceptions import DataError, DataWarning, warn

# What spoils one sample. Any other error would spoil them all.
FAULTS = (np.linalg.LinAlgError, DataError)
MEASURE = "_realised"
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
    assets: tuple[Hashable, ...] = ()  # empty for one asset
    dropped: int = 0  # leading rows that had no value
    regressors: pd.DataFrame | None = None  # a row for each return, then any later rows
    units: str | None = None  # see `recorded_units`
    offset: int | None = None  # of a window: its first row in the series that it was cut from
    realised: np.ndarray | None = None  # each date's own variance, and 0 where it is missing

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.values, self.index, self.labelled, self.dropped)

    @cached_property
    def rows(self) -> np.ndarray:
        """Each return, followed by its regressors and its realised measure."""
        if not self.beside:
            return self.values
        known = [] if self.regressors is None else [self.regressors.to_numpy()[: len(self)]]
        measure = [] if self.realised is None else [self.realised]
        return np.column_stack([self.values, *known, *measure])

    @property
    def beside(self) -> tuple[str, ...]:
        """The names of those further columns."""
        return self.regressor_names + (MEASURE,) * (self.realised is not None)

    def cut(self, first: int, stop: int) -> "Returns":
        table = None if self.regressors is None else self.regressors.iloc[first:stop]
        measure = None if self.realised is None else self.realised[first:stop]
        values, index = self.values[first:stop], self.index[first:stop]
        return replace(self, values=values, index=index, regressors=table, realised=measure)

    def column(self, position: int) -> "Returns":
        values, name = self.values[:, position].copy(), str(self.assets[position])
        return replace(self, values=values, name=name, assets=(), doubts={})

    @property
    def regressor_names(self) -> tuple[str, ...]:
        return () if self.regressors is None else tuple(self.regressors.columns)

    def without_regressors(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, 0] if self.beside else rows

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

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


def as_returns(y: object) -> Returns:
    """Read a Series, DataFrame, DataArray, array or list; refuse what is not returns."""
    if isinstance(y, Returns):
        return y
    columns = as_columns(y)
    names = [None if column.name is None else str(plain_name(column.name)) for column in columns]
    subjects, several = [_subject(name) for name in names], len(columns) > 1
    labelled = not counts_rows(columns[0].index)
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
            f"{describe_label(index[starts.max()])}, so {dropped} earlier rows are left out. "
            "br.complete_book keeps them."
        )
    first = int(starts.max())
    values, index = values[first:], index[first:]
    if (bad := np.argwhere(~np.isfinite(values))).size:
        row, column = bad[0]
        kind = (
            "a missing value (NaN)" if np.isnan(values[row, column]) else "an infinite value (inf)"
        )
        others = f", the first of {len(bad)}" if len(bad) > 1 else ""
        holidays = " For different holidays, use br.complete_book, or br.to_returns on the prices."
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
        return Returns(values, index, None, labelled, doubts, assets, first, units=units)
    return Returns(values[:, 0], index, names[0], labelled, doubts, (), first, units=units)


def check_sample(
    returns: Returns, free_parameters: int | None = None, jointly: bool = True
) -> None:
    """That returns can set a model's scale and start, and estimate `free_parameters` if given."""
    fewest = returns.dim + 1 if jointly else 2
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
    if returns.assets and jointly:
        check_not_singular(returns.values, returns.assets)
    for message in returns.doubts.values():
        warn(message, DataWarning)


def _subject(name: str | None) -> str:
    return "the series" if name is None else f"column {name!r}"


def as_columns(y: object) -> list[pd.Series]:
    if isinstance(y, Returns):
        y = pd.DataFrame(y.values, y.index, list(y.assets) or [y.name])
    y = as_pandas(y, "the returns")
    table = y if isinstance(y, pd.Series | pd.DataFrame) else _unlabelled(y)
    if isinstance(table, pd.Series):
        return [table]
    if not table.shape[1]:
        raise DataError("There are no columns in the returns.")
    if len(repeated := table.columns[table.columns.duplicated()]):
        raise DataError(f"Two columns have the duplicate name {repeated[0]!r}.")
    return [column for _, column in table.items()]


def _unlabelled(y: object) -> pd.Series | pd.DataFrame:
    try:
        masked = isinstance(y, np.ma.MaskedArray)
        array = np.ma.filled(np.ma.asarray(y, float), np.nan) if masked else np.asarray(y)
    except (TypeError, ValueError):
        if isinstance(y, list | tuple):
            raise DataError("The returns have rows of different lengths.") from None
        array = np.empty(())
    if array.ndim not in (1, 2):
        raise DataError(
            "Returns must be a Series, DataFrame, DataArray or array with one row per date, "
            f"not a {type(y).__name__} with {array.ndim} dimensions."
        )
    return pd.DataFrame(array) if array.shape[1:] > (1,) else pd.Series(array.ravel())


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
    index = as_labels(index, subject)
    if not index.is_monotonic_increasing:
        at = int(np.argmax(index[1:] < index[:-1]))
        order = "in descending order" if index.is_monotonic_decreasing else "not sorted"
        raise DataError(
            f"The dates of {subject} are {order}: {describe_label(index[at + 1])} follows "
            f"{describe_label(index[at])}. Sort oldest first with sort_index(); returns computed "
            "from unsorted prices must be computed again."
        )
    return index


def _autocorrelation(values: np.ndarray) -> float:
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _doubts(values: np.ndarray, subject: str) -> dict[str, str]:
    """Refuse prices, and name the features that make estimates doubtful."""
    doubts: dict[str, str] = {}
    if len(values) < 20 or not np.ptp(values):
        return doubts
    standard = values / np.abs(values).max()
    autocorrelation = _autocorrelation(standard)
    if values.min() > 0 and autocorrelation > 0.6:
        raise DataError(
            f"The values of {subject} look like prices, not returns: all are positive and their "
            f"autocorrelation is {autocorrelation:.2f}. Pass np.log(prices).diff() instead."
        )
    # Levels that spike, as power prices do, show their persistence only in their ranks.
    one_sided = max(np.mean(values > 0), np.mean(values < 0)) > 0.85
    wandering = one_sided and _autocorrelation(pd.Series(values).rank().to_numpy()) > 0.4
    if wandering or autocorrelation > 0.95 or abs(standard.mean()) > 10 * standard.std():
        doubts["levels"] = (
            f"The values of {subject} look like levels or gross returns: their mean is "
            f"{values.mean():g} and their autocorrelation {autocorrelation:.2f}. Pass their "
            "changes instead."
        )
    if (share := np.mean(values == 0)) >= _DOUBTFUL_ZERO_SHARE:
        doubts["zeros"] = (
            f"{share:.0%} of the returns in {subject} are exactly zero (stale prices or filled "
            "holidays?). A continuous family will misjudge the tails."
        )
    return doubts


def own_history(column: pd.Series, traded: np.ndarray) -> Returns:
    """A missing value on a date that others `traded` is a holiday, and otherwise a fault."""
    own = as_returns(column[column.notna() | ~(traded | (traded.cumsum() == 0))])
    return replace(own, labelled=not counts_rows(column.index))


def own_histories(y: object) -> dict[Hashable, Returns]:
    """Each column of a table, on its own dates."""
    columns = as_columns(y)
    traded = np.any([column.notna() for column in columns], axis=0)
    return {column.name: own_history(column, traded) for column in columns}
