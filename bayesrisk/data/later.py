"""The one check of later returns, for `update`, `risk_path`, `filter` and the command.

They must be of the fitted assets, and are put into the fitted units and order. Each of their dates
is then new, seen or revised, and their gaps are filled by the rule of `gaps`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.data import joining
from bayesrisk.data.clock import on_the_clock_of
from bayesrisk.data.flags import value_flags
from bayesrisk.data.frames import describe_label
from bayesrisk.data.gaps import Gap, recorded_dates
from bayesrisk.data.names import are_different_assets
from bayesrisk.data.returns import Returns, as_given, from_row, gap_flags
from bayesrisk.data.units import compounding_of, converted, scale_of
from bayesrisk.exceptions import ArgumentError, DataError

# In standard deviations: a difference that is no change at all; one that moves no figure by more
# than about half a percent; and the most that the rounding of prices can explain.
NO_CHANGE, _IMMATERIAL, _MOST_ROUNDING = 1e-4, 0.03, 0.25
# New returns this many times the size of the fitted ones, or as much smaller, are in other units.
_OTHER_UNITS = 30
_FEWEST_TO_COMPARE = 5


class Later(NamedTuple):
    """Later returns, as they stand to a sample."""

    returns: Returns
    first: int  # where they begin, counted from the sample's first row; negative if before it
    sample_rows: np.ndarray  # for each date, its row in the sample; −1 for a date that is not there
    revised: np.ndarray  # whether each date has other returns than the sample was given
    data_flags: dict[str, str]

    @classmethod
    def placed(cls, returns: Returns, first: int) -> "Later":
        """Returns that have been checked already, and are known to begin at the row `first`."""
        return cls(returns, first, np.full(len(returns), -1), np.zeros(len(returns), bool), {})

    @property
    def first_revision(self) -> str:
        return describe_label(self.returns.index[self.revised.argmax()])


def _with_assets_of(sample: Returns, y: object) -> Returns:
    new = as_given(y)
    if not isinstance(y, Returns):
        for subject, values in new.columns():
            value_flags(values, subject)  # refuses prices
    if new.dim == sample.dim == 1:
        return new
    try:
        if new.dim == sample.dim:
            names = None if isinstance(y, np.ndarray | list | tuple) else new.assets
            order = joining.asset_order(names, sample.assets, "y")
            return replace(new.select(order), assets=sample.assets)
    except ArgumentError:
        pass
    raise DataError(
        f"The new returns have the columns {list(new.assets) or 'of one asset'}, but the model "
        f"was fitted to {list(sample.assets) or 'one asset'}."
    )


def _usual_size(values: np.ndarray) -> float:
    return float(np.median(np.abs(values[values != 0]))) if values.any() else np.nan


def _in_units_of(sample: Returns, new: Returns, is_marked: bool) -> Returns:
    """Converted, where both have a record of their units. `is_marked` means by % signs."""
    if None in (sample.units, new.units) or new.units == sample.units:
        return new
    assert sample.units is not None and new.units is not None
    if "difference" in (scale_of(sample.units), scale_of(new.units)):
        raise DataError(
            f"The new returns have the units {new.units!r}, but the fitted ones have "
            f"{sample.units!r}. Pass them in the same units."
        )
    values = converted(new.values, new.units, sample.units)
    if not (is_marked or compounding_of(new.units)):
        # The reader went by their size, which the sample judges better.
        usual = _usual_size(sample.values)
        before, after = (abs(np.log(_usual_size(x) / usual)) for x in (new.values, values))
        values = new.values if before < after else values
    if not np.isfinite(values).all():
        raise DataError(f"A new return is −100% or less, which has no {sample.units!r} form.")
    return replace(new, values=values, units=sample.units if compounding_of(new.units) else None)


def _timeline(sample: Returns) -> joining.Timeline:
    """Without the imputed values, which later returns cannot repeat."""
    if sample.gaps is None:
        return sample.timeline
    return sample.timeline._replace(values=np.where(sample.gaps, 0.0, sample.values))


def _rows_in(sample: Returns, new: Returns, first: int) -> np.ndarray:
    if sample.labelled and new.labelled:
        return sample.index.get_indexer(new.index)
    rows = first + np.arange(len(new))
    return np.where((rows >= 0) & (rows < len(sample)), rows, -1)


def _filled(sample: Returns, new: Returns, rows: np.ndarray) -> Returns:
    """A gap at either end of an asset's new returns says nothing against what has been seen."""
    if new.gaps is None:
        return new
    values, gaps, is_seen = new.values.copy(), new.gaps.copy(), rows >= 0
    trailing = np.logical_and.accumulate(gaps[::-1] != Gap.NONE, axis=0)[::-1]
    silent = ((gaps == Gap.UNLISTED) | trailing) & is_seen[:, None]
    gaps[gaps == Gap.UNLISTED] = Gap.HOLIDAY
    values[silent], gaps[silent] = sample.values[rows][silent], sample.gap_table[rows][silent]
    return replace(new, values=values, gaps=gaps)


