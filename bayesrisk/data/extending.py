"""Add new returns to those that a result has seen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.data.calendars import next_label
from bayesrisk.data.frames import counts_rows, describe_label
from bayesrisk.data.history import history_for
from bayesrisk.data.ragged import as_book
from bayesrisk.data.regressors import as_table
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import DataError

# In standard deviations. Prices that are adjusted anew move old returns by less.
_ROUNDING = 1e-4


def as_rows(seen: Returns, y: object) -> object:
    """One number, or one row of a table, is one period."""
    if isinstance(y, pd.Series) and seen.assets:
        y = y.to_frame().T
    if "ragged" in seen.doubts and isinstance(y, pd.DataFrame):
        return as_book(y[y.index > seen.index[-1]] if y.isna().any(axis=None) else y, later=True)
    return [y] if np.isscalar(y) else y


def extended(seen: Returns, y: object, x: object, realised: object, revise: bool) -> Returns:
    past = history_for(seen, as_rows(seen, y), x, realised)
    first, earlier = max(past.first, 0), max(-past.first, 0)
    rows, labels = past.rows[first + earlier :], past.asked.index[earlier:]
    shared = min(len(seen) - first, len(rows))
    if not (seen.labelled and past.asked.labelled):
        labels = _continued(seen, first + len(rows))[first : first + len(rows)]
    old, new = seen.values[first : first + shared], seen.without_regressors(rows[:shared])
    moved = (np.abs(new - old) > _ROUNDING * seen.values.std(0)).reshape(shared, seen.dim).any(1)
    moved |= np.asarray(labels[:shared] != seen.index[first : first + shared])
    if not moved.any():
        first, rows, labels = first + shared, rows[shared:], labels[shared:]
    elif not revise:
        raise DataError(
            f"The history has been revised, first at {describe_label(labels[moved.argmax()])}: it "
            "differs from what this result has seen. Pass revise=True to accept that, or fit again."
        )
    if not len(rows):
        return seen
    after = seen.index > labels[-1]
    rows = np.concatenate([seen.rows[:first], rows, seen.rows[after]])
    index = seen.index[:first].append(labels).rename(seen.index.name)
    index = index.append(seen.index[after]) if after.any() else index
    return replace(
        seen,
        values=seen.without_regressors(rows),
        index=index,
        regressors=_regressors(seen, rows, index, x),
        realised=None if seen.realised is None else rows[:, -1],
        doubts={**seen.doubts, **past.doubts},
    )


def _continued(seen: Returns, length: int) -> pd.Index:
    index = seen.index
    while len(index) < length:
        index = index.append(pd.Index([next_label(index)]))
    return index


def _regressors(seen: Returns, rows: np.ndarray, index: pd.Index, x: object) -> pd.DataFrame | None:
    """Rows that are known for later periods are kept."""
    if (kept := seen.regressors) is None:
        return None
    own = pd.DataFrame(rows[:, 1 : 1 + kept.shape[1]], index, kept.columns)
    if counts_rows(kept.index):
        return pd.concat([own, kept.iloc[len(own) :]], ignore_index=True)
    given = kept if x is None else as_table(x, seen.regressor_names)
    given = kept if counts_rows(given.index) else given.combine_first(kept)[kept.columns]
    return pd.concat([own, given[given.index > index[-1]]])
