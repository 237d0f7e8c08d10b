"""The one place where two things are matched in time or by asset.

They are matched by label where both have real labels, and by position where that is the only
reading. Where there are two readings, the error names both.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.data.calendars import Calendar, Label, usual_step
from bayesrisk.data.frames import counts_rows, describe_label, plain_name
from bayesrisk.exceptions import ArgumentError, DataError

# Inside new returns, fewer missing days than this may be a closure that the sample has not seen.
_SHORTEST_HOLE = 5
_ANCHOR_LENGTH = 10


class Timeline(NamedTuple):
    """Returns and their labels: what other things are matched to."""

    values: np.ndarray
    index: pd.Index
    labelled: bool  # False when the index only counts rows
    dropped: int = 0  # leading rows that had no value


class Anchor(NamedTuple):
    """Row numbers mean nothing elsewhere, so forecasts that have them keep their first returns."""

    first_row: int
    first_returns: np.ndarray

    @classmethod
    def of(cls, labels: pd.Index, returns: np.ndarray) -> "Anchor":
        return cls(int(labels[0]), np.array(returns[:_ANCHOR_LENGTH]))

    @classmethod
    def kept_in(cls, attrs: Mapping[Hashable, object]) -> "Anchor | None":
        if not set(cls._fields) <= set(attrs):
            return None
        return cls(int(np.asarray(attrs["first_row"])), np.array(attrs["first_returns"], ndmin=1))


def _two_readings(subject: str, one: str, other: str, remedy: str) -> DataError:
    return DataError(f"{subject} can be read in two ways: {one}, or {other}. {remedy}.")


# By asset


def asset_order(
    names: Sequence[Hashable] | None, assets: Sequence[Hashable], subject: str
) -> list[int]:
    """Where each of `assets` is among `names`. None stands for an array, which has no names."""
    positions = list(range(len(assets)))
    if names is None:
        return positions
    names = [plain_name(name) for name in names]
    if len(set(names)) < len(names):
        raise ArgumentError(f"{subject} names an asset twice.")
    # xarray turns a mixture of numbers and text into text.
    for own, wanted in ((names, assets), ([*map(str, names)], [*map(str, assets)])):
        position: dict[Hashable, int] = {name: i for i, name in enumerate(own)}
        if set(own) == set(wanted) and len(own) == len(wanted):
            return [position[asset] for asset in wanted]
    unnamed = names == positions and not any(isinstance(x, int | np.integer) for x in assets)
    if unnamed or (list(assets) == positions and [*map(type, names)] == [str] * len(assets)):
        return positions
    if unknown := [name for name in names if name not in assets]:
        raise ArgumentError(
            f"{subject} names {unknown[0]!r}, which is not one of the assets {list(assets)}."
        )
    missing = next(asset for asset in assets if asset not in names)
    raise ArgumentError(f"{subject} has no entry for the asset {missing!r}.")


# By value, for things without dates


def _repeats(known: np.ndarray, new: np.ndarray) -> Iterator[tuple[int, np.ndarray, int]]:
    """Rows of `known` at which `new` may begin; which rows then agree; and how many are not 0."""
    known, new = (x.reshape(len(x), -1) for x in (known, new))

    def equal(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return (np.abs(one - other) <= 2e-7 * np.abs(other)).all(-1)  # through single precision

    own_key, new_key = (int(x.any(1).argmax()) for x in (known, new))
    inside = np.flatnonzero(equal(known, new[new_key])) - new_key
    before = own_key - np.flatnonzero(equal(new, known[own_key]))
    for position in dict.fromkeys([0, *inside.tolist(), *before.tolist()]):
        one, other = known[max(position, 0) :], new[max(-position, 0) :]
        length = min(len(one), len(other))
        if length and (
            position == 0 or equal(one[: min(length, 3)], other[: min(length, 3)]).all()
        ):
            same = equal(one[:length], other[:length])
            yield position, same, int(other[:length][same].any(1).sum())


def _are_distinct(values: np.ndarray) -> bool:
    """Whether two equal rows are more than chance, as they are not among rounded numbers."""
    values = values.reshape(len(values), -1)
    values = values[values.any(1)]
    return len(np.unique(values, axis=0)) > 0.98 * len(values)


def _position_by_value(known: np.ndarray, new: np.ndarray) -> int | None:
    lone = []
    for position, same, evidence in _repeats(known, new):
        if (evidence > 1 and same.mean() > 0.5) or (evidence >= 5 and same[:5].all()):
            return position
        if evidence == len(same) == 1 and position >= 0:
            lone.append(position)
    if lone and _are_distinct(known):
        return lone[0]
    if len(known) - 1 in lone and len(new) > 1:
        raise _two_readings(
            "The first of the undated returns equals the last one known, so it",
            "as that period again",
            "as the next period",
            "Give both their dates, or begin a few rows earlier",
        )
    return None


def _move_together(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether these are the same periods' returns, perhaps revised or in other units."""
    length = min(len(one), len(other))
    one, other = (np.sign(x[:length]).ravel() for x in (one, other))
    return length < 5 or np.mean(one == other) > 0.8