def _check_first_prices(sample: Returns, y: object, new: Returns, rows: np.ndarray) -> None:
    """A file that begins on an asset's holiday has no return for the day on which it reopens."""
    if new.gaps is None:
        return
    unknown = recorded_dates(y, "first_prices", new.index, new.assets) & (new.gaps == Gap.UNLISTED)
    was_seen = (rows >= 0)[:, None] & (sample.gap_table[rows] != Gap.HOLIDAY)
    for row, column in np.argwhere(unknown & ~was_seen)[:1]:
        raise DataError(
            f"The first price of {new.assets[column]!r} is that of {describe_label(new.index[row])}"
            ", so its return on that date is not known. Pass prices that begin earlier."
        )


def _on_seen_dates(sample: Returns, new: Returns, rows: np.ndarray) -> Returns:
    """Add the returns of a holiday that the sample left out to those of the next date."""
    if new.gaps is None or not (sample.labelled and new.labelled):
        return new
    is_inside = (new.index > sample.index[0]) & (new.index < sample.index[-1])
    left_out = is_inside & (rows < 0) & (new.gaps == Gap.HOLIDAY).any(1)
    if not left_out.any() or left_out[-1]:
        return new
    units = sample.units if sample.units and compounding_of(sample.units) else "log"
    sums = np.diff(converted(new.values, units, "log").cumsum(0)[~left_out], axis=0, prepend=0)
    values = converted(sums, "log", units)
    joined = replace(new, values=values, index=new.index[~left_out], gaps=new.gaps[~left_out])
    return new if _revised(sample, joined, rows[~left_out]).any() else joined


def _rounding(differences: np.ndarray) -> np.ndarray:
    """The difference that is no revision, by date and asset.

    Prices that are adjusted and rounded again move every return a little. A revision moves a few.
    """
    if differences.max() <= _IMMATERIAL:
        return np.full(differences.shape, _IMMATERIAL)
    table = pd.DataFrame(differences)
    before, after = (x.rolling(11, _FEWEST_TO_COMPARE).median() for x in (table, table[::-1]))
    usual = np.nan_to_num(np.fmax(before.to_numpy(), after.to_numpy()[::-1]))
    return np.clip(8 * usual, _IMMATERIAL, _MOST_ROUNDING)


def was_given(sample: Returns, rows: np.ndarray) -> np.ndarray:
    """By new date and asset: whether the sample has a value there that was not filled."""
    return (rows >= 0)[:, None] & (sample.gap_table[rows] == Gap.NONE)


def differences(sample: Returns, new: Returns, rows: np.ndarray) -> np.ndarray:
    """From what the sample was given, by new date and asset, in standard deviations."""
    distances = np.abs(new.table - sample.table[rows]) / np.maximum(sample.table.std(0), 1e-40)
    return np.where(was_given(sample, rows), distances, 0.0)


def _revised(sample: Returns, new: Returns, rows: np.ndarray) -> np.ndarray:
    revised, is_seen = np.zeros(len(new), bool), rows >= 0
    if is_seen.any():
        distances = differences(sample, new, rows)[is_seen]
        revised[is_seen] = (distances > _rounding(distances)).any(1)
    return revised


def _check_name(sample: Returns, new: Returns, rows: np.ndarray, revised: np.ndarray) -> None:
    if not are_different_assets(sample.asset_name, new.asset_name):
        return
    confirmed = np.count_nonzero(new.values[rows >= 0]) >= 3 and not revised.any()
    if not confirmed:
        raise DataError(
            f"The new returns are named {new.asset_name!r}, but the model was fitted to "
            f"{sample.asset_name!r}. If they are the same asset's, give them the same name."
        )


