"""The rows, of returns and regressors, that a forecast is filtered through."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.data.regressors import after, as_table, is_dated, labelled_like, rows_for
from bayesrisk.data.returns import Returns, as_returns
from bayesrisk.data.timeline import join, matched
from bayesrisk.exceptions import ArgumentError, DataError


def _check_wanted(sample: Returns, x: Any) -> None:
    if x is not None and sample.regressors is None:
        raise ArgumentError("x was given, but the model was fitted without regressors.")


def history_for(sample: Returns, y: Any, x: Any = None) -> tuple[np.ndarray, pd.Index]:
    """The rows that lead up to and include `y`, and the labels of `y`."""
    _check_wanted(sample, x)
    if y is None:
        if x is not None:
            raise ArgumentError("x holds the regressors of new returns, so pass y too.")
        return sample.rows, sample.index
    new = matched(sample, as_returns(y))
    history, labels = join(sample, new)
    if (table := sample.regressors) is None:
        return history, labels
    if x is not None:
        table = labelled_like(as_table(x, sample.regressor_names), labels, new.dropped)
    earlier = sample.rows[: len(history) - len(labels), 1:]
    return np.column_stack([history, np.vstack([earlier, rows_for(table, labels)])]), labels


def coming_rows(sample: Returns, x: Any, count: int) -> np.ndarray:
    """Rows for the periods after the sample. No forecast uses their returns, so any will do."""
    _check_wanted(sample, x)
    rows = np.repeat(sample.rows[:1], count, axis=0)
    if sample.regressors is None:
        return rows
    table = sample.regressors.iloc[len(sample) :]
    if x is not None:
        table = as_table(x, sample.regressor_names)
        beside_the_sample = not is_dated(table) and len(table) > len(sample)
        table = table.iloc[sample.dropped + len(sample) :] if beside_the_sample else table
        table = after(table, sample.index[-1]) if is_dated(table) else table
    if len(table) < count:
        raise DataError(
            f"This forecast needs the regressors {list(table.columns)} for {count} coming "
            f"period(s), and has {len(table)}. Pass them through x=."
        )
    rows[:, 1:] = rows_for(table, table.index[:count])
    return rows
