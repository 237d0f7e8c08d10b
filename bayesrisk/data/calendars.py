"""The calendar that a series' own labels show: its weekdays, trading hours, months or steps."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice, takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dateutil.easter import easter

Label = Any  # a date, a period, a duration or a number: whatever an index holds

_DAY, _WEEK = pd.Timedelta(days=1), pd.Timedelta(days=7)
_RECENT = 260
_MOST_COUNTED = 1000
# A weekday or a time of day with fewer bars than this share of the busiest one's is a stray.
_LEAST_SHARE = 0.3


class _Spelling(NamedTuple):
    """How labels of another type stand for dates."""

    read: Callable[[pd.Index], pd.DatetimeIndex]
    write: Callable[[pd.Timestamp], Label]


def _digits(pattern: str, filler: str = "", rest: str = "") -> _Spelling:
    return _Spelling(
        lambda index: pd.to_datetime(index.astype(str) + filler, format=pattern + rest),
        lambda date: int(date.strftime(pattern)),
    )


def _unix(unit: str) -> _Spelling:
    return _Spelling(
        lambda index: pd.DatetimeIndex(index.to_numpy("int64").astype(f"M8[{unit}]")),
        lambda date: int(date.to_datetime64().astype(f"M8[{unit}]").astype("int64")),
    )


_QUARTERS = _Spelling(
    lambda index: pd.to_datetime((index // 10 * 100 + index % 10 * 3).astype(str), format="%Y%m"),
    lambda date: 10 * date.year + date.quarter,
)
# By the number of digits: 20244, 202412 as a month or a week, 20241231, and so on.
_SPELLINGS = {
    5: [_QUARTERS],
    6: [_digits("%Y%m"), _digits("%G%V", "1", "%u")],
    8: [_digits("%Y%m%d")],
    10: [_unix("s")],
    12: [_digits("%Y%m%d%H%M")],
    13: [_unix("ms")],
    14: [_digits("%Y%m%d%H%M%S")],
    16: [_unix("us")],
    19: [_unix("ns")],
}


def _spelling_of(index: pd.Index) -> _Spelling | None:
    if isinstance(index, pd.PeriodIndex):
        daily = index[-1].end_time - index[-1].start_time < _DAY and index.freqstr != "B"
        periods = _Spelling(lambda own: own.to_timestamp(), lambda x: x.to_period(index.freq))
        return periods if daily else None
    for spelling in _SPELLINGS.get(len(str(index[-1])), []) if index.dtype.kind in "iu" else []:
        try:
            dates = spelling.read(index[-_RECENT:])
        except (ValueError, OverflowError):
            continue
        if 1800 < dates[0].year < 2200 and spelling.write(dates[-1]) == index[-1]:
            return spelling
    return None


def usual_step(index: pd.Index) -> Label:
    """The median distance between recent labels; for periods, their number."""
    recent = index[-_RECENT:]
    recent = pd.Index(recent.asi8) if isinstance(recent, pd.PeriodIndex) else recent
    steps = (recent[1:] - recent[:-1]).sort_values()
    return steps[(len(steps) - 1) // 2]


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as times on the wall clock, or None if they stand for none."""
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if (spelling := _spelling_of(index)) is None:
        return None
    try:
        return spelling.read(index)
    except (ValueError, OverflowError):  # only the recent labels were tried before
        return None


def days_apart(index: pd.Index) -> float | None:
    """The usual time between two labels, or None if they do not tell it."""
    recent = index[-_RECENT:]
    times = recent if isinstance(recent, pd.TimedeltaIndex) else dates_of(recent)
    if times is None or len(times) < 2:
        return None
    return float(usual_step(times) / _DAY) or None


def _common(values: pd.Index) -> pd.Index:
    counts = values.value_counts()
    return counts.index[counts >= _LEAST_SHARE * counts.max()].sort_values()


def _weekdays(dates: pd.DatetimeIndex) -> list[int]:
    days = dates.normalize().unique()[-_RECENT:]
    if days[-1] - days[0] < 2 * _WEEK:  # too short to show that a weekday is not traded
        return sorted({*days.day_of_week, *range(5)})
    return _common(days.day_of_week).tolist()


