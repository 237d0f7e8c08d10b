"""Match daily labels by their day, at whatever time they are stamped."""

import numpy as np
import pandas as pd


def _days(index: pd.Index) -> pd.DatetimeIndex | None:
    """By the wall clock, if there is at most one label on each."""
    if not isinstance(index, pd.DatetimeIndex):
        return None
    days = index.tz_localize(None).normalize()
    return days if days.is_unique else None


def rows_by_day(returns: pd.Index, index: pd.Index) -> np.ndarray | None:
    """For each daily return, the row of its day; None unless both have one label a day."""
    days, other_days = _days(returns), _days(index)
    return None if days is None or other_days is None else other_days.get_indexer(days)


def on_the_clock_of(sample: pd.Index, new: pd.Index) -> pd.Index:
    """Daily labels with the sample's time of day, so that no day is counted twice."""
    days, new_days = _days(sample), _days(new)
    if days is None or new_days is None or (sample.tz is None) != (new.tz is None):
        return new
    if new.tz != sample.tz and new.tz_convert(sample.tz).time[0] in sample.time:
        return new.tz_convert(sample.tz)  # the same closes, in another zone
    clock, new_clock = sample.tz_localize(None) - days, new.tz_localize(None) - new_days
    has_one_time = clock.nunique() == 1
    if new.tz == sample.tz and has_one_time and (new_clock == clock[0]).all():
        return new
    rows = days.get_indexer(new_days)
    times = np.where(rows >= 0, clock[rows], clock[:1] if has_one_time else new_clock)
    labels = (new_days + pd.TimedeltaIndex(times)).tz_localize(
        sample.tz, ambiguous=False, nonexistent="shift_forward"
    )
    return labels.as_unit(sample.unit).rename(new.name)