# By label


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "dates with a time zone" if index.tz else "dates without a time zone"
    if isinstance(index, pd.PeriodIndex):
        return f"periods of frequency {index.freqstr}"
    return "durations" if index.dtype.kind == "m" else "numbers"


def _check_comparable(index: pd.Index, returns: pd.Index, subject: str) -> None:
    if _kind(index) != _kind(returns):
        raise DataError(
            f"The labels of {subject} ({_kind(index)}) cannot be compared with those of the "
            f"returns ({_kind(returns)})."
        )


def _are_numbered(*indexes: pd.Index) -> bool:
    return all(index.dtype.kind in "iu" for index in indexes)


def _span(index: pd.Index) -> str:
    return f"{describe_label(index.min())} to {describe_label(index.max())}"


# New returns


def place(sample: Timeline, new: Timeline) -> tuple[int, dict[str, str]]:
    """The row of the sample at which `new` begins, negative if earlier; and any flags."""
    count, numbered = len(sample.index), _are_numbered(sample.index, new.index)
    if not (sample.labelled and new.labelled):
        if (found := _position_by_value(sample.values, new.values)) is not None:
            return found, {}
        if not (new.labelled and numbered):
            return count, {}
    _check_comparable(new.index, sample.index, "the new returns")
    position = int(sample.index.searchsorted(new.index[0]))
    position -= 0 if position else int(new.index.searchsorted(sample.index[0]))
    shared = sample.values[max(position, 0) :], new.values[max(-position, 0) :]
    if numbered and not _move_together(*shared):
        raise _two_readings(
            f"The new returns differ from the fitted ones of the same labels ({_span(new.index)}), "
            "so they",
            "as a revision of those",
            "as later returns whose count starts again",
            "Give both their dates, or pass later returns as an array",
        )
    return position, holes(sample.index, new.index, position)


def holes(sample: pd.Index, new: pd.Index, position: int) -> dict[str, str]:
    """Periods of the sample's calendar that the new returns leave out."""
    if len(new) > 5 and not 0.5 < usual_step(new) / usual_step(sample) < 2:
        return {
            "frequency": f"The fitted returns come in steps of {usual_step(sample)}, and the new "
            f"ones in steps of {usual_step(new)}. Fit the model at the frequency to be forecast."
        }
    calendar, seams = Calendar(sample), []
    if position == len(sample):
        seams.append((sample[-1], new[0], 1))
    own, later = (pd.Index(x.asi8) if isinstance(x, pd.PeriodIndex) else x for x in (sample, new))
    for row in np.flatnonzero(later[1:] - later[:-1] > 1.5 * (own[1:] - own[:-1]).max()):
        daily = isinstance(calendar.step, pd.Timedelta) and calendar.step.days < 2
        seams.append((new[row], new[row + 1], _SHORTEST_HOLE if daily else 1))
    for earlier, following, least in seams[:100]:
        if (skipped := calendar.skipped(earlier, following)) >= least:
            count = f"{skipped} or more" if skipped >= 1000 else str(skipped)
            return {
                "gap": f"There is a gap of {count} period(s) "
                f"between {describe_label(earlier)} and {describe_label(following)}. The returns "
                "are filtered as if nothing lay between; unless the market was shut, pass the "
                "missing ones too."
            }
    return {}


