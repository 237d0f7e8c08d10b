"""Add new returns to those that a result has seen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.data.calendars import next_label
from bayesrisk.data.frames import counts_rows, describe_label
from bayesrisk.data.history import history_through
from bayesrisk.data.joining import holes
from bayesrisk.data.later import (
    NO_CHANGE,
    Later,
    check_same_series,
    checked_later,
    differences,
    unit_flags,
    was_given,
)
from bayesrisk.data.measures import later_measure_flags, stopped_flag
from bayesrisk.data.regressors import as_table
from bayesrisk.data.returns import Returns, gap_flags
from bayesrisk.exceptions import DataError


def _as_rows(seen: Returns, y: object) -> object:
    """One number, or one row of a table, is one period."""
    if np.isscalar(y) or getattr(y, "ndim", None) == 0:
        return np.array([y])
    if seen.assets and isinstance(y, Mapping) and all(map(np.isscalar, y.values())):
        y = pd.Series(y)
    if seen.assets and isinstance(y, pd.Series):
        row = y.to_frame().T
        row.attrs = y.attrs
        return row
    if seen.assets and isinstance(y, list | tuple | np.ndarray) and all(map(np.isscalar, y)):
        return np.array([y])
    return y


def _labels(seen: Returns, later: Later) -> pd.Index:
    """Of the later returns from the sample's first date on, in the sample's kind of label."""
    skipped, stop = max(-later.first, 0), later.first + len(later.returns)
    if seen.labelled and later.returns.labelled:
        return later.returns.index[skipped:]
    return _continued(seen, stop)[max(later.first, 0) : max(stop, 0)]


def _check_revisions(seen: Returns, later: Later, labels: pd.Index, revise: bool) -> None:
    if later.revised.any():
        check_same_series(seen, later)
    spanned = seen.index[(seen.index >= labels[0]) & (seen.index <= labels[-1])]
    changed = spanned.difference(labels)
    # Dates that were skipped may be handed in later.
    if "gap" not in seen.data_flags:
        changed = changed.append(labels[labels < seen.index[-1]].difference(spanned))
    changed = changed.append(labels[later.revised[-len(labels) :]])
    if len(changed) and not revise:
        raise DataError(
            f"The history has been revised, first at {describe_label(changed.min())}: it differs "
            "from what this result has seen. Pass revise=True to accept that, or fit again."
        )


def _kept_where_equal(seen: Returns, later: Later, revise: bool) -> Later:
    """A value that was seen stays, unless it was filled or is revised."""
    new, rows = later.returns, later.sample_rows
    stays = was_given(seen, rows)
    if revise:
        stays &= differences(seen, new, rows) <= NO_CHANGE
    values = np.where(stays, seen.table[rows], new.table).reshape(new.values.shape)
    return later._replace(returns=replace(new, values=values))


def extended(
    seen: Returns, fitted: int, y: object, x: object, realised: object, revise: bool
) -> Returns:
    """`seen` with the returns `y`. Its first `fitted` rows are the fitted sample."""
    later = checked_later(seen, _as_rows(seen, y), one_is_next=True)
    if not len(labels := _labels(seen, later)):
        return seen
    _check_revisions(seen, later, labels, revise)
    later = _kept_where_equal(seen, later, revise)
    past = history_through(seen, later, x, realised)
    first, after = max(later.first, 0), seen.index > labels[-1]
    rows = np.concatenate([past.rows[:first], past.rows[-len(labels) :], seen.rows[after]])
    gaps = [seen.gap_table[:first], later.returns.gap_table[-len(labels) :], seen.gap_table[after]]
    index = seen.index[:first].append(labels).rename(seen.index.name)
    if after.any():
        index = index.append(seen.index[after])
    whole = replace(
        seen,
        values=seen.without_regressors(rows),
        index=seen.index if index.equals(seen.index) else index,
        regressors=_regressors(seen, rows, index, x),
        realised=None if seen.realised is None else rows[:, -1],
        gaps=np.concatenate(gaps) if any(map(np.any, gaps)) else None,
        notes=(seen.notes if first or after.any() else {}) | later.returns.notes,
    )
    is_rewritten = not np.array_equal(whole.rows[: len(seen)], seen.rows)
    if "measure_units" in past.data_flags:
        _check_fitted_measure(seen, whole, fitted, past.data_flags["measure_units"])
    flags = _standing_flags(seen, whole, fitted, is_rewritten)
    raised = {
        name: x for name, x in past.data_flags.items() if name not in ("revised", *whole.notes)
    }
    flags |= raised | _current_flags(whole)
    return replace(whole, data_flags=seen.data_flags if flags == seen.data_flags else flags)


def _check_fitted_measure(seen: Returns, whole: Returns, fitted: int, doubt: str) -> None:
    """A measure in other units must not take the place of the fitted one."""
    assert seen.realised is not None and whole.realised is not None
    old, new = seen.realised[:fitted], whole.realised[:fitted]
    if len(old) == len(new) and np.count_nonzero((old > 0) & ~np.isclose(new, old, 0.5, 0)) > 1:
        raise DataError(doubt)


def _current_flags(whole: Returns) -> dict[str, str]:
    """Those that follow from the returns as they stand, however they were cut into updates."""
    if whole.realised is None:
        return gap_flags(whole)
    return gap_flags(whole) | stopped_flag(whole.realised)


def _standing_flags(
    seen: Returns, whole: Returns, fitted: int, is_rewritten: bool
) -> dict[str, str]:
    """The earlier flags that this update does not answer."""
    answered = {"halt", "measure_stopped"}
    if seen.gaps is not None:
        answered.add("ragged")
    found_again: dict[str, str] = {}
    if is_rewritten and len(whole) > fitted:
        answered |= {"gap", "new_units", "measure_units"}
        sample, later = whole.cut(0, fitted), whole.cut(fitted, len(whole))
        found_again = holes(sample.index, later.index, fitted) | unit_flags(sample, later)
        if whole.realised is not None:
            found_again |= later_measure_flags(sample, whole.values, whole.realised)
    flags = {name: x for name, x in seen.data_flags.items() if name not in answered}
    return flags | {name: x for name, x in found_again.items() if name in seen.data_flags}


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
