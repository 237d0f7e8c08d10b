"""Place forecasts and new returns in time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.data.returns import Returns, describe_label
from bayesrisk.exceptions import DataError, DataWarning, warn


def next_label(index: pd.Index) -> Any:
    """The label of the period after the last. Holidays are not known, so none is skipped."""
    if isinstance(index, pd.PeriodIndex):
        return index[-1] + 1
    recent = index[-260:]
    steps = (recent[1:] - recent[:-1]).sort_values()
    step = steps[(len(steps) - 1) // 2]
    if not isinstance(index, pd.DatetimeIndex):
        return index[-1] + step
    if frequency := index.freq or (len(recent) > 5 and pd.infer_freq(recent)):
        return index[-1] + pd.tseries.frequencies.to_offset(frequency)
    days = round(step / pd.Timedelta(days=1), 1)
    if days == 1:
        traded = set(recent.day_of_week)
        if len(recent) <= 10:  # too few dates to show that a weekday is not traded
            traded.update(range(5))
        weekmask = [day in traded for day in range(7)]
        return index[-1] + pd.offsets.CustomBusinessDay(weekmask=weekmask)
    if 28 <= days <= 33 and recent.day.min() > 24:
        return index[-1] + pd.Timedelta(days=7) + pd.offsets.MonthEnd()
    return index[-1] + step


def matched(sample: Returns, new: Returns) -> Returns:
    """`new` with the sample's assets in the sample's order. Unnamed columns go by position."""
    unnamed = tuple(range(new.dim))
    if new.dim == sample.dim and (new.dim == 1 or new.assets in (sample.assets, unnamed)):
        return new
    if not sample.assets or set(new.assets) != set(sample.assets):
        raise DataError(
            f"The new returns have the columns {list(new.assets) or 'of one asset'}, but the model "
            f"was fitted to {list(sample.assets) or 'one asset'}."
        )
    values = new.values[:, [new.assets.index(name) for name in sample.assets]]
    return replace(new, values=values, assets=sample.assets)


def join(sample: Returns, new: Returns) -> tuple[np.ndarray, pd.Index]:
    """The history that leads up to and includes `new`, and the labels of `new`.

    The history is the part of the fitted sample before `new` begins, followed by `new`.
    """
    if sample.labelled and new.labelled:
        overlap = _position_by_label(sample.index, new.index)
    else:
        overlap = _position_by_value(sample.columns()[0][1], new.columns()[0][1])
    index = new.index
    if not new.labelled:
        first = overlap + (0 if sample.labelled else sample.index[0])
        index = pd.RangeIndex(first, first + len(new))
    return np.concatenate([sample.values[:overlap], new.values]), index


def _position_by_label(sample: pd.Index, new: pd.Index) -> int:
    try:
        position = int((sample < new[0]).sum())
        gap = new[0] - sample[-1]
    except (TypeError, ValueError):
        raise DataError(
            f"The labels of the new returns ({new.dtype}) cannot be compared with those of the "
            f"fitted sample ({sample.dtype})."
        ) from None
    if position == len(sample) and gap > 2 * (sample[1:] - sample[:-1]).max():
        warn(
            f"The fitted sample ends at {describe_label(sample[-1])} and the new returns begin at "
            f"{describe_label(new[0])}. They are filtered as if nothing lay between.",
            DataWarning,
        )
    return position


def _position_by_value(sample: np.ndarray, new: np.ndarray) -> int:
    """Where `new` repeats most of the sample from there on; otherwise it follows the sample."""
    for position in [0, *np.flatnonzero(sample == new[0])]:
        length = min(len(sample) - position, len(new))
        same = sample[position : position + length] == new[:length]
        # A lone coincidence, or a run of zeros, is no evidence.
        if same.mean() > 0.5 and np.count_nonzero(new[:length][same]) > 1:
            return int(position)
    return len(sample)
