"""The rows, of returns and regressors, that a forecast is filtered through."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data import joining
from bayesrisk.data.frames import counts_rows
from bayesrisk.data.joining import Anchor, Timeline
from bayesrisk.data.later import Later, checked_later
from bayesrisk.data.measures import later_measure, later_measure_flags
from bayesrisk.data.regressors import as_table, finite_rows
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError


class History(NamedTuple):
    """Rows that end with those of the periods asked about."""

    rows: np.ndarray
    asked: Timeline
    first: int  # where they begin, counted from the sample's first row; negative if before it
    data_flags: Mapping[str, str]
    coming: np.ndarray | tuple[()] = ()  # the regressors of each period of a horizon


def time_coordinate(asked: Timeline) -> xr.DataArray:
    returns = asked.values.reshape(len(asked.index), -1)[:, 0]
    anchor = {} if asked.labelled else Anchor.of(asked.index, returns)._asdict()
    index = asked.index.rename("time")
    return xr.DataArray(index, {"time": index}, "time")["time"].assign_attrs(anchor)


def _check_wanted(sample: Returns, x: object, realised: object = None) -> None:
    if realised is not None and sample.realised is None:
        raise ArgumentError("realised was given, but the model was fitted without it.")
    if x is not None and sample.regressors is None:
        raise ArgumentError("x was given, but the model was fitted without regressors.")


def asked_about(sample: Returns, later: Later) -> Timeline:
    """Undated returns are numbered on from the sample's."""
    new = later.returns
    if new.labelled:
        return new.timeline
    start = later.first + (0 if sample.labelled else sample.index[0])
    return new.timeline._replace(index=pd.RangeIndex(start, start + len(new)))


def history_for(sample: Returns, y: object, x: object = None, realised: object = None) -> History:
    """Up to the end of `y`, which is by default the sample."""
    if y is not None:
        return history_through(sample, checked_later(sample, y), x, realised)
    _check_wanted(sample, x, realised)
    if x is not None or realised is not None:
        raise ArgumentError("x and realised go with new returns, so pass y too.")
    return History(sample.rows, sample.timeline, 0, {})


def history_through(sample: Returns, later: Later, x: object, realised: object) -> History:
    _check_wanted(sample, x, realised)
    new, first, flags = later.returns, later.first, dict(later.data_flags)
    asked, rows, earlier = asked_about(sample, later), new.values, sample.rows[: max(first, 0)]
    if sample.regressors is not None:
        table = new.regressors
        if table is None:
            table = _regressors_for(sample, sample.regressors, x, asked, first, "gap" in flags)
        rows = np.column_stack([rows, finite_rows(table, asked.index)])
    if sample.realised is None:
        return History(np.concatenate([earlier, rows]), asked, first, flags)
    measure = later_measure(sample, later, realised)
    rows = np.column_stack(
        [np.concatenate([earlier[:, :-1], rows.reshape(len(rows), -1)]), measure]
    )
    if new.offset is None:
        flags |= later_measure_flags(sample, rows[max(-first, 0) :, 0], measure[max(-first, 0) :])
    return History(rows, asked, first, flags)


def _regressors_for(
    sample: Returns, kept: pd.DataFrame, x: object, asked: Timeline, first: int, gap: bool
) -> pd.DataFrame:
    table = kept if x is None else as_table(x, sample.regressor_names)
    if x is None and (counts_rows(kept.index) or not (asked.labelled and sample.labelled)):
        if gap:
            raise DataError("After a gap, undated regressors cannot be placed. Pass x=.")
        rows = np.arange(len(asked.index)) + first
    elif counts_rows(table.index):
        known = kept.to_numpy()[: len(sample)]
        rows = joining.measures_by_position(known, table.to_numpy(), first, asked, "x")
    elif not (asked.labelled or sample.labelled) and asked.index.isin(table.index).all():
        rows = table.index.get_indexer(asked.index)
    else:
        rows = joining.rows_beside(asked, table.index, "x")
    return joining.taken(table, rows, asked.index)


def coming_history(sample: Returns, x: object, horizon: int) -> History:
    """With one row for the period after the sample. No forecast uses its return, so any will do."""
    _check_wanted(sample, x)
    rows, labels = np.concatenate([sample.rows, sample.rows[:1]]), None
    coming: np.ndarray | tuple[()] = ()
    if sample.regressors is not None:
        table, labels = _coming_regressors(sample, sample.regressors, x, horizon)
        if len(table) < horizon:
            raise DataError(
                f"This forecast needs the regressors {list(table.columns)} for {horizon} coming "
                f"period(s), and has {len(table)}. Pass them through x=."
            )
        coming = finite_rows(table, table.index)
        rows[-1, 1 : 1 + table.shape[1]] = coming[0]
    labels = pd.Index([sample.coming_label]) if labels is None else labels[:1]
    asked = Timeline(sample.values[:1], labels, sample.labelled)
    return History(rows, asked, len(sample), {}, coming)


def _coming_regressors(
    sample: Returns, kept: pd.DataFrame, x: object, horizon: int
) -> tuple[pd.DataFrame, pd.Index | None]:
    """Their rows, and their labels if they have real ones."""
    table = kept if x is None else as_table(x, sample.regressor_names)
    if isinstance(x, pd.Series) and len(table) == 1 and _is_later(x.name, sample.index):
        table = table.set_axis([x.name])  # one row of a dated table
    if x is None and counts_rows(kept.index):
        return kept.iloc[len(sample) : len(sample) + horizon], None
    if counts_rows(table.index):
        asked = Timeline(np.empty(horizon), pd.RangeIndex(horizon), labelled=False)
        known = kept.to_numpy()[: len(sample)]
        rows = joining.measures_by_position(known, table.to_numpy(), len(sample), asked, "x")
        return table.iloc[rows[rows < len(table)]], None
    if not sample.labelled and len(table) == horizon:
        return table, None
    labels = joining.coming_labels(sample.index, table.index, horizon, "x")
    return table.loc[labels], labels


def _is_later(name: object, index: pd.Index) -> bool:
    dated = isinstance(name, pd.Timestamp) and pd.Index([name]).dtype.kind == index.dtype.kind
    return dated and getattr(name, "tz", None) == index.tz and name > index[-1]
