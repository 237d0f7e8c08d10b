"""A book's table of prices: its checks, its exchange rates, and the adding of new days."""

import re
from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk.books.instruments import Form
from bayesrisk.books.rows import SMALLEST_VOLATILITY
from bayesrisk.data.calendars import Calendar
from bayesrisk.data.frames import as_labels, as_pandas, describe_label
from bayesrisk.exceptions import DataError
from bayesrisk.files.currencies import CODES
from bayesrisk.files.splits import DIVIDEND_RATIO

_PAIR = re.compile(r"([A-Z]{3,5}?)[/_. -]?([A-Z]{3})(?:=X| CURNCY)?")
# A price is stale if it is missing on so many of the last dates, or the same on so many.
_STALE_MISSING, _STALE_UNCHANGED = 5, 10
# Rates that never pass the first, and move by less than the second, are fractions.
_LARGEST_FRACTION, _SMALLEST_MOVE = 0.25, 0.002
_LARGEST_PERCENT = {"rate": 60, "volatility": 400}
# On one of so many last dates, a price that changes by this factor may have been split.
_RECENT, _LIKE_A_SPLIT = 10, 1.8


class ExchangeRate(NamedTuple):
    """The book's currency for one unit of another: `unit` times each column to its power."""

    powers: tuple[tuple[Hashable, int], ...] = ()
    unit: float = 1.0


def _as_table(prices: ArrayLike) -> pd.DataFrame:
    table = as_pandas(prices, "prices")
    table = table.to_frame() if isinstance(table, pd.Series) else table
    if not (isinstance(table, pd.DataFrame) and len(table)):
        raise DataError("prices must be a table by date, with a column for each factor.")
    index = as_labels(table.index, "the prices")
    if not isinstance(index, pd.DatetimeIndex):
        raise DataError("The prices need dates as their index, as br.read_prices gives them.")
    if len(repeated := table.columns[table.columns.duplicated()]):
        raise DataError(f"The prices have two columns named {repeated[0]!r}.")
    if set(table.columns) <= {"open", "high", "low", "close"} and table.attrs.get("asset"):
        table = table[["close"]].set_axis([table.attrs["asset"]], axis=1)
    table = table.set_axis(index.tz_localize(None)).sort_index()
    table.attrs = {}
    return table


