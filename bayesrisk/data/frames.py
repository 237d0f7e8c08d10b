"""Turn anyone's table into a pandas one, with its dates as the index and plain names."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.exceptions import DataError

_DATE_NAMES = ("date", "dates", "time", "datetime", "timestamp")
_PLAIN = pd.Series | pd.DataFrame | np.ndarray | Sequence | Mapping | float | int | None


def as_pandas(data: object, subject: str) -> object:
    """A Series or DataFrame for a DataArray or whatever Narwhals reads; anything else as it is."""
    if isinstance(data, xr.DataArray) and data.ndim in (1, 2):
        data = _from_xarray(data)
    elif not isinstance(data, _PLAIN):
        data = _from_narwhals(data)
    if not isinstance(data, pd.DataFrame):
        return data
    if data.columns.dtype == object and any(isinstance(x, tuple) for x in data.columns):
        data = data.set_axis([plain_name(name) for name in data.columns], axis=1)
    return _indexed_by_date(data, subject)


def plain_name(name: Hashable) -> Hashable:
    """The levels of a name such as ("Close", "AAPL") become one, which xarray can hold."""
    return " ".join(map(str, name)) if isinstance(name, tuple) else name


def counts_rows(index: pd.Index) -> bool:
    """Whether the labels are 0, 1, 2 and so on, which say nothing."""
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def describe_label(label: object) -> str:
    if isinstance(label, pd.Timestamp) and label.hour == label.minute == label.second == 0:
        return label.strftime("%Y-%m-%d")
    return f"row {label}" if isinstance(label, int | np.integer) else str(label)


def as_labels(index: pd.Index, subject: str) -> pd.Index:
    """Dates, periods, durations or plain numbers, each once."""
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index), name=index.name)
    if index.hasnans if index.nlevels == 1 else False:
        raise DataError(f"A date is missing in {subject}, at row {np.argmax(index.isna())}.")
    if index.dtype.kind in "fium" or index.inferred_type == "integer":
        if not isinstance(index.dtype, np.dtype) or index.dtype == object:
            index = pd.Index(index.tolist(), name=index.name)
    elif not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        try:
            # Only ISO dates: 01/02/2020 could be either order.
            index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except (TypeError, ValueError):
            raise DataError(
                f"The index of {subject} holds labels such as {index[0]!r}, whose order in time "
                "cannot be checked. Convert it with pandas.to_datetime, or pass the values alone."
            ) from None
    if not index.is_unique:
        label = describe_label(index[index.duplicated()][0])
        raise DataError(f"The index of {subject} has a repeated (duplicate) date: {label}.")
    return index


def storable_labels(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().to_numpy()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    return index.to_numpy() if index.dtype.kind in "iufm" else np.array([str(x) for x in index])


def _from_xarray(array: xr.DataArray) -> pd.Series | pd.DataFrame:
    dated = [name for name, index in array.indexes.items() if index.dtype.kind == "M"]
    first = [name for name in ("time", *dated) if name in array.dims and name != "asset"][:1]
    array = array.transpose(*first, ...).transpose(..., "asset", missing_dims="ignore")
    table = array.to_series() if array.ndim == 1 else array.to_pandas()
    table.attrs = dict(array.attrs)
    return table


def _from_narwhals(data: object) -> object:
    import narwhals as nw

    found = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(found, nw.LazyFrame):
        found = found.collect()
    return found.to_pandas() if isinstance(found, nw.DataFrame | nw.Series) else data


def _holds_dates(name: Hashable, column: pd.Series) -> bool:
    named = str(name).lower() in _DATE_NAMES
    if column.dtype.kind in "fiub":
        return named and column.dtype.kind in "iu" and column.is_unique
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    return named or bool(column[:5].astype(str).str.match(r"\d{4}-\d\d(-\d\d|$)").all())


def _indexed_by_date(table: pd.DataFrame, subject: str) -> pd.DataFrame:
    if table.index.dtype.kind not in "iu" or table.empty or table.columns.has_duplicates:
        return table
    dated = [name for name, column in table.items() if _holds_dates(name, column)]
    if len(dated) > 1:
        raise DataError(f"There are several columns of dates in {subject}: {dated}. Keep one.")
    return table.set_index(dated[0]) if dated else table
