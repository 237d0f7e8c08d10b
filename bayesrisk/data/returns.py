"""Check returns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from bayesrisk.data.calendars import Label, next_label
from bayesrisk.data.flags import halt_flag, reader_notes, value_flags
from bayesrisk.data.frames import as_labels, as_pandas, counts_rows, describe_label, plain_name
from bayesrisk.data.gaps import Gap, check_no_closure, gaps_in, ragged_flag, recorded_dates
from bayesrisk.data.joining import Timeline
from bayesrisk.data.names import is_field_heading
from bayesrisk.data.panel import check_not_singular
from bayesrisk.data.units import recorded_units
from bayesrisk.exceptions import DataError, DataWarning, warn

# What spoils one sample. Any other error would spoil them all.
FAULTS = (np.linalg.LinAlgError, DataError)
MEASURE = "_realised"
FEWEST_OBSERVATIONS = 50
FEWEST_PER_PARAMETER = 5
# Beyond these, fourth powers of the returns or their reciprocals leave double precision.
_SPREAD_RANGE = (1e-30, 1e30)


@dataclass(frozen=True, eq=False)
class Returns:
    """Finite returns, oldest first: a vector for one asset, and a column for each of several."""

    values: np.ndarray
    index: pd.Index
    name: str | None = None
    labelled: bool = True  # False when the index only counts rows
    data_flags: dict[str, str] = field(default_factory=dict)
    assets: tuple[Hashable, ...] = ()  # empty for one asset
    dropped: int = 0  # leading rows that had no value
    regressors: pd.DataFrame | None = None  # a row for each return, then any later rows
    units: str | None = None  # see `recorded_units`
    offset: int | None = None  # of a window: its first row in the series that it was cut from
    realised: np.ndarray | None = None  # each date's own variance, and 0 where it is missing
    gaps: np.ndarray | None = None  # of a ragged table: the `Gap` of each date and asset
    notes: dict[str, str] = field(default_factory=dict)  # the reader's flags, warned of already
    asset_name: str | None = None  # of one series: the asset that it is said to be
    # Every column of the table, if those of cash have been set aside.
    table_columns: tuple[Hashable, ...] = ()

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.values, self.index, self.labelled, self.dropped)

    @cached_property
    def coming_label(self) -> Label:
        """Of the period after the last. Reading the calendar takes longer than a forecast does."""
        return next_label(self.index)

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
        if self.realised is None:
            return self.regressor_names
        return (*self.regressor_names, MEASURE)

    def cut(self, first: int, stop: int) -> "Returns":
        table = None if self.regressors is None else self.regressors.iloc[first:stop]
        measure = None if self.realised is None else self.realised[first:stop]
        values, index = self.values[first:stop], self.index[first:stop]
        gaps = None if self.gaps is None else self.gaps[first:stop]
        return replace(
            self, values=values, index=index, regressors=table, realised=measure, gaps=gaps
        )

    def series(self, values: np.ndarray, name: str) -> "Returns":
        """One series on these dates, without the table's flags."""
        return Returns(
            values,
            self.index,
            name,
            self.labelled,
            dropped=self.dropped,
            units=self.units,
            offset=self.offset,
        )

    def column(self, position: int) -> "Returns":
        return self.series(self.values[:, position].copy(), str(self.assets[position]))

    def select(self, positions: Sequence[int] | np.ndarray) -> "Returns":
        """These columns of a table, in this order."""
        gaps = None if self.gaps is None else self.gaps[:, positions]
        assets = tuple(self.assets[position] for position in positions)
        return replace(self, values=self.values[:, positions], assets=assets, gaps=gaps)

    @property
    def table(self) -> np.ndarray:
        """The values by date and asset, also for one asset."""
        return self.values.reshape(len(self), self.dim)

    @property
    def gap_table(self) -> np.ndarray:
        """The `Gap` of each date and asset, also where there are none."""
        return np.zeros(self.table.shape, np.int8) if self.gaps is None else self.gaps

    @property
    def flags(self) -> dict[str, str]:
        return self.notes | self.data_flags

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


def as_given(y: object) -> Returns:
    """Read a Series, DataFrame, DataArray, array or list; refuse what is not returns.

    A table's gaps are marked, and hold 0 for now.
    """
    if isinstance(y, Returns):
        return y
    columns = as_columns(y)
    names = [None if column.name is None else str(plain_name(column.name)) for column in columns]
    subjects, several = [_subject(name) for name in names], len(columns) > 1
    subject, labelled = "the returns" if several else subjects[0], not counts_rows(columns[0].index)
    index = _checked_index(columns[0].index, subject)
    values = np.column_stack(
        [_as_floats(*pair, index) for pair in zip(columns, subjects, strict=True)]
    )
    if not (traded := ~np.isnan(values).all(1)).any():
        raise DataError(f"There are no values in {subject}.")
    first = int(traded.argmax())
    values, index = values[first:], index[first:]
    _check_finite(values, index, subjects)
    units, notes = recorded_units(getattr(y, "attrs", {}), values), reader_notes(y, index)
    missing = np.isnan(values)
    values[missing] = 0.0
    values.flags.writeable = False
    returns = Returns(values, index, labelled=labelled, dropped=first, units=units, notes=notes)
    if several:
        gaps, assets = gaps_in(missing), tuple(column.name for column in columns)
        gaps[recorded_dates(y, "holidays", index, names) & (values == 0)] = Gap.HOLIDAY
        return replace(returns, assets=assets, gaps=gaps if gaps.any() else None)
    asset_name = y.attrs["asset"] if is_field_heading(y, names[0]) else names[0]  # type: ignore[attr-defined]
    return replace(returns, values=values[:, 0], name=names[0], asset_name=asset_name)