class Prices:
    """Its last date is the book's. A column is checked when a position first needs it."""

    def __init__(self, prices: ArrayLike) -> None:
        self.table = _as_table(prices)
        self.date: pd.Timestamp = self.table.index[-1]
        self._checked: dict[tuple[Hashable, Form], pd.Series] = {}

    def until(self, date: pd.Timestamp) -> "Prices":
        return Prices(self.table[:date])

    def coming_dates(self, count: int) -> pd.DatetimeIndex:
        calendar, dates = Calendar(self.table.index), [self.date]
        for _ in range(count):
            dates.append(calendar.after(dates[-1]))
        return pd.DatetimeIndex(dates[1:])

    def check_has(self, name: Hashable) -> None:
        if name not in self.table.columns:
            names = [str(column) for column in self.table.columns]
            similar = [x for x in names if x.lower() == str(name).lower()]
            similar = similar or get_close_matches(str(name), names, 1)
            hint = f" Is it {similar[0]!r}?" if similar else ""
            if name in CODES:
                hint = " If it is cash, write cash in a column kind."
            raise DataError(f"The prices have no column {name!r}.{hint}")

    def levels(self, name: Hashable, form: Form) -> pd.Series:
        """By date, with NaN where there is none."""
        if (name, form) not in self._checked:
            self.check_has(name)
            self._checked[name, form] = _checked_levels(self.table[name], form)
        return self._checked[name, form]

    def last(self, name: Hashable, form: Form) -> np.ndarray:
        values = self.levels(name, form).to_numpy()
        return values[~np.isnan(values)][-1]

    def has_jumped(self, name: Hashable, form: Form) -> bool:
        values = self.levels(name, form).to_numpy()
        recent = values[~np.isnan(values)][-_RECENT - 1 :]
        return form == "price" and bool(
            (np.abs(np.diff(np.log(recent))) > np.log(_LIKE_A_SPLIT)).any()
        )

    def missing_at_the_end(self, name: Hashable, form: Form) -> int:
        """The number of last dates without a level. A stale one is refused."""
        levels = self.levels(name, form)
        values = levels.to_numpy()
        known = np.flatnonzero(~np.isnan(values))
        missing = len(values) - 1 - known[-1]
        if missing >= _STALE_MISSING:
            raise DataError(
                f"The price of {name!r} is stale: its last is of "
                f"{describe_label(levels.index[known[-1]])}, and the book's date is "
                f"{describe_label(self.date)}."
            )
        moves = np.diff(values[known]) != 0
        stood_still = len(moves) - 1 - np.flatnonzero(moves).max(initial=-1)
        usually_moves = moves.sum() > 0.7 * (len(moves) - stood_still) > 0
        if form != "rate" and stood_still >= _STALE_UNCHANGED and usually_moves:
            since = describe_label(levels.index[known[-1 - stood_still]])
            raise DataError(f"The price of {name!r} is stale: it has not moved since {since}.")
        return int(missing)

    @cached_property
    def _pairs(self) -> dict[tuple[str, str], tuple[Hashable, int]]:
        """By two currencies: a column, and its power that gives the second for one of the first."""
        matches = {name: _PAIR.fullmatch(str(name).upper()) for name in self.table.columns}
        quoted = {(x[1], x[2]): (name, 1) for name, x in matches.items() if x}
        return {(b, a): (name, -1) for (a, b), (name, _) in quoted.items()} | quoted

    def exchange_rate(self, currency: str | None, base: str | None) -> ExchangeRate:
        """From one column, or else across a third currency."""
        if currency is None or base is None or currency == base:
            return ExchangeRate()
        if currency == "GBX":
            return self.exchange_rate("GBP", base)._replace(unit=0.01)
        if (currency, base) in self._pairs:
            return ExchangeRate((self._pairs[currency, base],))
        for (_, third), first in self._pairs.items():
            if self._pairs.get((currency, third)) == first and (third, base) in self._pairs:
                return ExchangeRate((first, self._pairs[third, base]))
        raise DataError(
            f"The prices have no exchange rate for {currency}. Add a column {currency}{base}, with "
            f"the {base} for one {currency}; or {base}{currency}, the other way round."
        )

    def rescaled_in(self, prices: ArrayLike, names: Iterable[Hashable]) -> dict[Hashable, float]:
        """The factor of each column whose last known days are rescaled in the new `prices`."""
        new = _as_table(prices)
        dates = self.table.index.intersection(new.index)[-_RECENT:]
        shared = [name for name in names if name in new.columns]
        before, after = (numbers_of(table.loc[dates, shared]) for table in (self.table, new))
        factors = pd.DataFrame(after / before).median().set_axis(shared)
        is_rescaled = (factors > DIVIDEND_RATIO) | (factors < 1 / DIVIDEND_RATIO)
        return factors[is_rescaled].to_dict()

    def extended(self, prices: ArrayLike, revise: bool) -> "Prices":
        """With new days or columns. The days that both have must agree, unless they are revised."""
        old, new = self.table, _as_table(prices)
        if new.index[-1] < self.date:
            raise DataError(
                f"The new prices end on {describe_label(new.index[-1])}, before the book's date."
            )
        dates, names = old.index.intersection(new.index), old.columns.intersection(new.columns)
        before, after = (numbers_of(table.loc[dates, names]) for table in (old, new))
        differs = np.abs(after - before) > 1e-6 * np.abs(before)
        for row, column in np.argwhere(differs & (not revise))[:1]:
            raise DataError(
                f"The price of {names[column]!r} on {describe_label(dates[row])} was "
                f"{before[row, column]:g}, and is now {after[row, column]:g}. Pass revise=True to "
                "accept that."
            )
        columns = old.columns.append(new.columns.difference(old.columns, sort=False))
        return Prices(new.combine_first(old)[columns])


def numbers_of(table: pd.DataFrame) -> np.ndarray:
    """With NaN for any text."""
    if all(dtype.kind in "fiu" for dtype in table.dtypes):
        return table.to_numpy(float, na_value=np.nan)
    return table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)


def _checked_levels(column: pd.Series, form: Form) -> pd.Series:
    name, values = (
        column.name,
        pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan),
    )
    is_bad = np.isinf(values) | (np.isnan(values) & column.notna().to_numpy())
    if form != "rate":
        is_bad |= values <= 0
    if is_bad.any():
        cell, date = column.iloc[is_bad.argmax()], describe_label(column.index[is_bad.argmax()])
        raise DataError(f"The column {name!r} has {cell} on {date}, which cannot be a {form}.")
    known = values[~np.isnan(values)]
    if not len(known):
        raise DataError(f"The column {name!r} of the prices is empty.")
    if np.median(known) > _LARGEST_PERCENT.get(form, np.inf):
        raise DataError(
            f"The column {name!r} ends at {known[-1]:g}, too large for a {form} in percent."
        )
    if _look_like_fractions(known, form):
        raise DataError(
            f"The column {name!r} looks like fractions: it ends at {known[-1]:g}. A {form} is in "
            "percent, so multiply it by 100."
        )
    return pd.Series(values, column.index, name=name)


def _look_like_fractions(levels: np.ndarray, form: Form) -> bool:
    if form == "volatility":
        return bool(np.median(levels) < SMALLEST_VOLATILITY)
    is_small = 0 < np.abs(levels).max() < _LARGEST_FRACTION
    return bool(
        form == "rate" and is_small and np.diff(levels, prepend=levels[0]).std() < _SMALLEST_MOVE
    )