def _since_monday(dates: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    return dates - dates.normalize() + pd.to_timedelta(dates.day_of_week, "D")


def _slots(dates: pd.DatetimeIndex, step: pd.Timedelta) -> pd.TimedeltaIndex | None:
    """The times since Monday midnight at which a week has a label, if they repeat."""
    clock = dates - dates.normalize()
    if step >= 0.8 * _DAY:
        times = pd.TimedeltaIndex([clock[-5:].value_counts().idxmax()])
    else:
        recent = dates > dates[-1] - 4 * _WEEK
        if dates[-1] - dates[0] < _DAY or clock[recent].nunique() > 0.95 * recent.sum():
            return None
        times = _common(clock[recent])
        if dates[-1] - dates[0] >= _WEEK:
            weekly = _since_monday(dates[recent])
            weekly = weekly[clock[recent].isin(times)]
            # A week with a holiday or an early close does not take those times away.
            return weekly.unique().sort_values()
    return pd.TimedeltaIndex(np.concatenate([times + day * _DAY for day in _weekdays(dates)]))


def _anniversaries(day: pd.Timestamp) -> Iterator[list[pd.Timestamp]]:
    """Under each rule that could make `day` a holiday, its dates in the years before."""
    years = range(day.year - 1, day.year - 8, -1)
    # A holiday that falls on a weekend moves to the Friday, the Monday or the Tuesday.
    for shift in {0: (0, -1, -2), 1: (0, -2), 4: (0, 1)}.get(day.day_of_week, (0,)):
        yield [day + shift * _DAY - pd.DateOffset(years=day.year - year) for year in years]
    firsts = [pd.Timestamp(year, day.month, 1) for year in years]
    same = [x + (day.day_of_week - x.day_of_week) % 7 * _DAY for x in firsts]
    yield [x + (day.day - 1) // 7 * _WEEK for x in same]
    if day.day + 7 > day.days_in_month:
        yield [x + (x.days_in_month - x.day) // 7 * _WEEK for x in same]
    if -48 <= (since := (day.date() - easter(day.year)).days) <= 60:
        yield [pd.Timestamp(easter(year)) + since * _DAY for year in years]


class Calendar:
    """Learnt from at least two labels, oldest first."""

    def __init__(self, index: pd.Index) -> None:
        self.spelling = _spelling_of(index)
        self.index = index if self.spelling is None else self.spelling.read(index[-20 * _RECENT :])
        self.step = usual_step(self.index)

    @cached_property
    def _local(self) -> pd.DatetimeIndex:
        """By the wall clock, which trading hours follow through a change to summer time."""
        return self.index.tz_localize(None)

    @cached_property
    def _advance(self) -> Callable[[Label], Label]:
        index, step = self.index, self.step
        if not isinstance(index, pd.DatetimeIndex):
            return lambda label: label + step
        if index.freq is not None:
            return lambda label: label + index.freq
        if step >= 27 * _DAY:
            return self._in_months()
        if step >= 1.5 * _DAY:
            return self._in_days()
        unbroken = index[-1] - index[0] == (len(index) - 1) * step < (len(index) - 1) * _DAY
        if unbroken or (slots := _slots(self._local, step)) is None:
            return lambda label: label + step

        def next_slot(label: pd.Timestamp) -> pd.Timestamp:
            local = label.tz_localize(None)
            monday = local.normalize() - local.day_of_week * _DAY
            weeks, slot = divmod(slots.searchsorted(local + step / 2 - monday), len(slots))
            return self._zoned(monday + weeks * _WEEK + slots[slot])

        return next_slot

    def _zoned(self, local: pd.Timestamp) -> pd.Timestamp:
        return local.tz_localize(self.index.tz, ambiguous=False, nonexistent="shift_forward")

    def _in_days(self) -> Callable[[pd.Timestamp], pd.Timestamp]:
        days, weekdays = round(self.step / _DAY), _weekdays(self._local)
        usual = self._local[-_RECENT:].day_of_week.value_counts(normalize=True)
        if days % 7 == 0:
            # A weekly close moves off its weekday for a holiday, and then back.
            return lambda x: x + pd.DateOffset(days + (usual.idxmax() - x.day_of_week + 3) % 7 - 3)
        if len(weekdays) < 5:
            return lambda x: (
                x + pd.DateOffset(min((d - x.day_of_week - 1) % 7 + 1 for d in weekdays))
            )
        return lambda x: x + self.step

    def _in_months(self) -> Callable[[pd.Timestamp], pd.Timestamp]:
        recent, months = self._local[-_RECENT:], round(self.step / _DAY / 30.44)
        if (recent[1:] - recent[:-1]).nunique() == 1 and recent.day.nunique() > 1:
            return lambda label: label + self.step
        at_end, open_days = recent.day.min() > 23, recent.day_of_week.max() < 5
        day = 31 if at_end else int(recent.day.value_counts().idxmax())

        def next_month(label: pd.Timestamp) -> pd.Timestamp:
            date = label + pd.DateOffset(months=months, day=day)
            roll = pd.offsets.BDay().rollback if at_end else pd.offsets.BDay().rollforward
            return roll(date) if open_days else date

        return next_month

    def _following(self, label: Label) -> Iterator[Label]:
        while True:
            yield (label := self._advance(label))

    def _read(self, label: Label) -> Label:
        return label if self.spelling is None else self.spelling.read(pd.Index([label]))[0]

    def after(self, label: Label) -> Label:
        """The label of the next period. A holiday is not foreseen."""
        found = self._advance(self._read(label))
        return found if self.spelling is None else self.spelling.write(found)

    def skipped(self, earlier: Label, later: Label) -> int:
        """How many periods lie between two labels, other than holidays; counted up to 1,000."""
        try:
            earlier, later = self._read(earlier), self._read(later)
        except ValueError:
            return _MOST_COUNTED
        if isinstance(later, pd.Period):
            return (later.ordinal - earlier.ordinal) // self.step - 1
        dated = isinstance(later, pd.Timestamp)
        end = later - self.step / 2
        if dated and later - earlier <= self._longest_closure and self._is_irregular:
            return 0
        between = takewhile(lambda label: label < end, self._following(earlier))
        labels = list(islice(between, _MOST_COUNTED))
        if not dated or self.step > 1.5 * _DAY or len(labels) == _MOST_COUNTED:
            return len(labels)
        days = pd.DatetimeIndex(labels).tz_localize(None).normalize()
        short = later - earlier <= self._longest_closure
        return int(days.isin([x for x in days.unique() if not self._is_holiday(x, short)]).sum())

    @cached_property
    def _longest_closure(self) -> pd.Timedelta:
        return (self.index[1:] - self.index[:-1]).max()

    @cached_property
    def _is_irregular(self) -> bool:
        """Whether the labels are those of events, such as trades, rather than of periods."""
        steps = (self.index[1:] - self.index[:-1])[-_RECENT:]
        return len(steps) > 20 and steps.nunique() > len(steps) / 3

    @cached_property
    def _open_days(self) -> tuple[pd.DatetimeIndex, list[int]]:
        return self._local.normalize().unique(), _weekdays(self._local)

    def _is_holiday(self, day: pd.Timestamp, unless_known: bool) -> bool:
        """Whether the market was shut on its last two anniversaries, as far as the labels go."""
        (opened, weekdays), verdicts = self._open_days, []
        for dates in _anniversaries(day):
            known = [x for x in dates if opened[0] <= x <= opened[-1] and x.day_of_week in weekdays]
            verdicts += [not any(x in opened for x in known[:2])] if known else []
        had_holidays = self._longest_closure > (8.5 - len(weekdays)) * _DAY
        return any(verdicts) if verdicts else unless_known and had_holidays


def next_label(index: pd.Index) -> Label:
    return Calendar(index).after(index[-1])