# Forecasts, and whatever else runs beside returns


def rows_beside(
    returns: Timeline, index: pd.Index, subject: str, anchor: Anchor | None = None
) -> np.ndarray:
    """For each return, its row of a table with this index; −1 where there is none."""
    count, labelled = len(returns.index), not counts_rows(index)
    if anchor is not None and _are_numbered(index):
        if (shift := _shift_by_anchor(returns, anchor)) is not None:
            return index.get_indexer(pd.RangeIndex(shift, shift + count))
    elif labelled and returns.labelled and _are_numbered(index) == _are_numbered(returns.index):
        _check_comparable(index, returns.index, subject)
        return index.get_indexer(returns.index)
    if len(index) in (count, count + returns.dropped):
        return np.arange(len(index) - count, len(index))
    if _are_numbered(index, returns.index) and (labelled or returns.labelled):
        # One more label may be that of the period after the returns.
        if anchor is None and (~index.isin(returns.index)).sum() <= 1:
            return index.get_indexer(returns.index)
        raise _two_readings(
            f"{subject} ({_span(index)}) beside {count} returns ({_span(returns.index)})",
            "by these numbers",
            "by position",
            "Give both their dates, or cut them to the same periods",
        )
    raise DataError(
        f"{subject} has {len(index)} values and y has {count}, and they have no dates to match "
        "them by."
    )


def _shift_by_anchor(returns: Timeline, anchor: Anchor) -> int | None:
    """The number that the forecasts would give to the first of `returns`."""
    values, first = returns.values.reshape(len(returns.index), -1), anchor.first_returns
    for column in values.T:
        for position, same, evidence in _repeats(column, first):
            if same.all() and evidence >= min(2, len(first)):
                return anchor.first_row - position
    # Other returns of the same periods, such as simple ones beside log ones.
    row = anchor.first_row - returns.dropped
    fits = 0 <= row <= len(values) - _ANCHOR_LENGTH <= len(values) - len(first)
    if (
        fits
        and len(first) > 5
        and (np.sign(values[row : row + len(first), 0]) == np.sign(first)).all()
    ):
        return returns.dropped
    return None


def frequency_flags(returns: pd.Index, index: pd.Index, subject: str) -> dict[str, str]:
    """Weekly returns share their dates with daily forecasts, but are not what those are for."""
    if min(len(returns), len(index)) < 6 or _kind(index) != _kind(returns) or _are_numbered(index):
        return {}
    steps = usual_step(returns), usual_step(index.sort_values())
    message = (
        f"The returns come in steps of {steps[0]}, and {subject} in steps of {steps[1]}. Is each "
        "forecast for the period that its return spans?"
    )
    return {"frequency": message} if steps[0] >= 2 * steps[1] else {}


def rows_in_force(asked: Timeline, start: Label, index: pd.Index, subject: str) -> np.ndarray:
    """For each period, the row of a schedule that holds then. The sample begins at `start`."""
    dates, count = asked.index, len(asked.index)
    real = not counts_rows(index) and asked.labelled
    if not real and len(index) in (1, count, count + asked.dropped):
        return np.broadcast_to(np.arange(len(index))[-count:], count)
    if not (index.is_monotonic_increasing and index.is_unique):
        raise ArgumentError(f"The dates of the {subject} must be in order, and not repeated.")
    if _kind(index) != _kind(dates):
        raise ArgumentError(
            f"The dates of the {subject} ({_kind(index)}) cannot be compared with those of the "
            f"returns ({_kind(dates)})."
        )
    by_row = len(index) > 2 and _are_numbered(index) and index[-1] - index[0] == len(index) - 1
    if by_row and not real and (index[0] not in (0, start, dates[0]) or index[-1] < dates[-1] - 1):
        raise _two_readings(
            f"The {subject} ({_span(index)}) for {_span(dates)}",
            "by these numbers",
            "as beginning with the returns",
            "Give both their dates, or pass one row for each period",
        )
    positions = index.searchsorted(dates, side="right") - 1
    if positions[0] < 0:
        raise ArgumentError(
            f"There are no {subject} for {describe_label(dates[0])} or any date before it."
        )
    return positions