def _check_finite(values: np.ndarray, index: pd.Index, subjects: list[str]) -> None:
    """A value may be missing only on a date when another asset has one."""
    bad = np.argwhere(np.isinf(values) | np.isnan(values).all(1, keepdims=True))
    if not bad.size:
        return
    row, column = bad[0]
    fault = "a missing value (NaN)" if np.isnan(values[row, column]) else "an infinite value (inf)"
    others = f", the first of {len(bad)}" if len(bad) > 1 else ""
    raise DataError(
        f"There is {fault} in {subjects[column]} at {describe_label(index[row])}{others}. "
        "Drop or correct it; nothing is filled in silently."
    )


def listing_rows(returns: Returns) -> np.ndarray:
    """The first row of each asset."""
    listed = returns.gap_table != Gap.UNLISTED
    if not listed.any(0).all():
        subject = _subject(str(returns.assets[listed.any(0).argmin()]))
        raise DataError(f"There are no values in {subject}.")
    return listed.argmax(0)


def from_row(returns: Returns, first: int) -> Returns:
    return replace(returns.cut(first, len(returns)), dropped=returns.dropped + first)


def data_flags(returns: Returns) -> dict[str, str]:
    """Those that follow from the values and their gaps. A closure is refused."""
    flags: dict[str, str] = {}
    for (subject, values), gaps in zip(returns.columns(), returns.gap_table.T, strict=True):
        flags = value_flags(values[gaps != Gap.UNLISTED], subject) | flags
    return flags | gap_flags(returns)


def gap_flags(returns: Returns) -> dict[str, str]:
    """Of halts and filled values. A closure is refused."""
    flags: dict[str, str] = {}
    for (subject, values), gaps in zip(returns.columns(), returns.gap_table.T, strict=True):
        is_zero = values == 0
        if (is_zero[2:] & is_zero[1:-1] & is_zero[:-2]).any():  # few series get this far
            given = gaps == Gap.NONE
            flags = halt_flag(values[given], returns.index[given], subject) | flags
    if returns.gaps is None:
        return flags
    check_no_closure(returns.gaps, returns.index, returns.assets)
    return flags | ragged_flag(returns.gaps, returns.index, returns.assets)


def as_returns(y: object) -> Returns:
    """Checked returns, from the date on which every asset has begun."""
    if isinstance(y, Returns):
        return y
    given, flags = as_given(y), {}
    if given.gaps is None:
        return replace(given, data_flags=data_flags(given))
    starts = listing_rows(given)
    if starts.max() > starts[given.table.any(0)].min(initial=starts.max()):
        flags["late_start"] = (
            f"The returns of {given.columns()[starts.argmax()][0]} begin at "
            f"{describe_label(given.index[starts.max()])}, so {starts.max()} earlier rows are "
            "left out. br.complete_book keeps them."
        )
    returns = from_row(given, int(starts.max()))
    return replace(returns, data_flags=data_flags(returns) | flags)


def is_constant(returns: Returns) -> bool:
    """Whether this is one series with one value, as under a hard peg."""
    return not returns.assets and not np.ptp(returns.values)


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
            advice = " Leave it out, or use br.Aggregated." if returns.assets else ""
            raise DataError(
                f"The values of {subject} are constant ({values[0]:g}): no variance.{advice}"
            )
        if not _SPREAD_RANGE[0] < largest < _SPREAD_RANGE[1]:
            raise DataError(f"The values of {subject} reach {largest:g}; rescale them.")
    if returns.assets and jointly:
        check_not_singular(returns.values, returns.assets)
    for message in returns.data_flags.values():
        warn(message, DataWarning)


def _subject(name: str | None) -> str:
    return "the series" if name is None else f"column {name!r}"


def as_columns(y: object) -> list[pd.Series]:
    if isinstance(y, Returns):
        given = np.where(y.gap_table == Gap.NONE, y.table, np.nan)
        y = pd.DataFrame(given, y.index, list(y.assets) or [y.name])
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
            f"not a {type(y).__name__} with {array.ndim} dimensions. For a file, pass "
            "br.read_returns(path)."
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


def without_holidays(y: object) -> tuple[list[pd.Series], np.ndarray]:
    """The columns, with NaN on the reader's holidays; and whether any traded on each date."""
    columns = as_columns(y)
    traded = np.any([column.notna() for column in columns], axis=0)
    holidays = recorded_dates(y, "holidays", columns[0].index, [x.name for x in columns]).T
    pairs = zip(columns, holidays, strict=True)
    return [column.mask(closed & (column == 0)) for column, closed in pairs], traded


def own_history(column: pd.Series, traded: np.ndarray) -> Returns:
    """A missing value on a date that others `traded` is a holiday, and otherwise a fault."""
    history = as_returns(column[column.notna() | ~(traded | (traded.cumsum() == 0))])
    return replace(history, labelled=not counts_rows(column.index))


def own_histories(y: object) -> dict[Hashable, Returns]:
    """Each column of a table, on its own dates."""
    columns, traded = without_holidays(y)
    return {column.name: own_history(column, traded) for column in columns}
