"""Check regressors."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesrisk.data.frames import as_labels, as_pandas, describe_label
from bayesrisk.data.joining import measures_of_sample
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import DataError


def as_table(x: object, columns: Sequence[str] = ()) -> pd.DataFrame:
    """With `columns`, exactly those; unnamed ones go by position."""
    x = as_pandas(x, "x")
    try:
        if isinstance(x, pd.Series) and {*map(str, x.index)} == {*columns}:
            x = dict(x)
        if isinstance(x, Mapping):
            x = {n: v if isinstance(v, pd.Series) else np.atleast_1d(v) for n, v in x.items()}
            x = as_pandas(pd.DataFrame(x), "x")
        if not (named := isinstance(x, pd.DataFrame)) and not isinstance(x, pd.Series):
            x = np.asarray(x, dtype=float)
            x = x.reshape(-1, len(columns)) if columns and x.ndim < 2 else x
        table = pd.DataFrame(x).astype(float).rename(columns=str)
    except (TypeError, ValueError) as error:
        raise DataError(f"x must be a table of numbers with a row for each date: {error}") from None
    table.index = as_labels(table.index, "x")
    if columns and not named and table.shape[1] == len(columns):
        return table.set_axis(list(columns), axis=1)
    if missing := [name for name in columns if name not in table]:
        raise DataError(f"x has no column {missing[0]!r}; the model has {list(columns)}.")
    if table.columns.has_duplicates or table.empty:
        raise DataError("x needs at least one row and one column, and a different name for each.")
    return table[list(columns)] if columns else table


def finite_rows(table: pd.DataFrame, labels: pd.Index) -> np.ndarray:
    """The first rows, which are for the periods with these labels."""
    rows = table.to_numpy()[: len(labels)]
    for row, column in np.argwhere(~np.isfinite(rows))[:1]:
        raise DataError(
            f"The regressor {table.columns[column]!r} has no finite value for "
            f"{describe_label(labels[row])}. Pass it through x=."
        )
    return rows


def lined_up(table: pd.DataFrame, returns: Returns) -> pd.DataFrame:
    """A row for each return, then any later rows."""
    table = measures_of_sample(returns.timeline, table, "x")
    own = pd.DataFrame(finite_rows(table, returns.index), columns=table.columns)
    spreads = own.std()
    if (spreads <= 1e-12 * own.abs().max()).any():
        raise DataError(f"The regressor {spreads.idxmin()!r} is constant; the model has its own.")
    if np.linalg.matrix_rank(own.corr(), 1e-10) < own.shape[1]:
        raise DataError(f"The regressors {list(own.columns)} are collinear. Drop one of them.")
    return table