# Regressors, and other measures of each period


def measures_of_sample(sample: Timeline, table: pd.DataFrame, subject: str) -> pd.DataFrame:
    """A row for each return, then any later rows. Those matched by position stay undated."""
    index, length = table.index, len(sample.index) + sample.dropped
    if counts_rows(index) and len(table) >= length:
        numbers = _are_numbered(sample.index) and sample.labelled
        if numbers and len(table) > max(length, sample.index[-1]):
            raise _two_readings(
                f"{subject} ({_span(index)}) beside the returns ({_span(sample.index)})",
                "by these numbers",
                "as beginning with the returns",
                "Give both their dates, or pass the returns as an array",
            )
        return table.iloc[sample.dropped :].reset_index(drop=True)
    if counts_rows(index) and len(table) != len(sample.index):
        raise DataError(f"{subject} has {len(table)} rows, but the returns have {length}.")
    if _are_numbered(index, sample.index) and index.isin(sample.index).sum() == len(sample.index):
        rows = index.get_indexer(sample.index)
    else:
        rows = rows_beside(sample, index, subject)
    own = taken(table, rows, sample.index)
    if rows[-1] < 0 or not index.take(rows[-1:]).equals(sample.index[-1:]):
        return own if sample.labelled and rows[-1] < 0 else own.reset_index(drop=True)
    later = table[index > sample.index[-1]].sort_index()
    return pd.concat([own, later]) if len(later) else own


def taken(table: pd.DataFrame, rows: np.ndarray, labels: pd.Index) -> pd.DataFrame:
    """These rows, with NaN for one that is not there."""
    return table.reset_index(drop=True).reindex(rows).set_axis(labels)


def measures_by_position(
    known: np.ndarray, given: np.ndarray, first: int, asked: Timeline, subject: str
) -> np.ndarray:
    """The rows of `given` for periods from row `first` of a sample whose measures are `known`.

    They begin with those periods, unless they repeat the sample's own.
    """
    count = len(asked.index)
    exact = len(given) in (count, count + asked.dropped)
    beside = np.arange(count) + (len(given) - count if exact else asked.dropped)
    distinct = _are_distinct(known)
    for start, same, _ in _repeats(known, given):
        if not same.all() or len(same) < (3 if distinct else 20) or (exact and not distinct):
            continue
        rows = np.arange(count) + first - start
        whole, certain = 0 <= rows[0] <= rows[-1] < len(given), distinct or len(same) == len(known)
        if whole and certain:
            return rows
        if certain or (whole and not np.array_equal(given[rows], given[beside])):
            raise _two_readings(
                f"The undated {subject}",
                f"as beginning with the periods asked about, which are from row {first} on",
                f"as beginning at row {start} of the fitted sample, which it repeats",
                "Give it dates, or pass just one row for each period asked about",
            )
    return beside


def coming_labels(sample: pd.Index, index: pd.Index, count: int, subject: str) -> pd.Index:
    """Those of the next `count` periods that a dated table has, up to the first that it lacks."""
    _check_comparable(index, sample, subject)
    calendar, last, labels = Calendar(sample), sample[-1], []
    index = index.sort_values()
    for _ in range(count):
        wanted = calendar.after(last)
        # A month's last trading day comes early before a holiday.
        earliest = wanted - calendar.step / 4 if isinstance(wanted, pd.Timestamp) else wanted
        if (row := int((index < earliest).sum())) == len(index):
            break
        if index[row] != wanted and calendar.skipped(last, index[row]):
            raise DataError(
                f"{subject} has no row for {describe_label(wanted)}, a coming period; its next is "
                f"{describe_label(index[row])}. If the market is shut till then, pass the values "
                "alone."
            )
        labels.append(last := index[row])
    return pd.Index(labels)
