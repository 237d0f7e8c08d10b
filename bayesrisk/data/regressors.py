"""Check regressors, and line them up with returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.returns import Returns, describe_label
from bayesrisk.data.timeline import next_label
from bayesrisk.exceptions import DataError


def as_table(x: Any, columns: Sequence[str] = ()) -> pd.DataFrame:
    """With `columns`, exactly those; unnamed ones go by position."""
    x = x.to_pandas() if isinstance(x, xr.DataArray) else x
    named = isinstance(x, pd.DataFrame | Mapping)
    try:
        if isinstance(x, Mapping) or (isinstance(x, pd.Series) and {*x.index} == {*columns}):
            x, named = {name: np.atleast_1d(value) for name, value in dict(x).items()}, True
        elif not isinstance(x, pd.DataFrame | pd.Series):
            x = np.reshape(x, (-1, len(columns))) if columns and np.ndim(x) < 2 else np.asarray(x)
        table = pd.DataFrame(x).astype(float).rename(columns=str)
    except (TypeError, ValueError) as error:
        raise DataError(f"x must be a table of numbers with a row for each date: {error}") from None
    if columns and not named and table.shape[1] == len(columns):
        return table.set_axis(list(columns), axis=1)
    if missing := [name for name in columns if name not in table]:
        raise DataError(f"x has no column {missing[0]!r}; the model has {list(columns)}.")
    if table.columns.has_duplicates or not table.shape[1]:
        raise DataError("x needs at least one column, and a different name for each.")
    return table[list(columns)] if columns else table


def is_dated(table: pd.DataFrame) -> bool:
    return not table.index.equals(pd.RangeIndex(len(table)))


def rows_for(table: pd.DataFrame, labels: pd.Index) -> np.ndarray:
    if not table.index.is_unique:
        raise DataError("The index of x has a repeated date.")
    rows = table.reindex(labels).to_numpy()
    for row, column in np.argwhere(~np.isfinite(rows))[:1]:
        raise DataError(
            f"The regressor {table.columns[column]!r} has no finite value for "
            f"{describe_label(labels[row])}. Pass it through x=."
        )
    return rows


def after(table: pd.DataFrame, label: Any) -> pd.DataFrame:
    try:
        return table[table.index > label].sort_index()
    except TypeError:
        raise DataError(
            f"The labels of x ({table.index.dtype}) cannot be compared with those of the returns."
        ) from None


def labelled_like(table: pd.DataFrame, labels: pd.Index, dropped: int) -> pd.DataFrame:
    """Undated rows run beside the returns as they were given, and may go on after them."""
    if is_dated(table):
        return table
    if len(table) < dropped + len(labels):
        raise DataError(f"x has {len(table)} rows, but the returns have {dropped + len(labels)}.")
    while len(labels) < len(table) - dropped:
        labels = labels.append(pd.Index([next_label(labels)]))
    return table.iloc[dropped:].set_axis(labels)


def lined_up(table: pd.DataFrame, returns: Returns) -> pd.DataFrame:
    """A row for each return, then any later rows."""
    table = labelled_like(table, returns.index, returns.dropped)
    own = pd.DataFrame(rows_for(table, returns.index), returns.index, table.columns)
    spreads = own.std()
    if (spreads <= 1e-12 * own.abs().max()).any():
        raise DataError(f"The regressor {spreads.idxmin()!r} is constant; the model has its own.")
    if np.linalg.matrix_rank(own.corr(), 1e-10) < own.shape[1]:
        raise DataError(f"The regressors {list(own.columns)} are collinear. Drop one of them.")
    later = after(table, returns.index[-1])
    return pd.concat([own, later]) if len(later) else own