def check_same_series(sample: Returns, later: Later) -> None:
    """That a revision is not another asset's history, or the same one in other units."""
    rows = later.sample_rows
    given = was_given(sample, rows)
    for column, (subject, _) in enumerate(sample.columns()):
        shared = given[:, column]
        old, new = sample.table[rows[shared], column], later.returns.table[shared, column]
        moves = (old != 0) & (new != 0)
        if moves.sum() < 2:
            continue
        ratios = new[moves] / old[moves]
        ratio = np.median(ratios)
        if np.mean(np.abs(ratios / ratio - 1) < 0.1) > 0.9 and not 0.1 < abs(ratio) < 10:
            raise DataError(
                f"The new returns of {subject} are {ratio:.3g} times those seen on the same "
                "dates. Pass them in the same units: both in percent, or both as decimals."
            )
        if moves.sum() >= 20 and np.median(np.abs(ratios - 1)) > 0.3 and _unlike(old, new):
            raise DataError(
                f"The new returns of {subject} differ from those seen on most of the same dates, "
                "so they seem to be another asset's. Check the data, or fit again."
            )


def _unlike(old: np.ndarray, new: np.ndarray) -> bool:
    return bool(old @ new < 0.95 * np.linalg.norm(old) * np.linalg.norm(new))


def unit_flags(sample: Returns, new: Returns) -> dict[str, str]:
    """From the sizes alone. It takes several returns to show that they are too small."""
    for (subject, fitted), (_, values) in zip(sample.columns(), new.columns(), strict=True):
        if not (fitted.any() and values.any()):
            continue
        moves = np.abs(values[values != 0])
        usual = _usual_size(fitted)
        for recent in (moves, moves[-_FEWEST_TO_COMPARE:], moves[-1:]):
            ratio = np.median(recent) / usual
            is_small = ratio < 1 / _OTHER_UNITS and len(recent) >= _FEWEST_TO_COMPARE
            if ratio > _OTHER_UNITS and len(recent) == 1:
                return {
                    "new_units": f"The last new return of {subject} is {ratio:.3g} times the usual "
                    "size of the fitted ones. If it is a real move, the figures stand. If not, "
                    "check the price, and that both are in the same units: percent or decimals."
                }
            if ratio > _OTHER_UNITS or is_small:
                return {
                    "new_units": f"The new returns of {subject} are {ratio:.3g} times the usual "
                    "size of the fitted ones. Unless the market has changed that much, pass them "
                    "in the same units: both in percent, or both as decimals."
                }
    return {}


def _flags(sample: Returns, later: Later) -> dict[str, str]:
    new, flags = later.returns, dict(later.data_flags)
    unseen = (later.sample_rows < 0) | later.revised
    # Returns that were made from prices are in known units, however large they are.
    are_known = all(x.units and compounding_of(x.units) for x in (sample, new))
    if unseen.any() and not are_known:
        flags |= unit_flags(sample, new.cut(int(unseen.argmax()), len(new)))
    if later.revised.any():
        flags["revised"] = (
            f"The new returns differ from those that this result has seen, first on "
            f"{later.first_revision}. The new ones are used."
        )
    # A closure or a halt may have begun in the sample.
    earlier = sample.cut(0, max(later.first, 0))
    index = pd.RangeIndex(len(earlier) + len(new))
    if sample.labelled and new.labelled:
        index = earlier.index.append(new.index)
    values = np.concatenate([earlier.values, new.values])
    gaps = np.concatenate([earlier.gap_table, new.gap_table])
    whole = replace(sample, values=values, index=index, gaps=gaps if gaps.any() else None)
    about_gaps = gap_flags(whole) | new.notes
    return flags | {name: x for name, x in about_gaps.items() if sample.flags.get(name) != x}


def checked_later(sample: Returns, y: object, one_is_next: bool = False) -> Later:
    """With `one_is_next`, a single undated period follows the sample, whatever its values."""
    new = _with_assets_of(sample, y)
    if sample.offset is not None and new.offset is not None:  # windows of one checked series
        return Later.placed(new, new.offset - sample.offset)
    new = _in_units_of(sample, new, getattr(y, "attrs", {}).get("percent") is True)
    new = replace(new, index=on_the_clock_of(sample.index, new.index))
    if one_is_next and len(new) == 1 and not new.labelled:
        first, flags = len(sample), dict[str, str]()
    else:
        first, flags = joining.place(_timeline(sample), new.timeline)
    if first < 0:
        # Before the sample, nothing stands in for an asset that has not listed.
        unlisted = int((new.gap_table[:-first] == Gap.UNLISTED).any(1).sum())
        new, first = from_row(new, unlisted), first + unlisted
    if not len(new):
        raise DataError("The new returns end before every fitted asset has begun.")
    rows = _rows_in(sample, new, first)
    _check_first_prices(sample, y, new, rows)
    new = _on_seen_dates(sample, _filled(sample, new, rows), rows)
    rows = _rows_in(sample, new, first)
    later = Later(new, first, rows, _revised(sample, new, rows), flags)
    _check_name(sample, new, rows, later.revised)
    return later._replace(data_flags=_flags(sample, later))
