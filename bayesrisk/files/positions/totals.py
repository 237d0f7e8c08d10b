"""Find the rows that add up others, and check their sums."""

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.positions.entries import Entry
from bayesrisk.files.positions.wording import is_heading, is_total_phrase, mentions_total
from bayesrisk.files.record import Record

_KEPT = "It was kept as a position; remove it if it is a total."


class _Sums:
    """Of one amount, over runs of the rows that are surely no totals."""

    def __init__(self, amounts: pd.Series, is_plain: np.ndarray, is_cash: np.ndarray) -> None:
        self.amounts, self._is_plain = amounts.to_numpy(), is_plain
        counted = np.where(is_plain, np.nan_to_num(self.amounts), 0)
        # A total may leave out the cash, or add the shorts as they are written.
        versions = np.array([counted, np.where(is_cash, 0, counted), np.abs(counted)])
        self._running = np.pad(versions.cumsum(1), ((0, 0), (1, 0)))
        self._counts = np.pad(is_plain.cumsum(), (1, 0))
        self._edges = np.array([0, *np.flatnonzero(~is_plain), len(is_plain)])
        steps = (10.0**-n for n in range(7) if np.allclose(counted, counted.round(n), 0, 1e-9))
        self._rounding = 0.0 if amounts.name == "quantity" else next(steps, 0.0) / 2
        self.whole, self.largest = counted.sum(), np.abs(counted).max()

    def adds_up(self, row: int, fewest: int) -> bool:
        """Whether a row is the sum of all, or of `fewest` or more up to another total."""
        sums = np.abs(self._running[:, self._edges] - self._running[:, [row]])
        sums = np.column_stack([sums, np.abs(self._running[:, -1])])
        counts = np.append(np.abs(self._counts[self._edges] - self._counts[row]), self._counts[-1])
        size = abs(self.amounts[row])
        slack = np.minimum(self._rounding * (counts + 1), 0.005 * size) + 1e-6 * size + 1e-9
        return bool(((np.abs(sums - size) <= slack) & (counts >= fewest)).any())

    def count_plain(self, row: int) -> None:
        """Take in a row that has turned out to be a position."""
        self._running[:, row + 1 :] += np.nan_to_num(self.amounts[row])
        self._counts[row + 1 :] += 1
        self.whole += np.nan_to_num(self.amounts[row])


def _is_surely_total(entry: Entry) -> bool:
    """By its words, or by the lack of a quantity and a price that positions have."""
    if entry.has_price:
        return is_total_phrase(entry.name) and entry.is_inconsistent and not entry.could_be_ticker
    if not entry.name:
        return entry.lacks_quantity or any(map(mentions_total, entry.texts))
    if entry.lacks_quantity and entry.name.lower().partition(" ")[0] == "total":
        return True
    return is_total_phrase(entry.name) and not entry.could_be_ticker


def _may_be_total(entry: Entry) -> bool:
    if not entry.name or is_total_phrase(entry.name):
        return True
    return not entry.is_priced and (mentions_total(entry.name) or is_heading(entry.name))


def find_totals(
    entries: list[Entry], numbers: pd.DataFrame, is_cash: np.ndarray, record: Record
) -> np.ndarray:
    """Which rows are totals or subtotals. One that does not add up gets a note."""
    is_candidate = np.array([_may_be_total(entry) for entry in entries]) & ~is_cash
    amounts = [numbers[name] for name in ("value", "weight", "quantity") if name in numbers]
    all_sums = [_Sums(column, ~is_candidate, is_cash) for column in amounts]
    sums_of = {
        row: next(sums for sums in all_sums if not np.isnan(sums.amounts[row]))
        for row in np.flatnonzero(is_candidate).tolist()
    }
    adding_up = {row for row, sums in sums_of.items() if sums.adds_up(row, fewest=2)}
    last_position = np.flatnonzero(~is_candidate & ~is_cash).max(initial=-1)
    is_total, doubts = np.zeros(len(entries), bool), []
    # Rows that may well be positions are settled first, since they count in the totals.
    for row in sorted(sums_of, key=lambda row: _is_surely_total(entries[row])):
        entry, sums = entries[row], sums_of[row]
        if not entry.name or is_total_phrase(entry.name) or _is_surely_total(entry):
            is_total[row], doubt = _judge_named_total(entry, row, sums, row > last_position)
        else:
            is_total[row], doubt = _judge_lookalike(entry, row, sums, adding_up)
        if doubt:
            amount = f"{sums.amounts[row]:,.10g}"
            doubts.append(f"Line {entry.line}, {entry.name or 'a total'!r}, has {amount}, {doubt}")
        if not is_total[row]:
            for column_sums in all_sums:
                column_sums.count_plain(row)
    if doubts:
        record.notes["total"] = " ".join(doubts[:3])
    return is_total


def _judge_named_total(entry: Entry, row: int, sums: _Sums, is_last: bool) -> tuple[bool, str]:
    """Whether a row such as "Total", "SUM" or a nameless one is a total, and any doubt of that."""
    is_sure = _is_surely_total(entry)
    is_likely = is_sure or (entry.name not in ("", "SUM") and not entry.is_priced)
    if sums.adds_up(row, fewest=1 if is_likely else 2):
        return True, ""
    if is_sure or (is_likely and is_last and abs(sums.amounts[row]) > sums.largest):
        return True, (
            f"but the rows add up to {sums.whole:,.10g}. It was left out as a total; check that "
            "no position is missing."
        )
    if not entry.name:
        raise DataError(
            f"Line {entry.line} has the amount {sums.amounts[row]:,.10g}, but no asset, and is not "
            "the sum of other rows. Name its asset, or remove it."
        )
    if entry.is_priced and entry.could_be_ticker:
        return False, ""
    return False, f"which is not the sum of other rows. {_KEPT}"


def _judge_lookalike(entry: Entry, row: int, sums: _Sums, adding_up: set[int]) -> tuple[bool, str]:
    """The same of "Total Tech" or "Bonds", which may be funds whose amount is a sum by chance."""
    has_company = bool(adding_up - {row})
    if not sums.adds_up(row, fewest=1 if has_company or entry.lacks_quantity else 2):
        return False, ""
    if entry.lacks_quantity:
        return True, ""
    if is_heading(entry.name):
        return False, f"the sum of the rows beside it. {_KEPT}"
    if has_company and (row in adding_up or len(adding_up) > 1):
        return True, ""
    return True, (
        "the sum of the rows beside it. It was left out as a total; rename it if it is a position."
    )
