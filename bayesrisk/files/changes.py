"""From a table of prices to returns, by the rule for gaps that the models follow."""

import numpy as np
import pandas as pd

from bayesrisk.data.calendars import usual_step
from bayesrisk.data.frames import describe_label
from bayesrisk.data.gaps import (
    LONGEST_BREAK,
    LONGEST_HOLIDAY,
    DatesByAsset,
    Gap,
    gaps_in,
    in_closures,
    ragged_flag,
)
from bayesrisk.data.units import converted
from bayesrisk.exceptions import DataError
from bayesrisk.files.record import Record

# No market has this many holidays. An asset that lacks more dates keeps another calendar.
_MOST_HOLIDAYS, _FEWEST_TO_TELL = 0.15, 20


def _check_positive(prices: pd.DataFrame) -> None:
    for row, column in np.argwhere(prices.to_numpy() <= 0)[:1]:
        raise DataError(
            f"The price of {prices.columns[column]!r} on {describe_label(prices.index[row])} is "
            f"{prices.iat[row, column]:g}. A zero or negative (non-positive) price has no "
            "log return: empty that cell, pass units='difference' for changes in price, or "
            "kind='returns' if these are not prices."
        )


def _closed(prices: pd.DataFrame) -> pd.DataFrame:
    """The cells of closures after which the asset trades again."""
    return prices.bfill().notna() & in_closures(gaps_in(prices.isna().to_numpy()))


def _on_shared_calendar(prices: pd.DataFrame, record: Record) -> pd.DataFrame:
    """Without the weekends of coins beside stocks, or the days between weekly prices."""
    lacking = pd.DataFrame(False, prices.index, prices.columns)
    if isinstance(prices.index, pd.DatetimeIndex):
        trades_that_weekday = prices.notna().groupby(prices.index.day_of_week).transform("any")
        lacking = ~trades_that_weekday & (prices.index.day_of_week > 4)[:, None]
    on_weekdays = prices[~lacking.any(axis=1)]
    gaps = gaps_in(on_weekdays.isna().to_numpy())
    holidays = (gaps == Gap.HOLIDAY) & ~in_closures(gaps)
    most = np.maximum(_MOST_HOLIDAYS * (gaps != Gap.UNLISTED).sum(0), _FEWEST_TO_TELL)
    lacking.loc[on_weekdays.index] = holidays & (holidays.sum(0) > most)
    if (dates := lacking.any(axis=1)).any():
        record.notes["gaps"] = (
            f"{dates.sum()} of the {len(dates)} dates were dropped for every asset, because "
            f"{lacking.sum().idxmax()!r} keeps another calendar. The next return spans them."
        )
    return prices[~dates]


def _after_closures(prices: pd.DataFrame, record: Record) -> np.ndarray:
    """Whether each date lies in a closure, or is the first after one."""
    closed = _closed(prices)
    dates = closed.any(axis=1)
    if dates.any():
        record.notes["closure"] = (
            f"{closed.loc[dates.idxmax()].idxmax()!r} has no price from "
            f"{describe_label(dates.idxmax())} on, for longer than a holiday. The {dates.sum()} "
            "dates of such closures, and the returns that span them, were dropped for every asset."
        )
    return (dates | dates.shift(fill_value=False)).to_numpy()


def _after_long_gaps(index: pd.Index, record: Record) -> np.ndarray:
    """Whether each date follows the one before by more than any holiday."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return np.zeros(len(index), bool)
    # Within a day, nights add to a step too, so the limit is never under a daily series' own.
    longest = max(LONGEST_BREAK, (LONGEST_HOLIDAY + 1) * usual_step(index))
    steps = index.to_series().diff() / longest
    if not (steps > 1).any():
        return np.zeros(len(index), bool)
    # An older part of the series may come in longer steps.
    nearby = steps.rolling(9, center=True, min_periods=1).median()
    is_late = ((steps > 1) & (steps > 3 * nearby)).to_numpy()
    if is_late.any():
        before, after = (describe_label(index[is_late.argmax() - x]) for x in (1, 0))
        others = f", as were {is_late.sum() - 1} more like it" if is_late.sum() > 1 else ""
        record.notes["long_gap"] = (
            f"There is a gap with no prices between {before} and {after}. The change over it is "
            f"not one period's, and was left out{others}."
        )
    return is_late


def _with_holidays(returns: pd.DataFrame, holidays: pd.DataFrame, record: Record) -> pd.DataFrame:
    """They hold 0, and ``attrs`` lists them, so that a model knows them from real returns."""
    if holidays.to_numpy().any():
        gaps = np.where(holidays, Gap.HOLIDAY, Gap.NONE)
        record.notes.update(ragged_flag(gaps, returns.index, list(returns)))
        record.decisions["holidays"] = DatesByAsset.of(holidays)
    return returns.mask(holidays, 0.0)


def returns_of(prices: pd.DataFrame, units: str, record: Record) -> pd.DataFrame:
    """On an asset's holiday its return is 0, and the next one spans the holiday.

    The returns are NaN before an asset's first price, and after its last if that is long ago.
    """
    if units != "difference":
        _check_positive(prices)
    prices = _on_shared_calendar(prices, record)
    left_out = _after_closures(prices, record) | _after_long_gaps(prices.index, record)
    levels = prices if units == "difference" else np.log(prices)
    changes = levels.ffill().diff().where(prices.notna())
    gaps = gaps_in(prices.isna().to_numpy())
    holidays = pd.DataFrame((gaps == Gap.HOLIDAY) & ~in_closures(gaps), prices.index, list(prices))
    kept = ~left_out & changes.notna().any(axis=1)
    first_prices = prices.notna() & changes.isna()
    if first_prices[kept].to_numpy().any():
        record.decisions["first_prices"] = DatesByAsset.of(first_prices[kept])
    if units != "difference":
        changes = pd.DataFrame(
            converted(changes.to_numpy(), "log", units), prices.index, prices.columns
        )
    return _with_holidays(changes[kept], holidays[kept], record)
