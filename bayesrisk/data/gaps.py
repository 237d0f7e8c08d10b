"""The one rule for a date on which an asset of a table has no value, while others have.

Before the asset's first value it is unlisted. After that it is on holiday, and its return is 0. A
run of more than `LONGEST_HOLIDAY` such dates is a closure, which nothing can fill.
"""

from collections.abc import Hashable, Mapping, Sequence
from enum import IntEnum
from typing import Self

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label, plain_name, storable_labels
from bayesrisk.exceptions import DataError

LONGEST_HOLIDAY = 10
# That holiday in a daily series, with its weekends.
LONGEST_BREAK = pd.Timedelta(days=17)
_MOST_NAMED, _MOST_SPELT_OUT = 12, 5


class Gap(IntEnum):
    NONE = 0
    HOLIDAY = 1
    UNLISTED = 2


def gaps_in(missing: np.ndarray) -> np.ndarray:
    """The `Gap` of each date and asset."""
    is_listed = np.logical_or.accumulate(~missing, axis=0)
    gaps = np.where(is_listed, Gap.HOLIDAY, Gap.UNLISTED)
    return np.where(missing, gaps, Gap.NONE).astype(np.int8)


def run_lengths(marks: np.ndarray) -> np.ndarray:
    """How many marks in a row end at each date, along the first axis."""
    counts = marks.cumsum(0)
    return counts - np.maximum.accumulate(np.where(marks, 0, counts), axis=0)


def in_closures(gaps: np.ndarray) -> np.ndarray:
    """Whether each date and asset lies in a run of holidays that is too long."""
    holidays = gaps == Gap.HOLIDAY
    whole_run = run_lengths(holidays) + run_lengths(holidays[::-1])[::-1] - 1
    return whole_run > LONGEST_HOLIDAY


def check_no_closure(gaps: np.ndarray, index: pd.Index, assets: Sequence[Hashable]) -> None:
    closed = in_closures(gaps)
    if not closed.any():
        return
    row, column = np.argwhere(closed)[0]
    length = run_lengths(closed[::-1, column])[::-1][row]
    raise DataError(
        f"{assets[column]!r} has no return for {length} periods from "
        f"{describe_label(index[row])}, which is more than a holiday. Leave the asset or those "
        "dates out."
    )


def fills_by_asset(
    gaps: np.ndarray, index: pd.Index, assets: Sequence[Hashable]
) -> dict[Hashable, str]:
    """In words, for each asset that has gaps."""
    fills = {}
    for column in np.flatnonzero(gaps.any(0)).tolist():
        unlisted, holidays = (gaps[:, column] == gap for gap in (Gap.UNLISTED, Gap.HOLIDAY))
        phrases = []
        if unlisted.any():
            listing = describe_label(index[unlisted.argmin()])
            phrases.append(f"{unlisted.sum()} periods before {listing} are imputed")
        if holidays.sum() == 1:
            phrases.append("1 holiday has the return 0")
        elif holidays.any():
            phrases.append(f"{holidays.sum()} holidays have the return 0")
        fills[assets[column]] = " and ".join(phrases)
    return fills


def ragged_flag(gaps: np.ndarray, index: pd.Index, assets: Sequence[Hashable]) -> dict[str, str]:
    """An imputed history matters more than holidays, so it is named first."""
    by_asset = fills_by_asset(gaps, index, assets)
    if not by_asset:
        return {}
    is_late = dict(zip(assets, (gaps == Gap.UNLISTED).any(0), strict=True))
    names = sorted(by_asset, key=lambda name: not is_late[name])[:_MOST_NAMED]
    fills = [f"for {name!r}, {by_asset[name]}" for name in names]
    with_holidays_only = [name for name in names if not is_late[name]]
    if len(with_holidays_only) > _MOST_SPELT_OUT:
        counts = dict(zip(assets, (gaps == Gap.HOLIDAY).sum(0), strict=True))
        listed = ", ".join(f"{name!r} ({counts[name]})" for name in with_holidays_only)
        fills[-len(with_holidays_only) :] = [f"holidays have the return 0 for {listed}"]
    if others := len(by_asset) - len(names):
        fills.append(f"and so for {others} more, which br.complete_book lists")
    return {"ragged": f"The book is ragged: {'; '.join(fills)}."}


class DatesByAsset(dict[str, list[str]]):
    """Dates that a reader keeps in ``attrs``, as text, so that they survive a Parquet file."""

    @classmethod
    def of(cls, marks: pd.DataFrame) -> Self:
        if not isinstance(marks.index, pd.DatetimeIndex):
            return cls()
        dates = np.datetime_as_string(storable_labels(marks.index), "auto")
        marked = marks.loc[:, marks.any()]
        return cls({str(plain_name(name)): dates[x].tolist() for name, x in marked.items()})

    def __deepcopy__(self, memo: object) -> Self:
        return self  # pandas copies attrs at every step


def recorded_dates(
    data: object, key: str, index: pd.Index, names: Sequence[Hashable]
) -> np.ndarray:
    """Whether the reader listed each date and asset under ``attrs[key]``."""
    marks = np.zeros((len(index), len(names)), bool)
    record = getattr(data, "attrs", {}).get(key)
    if not (record and isinstance(record, Mapping) and isinstance(index, pd.DatetimeIndex)):
        return marks
    dates = storable_labels(index)
    for column, name in enumerate(names):
        if listed := record.get(str(plain_name(name))):
            marks[:, column] = np.isin(dates, np.array(listed, dates.dtype))
    return marks
