"""Undo the splits that a table lists, and find jumps in prices that look like others."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label
from bayesrisk.files.columns import Column, fields_beside
from bayesrisk.files.record import Record
from bayesrisk.files.vocabulary import Role, names_splits, names_volume

_SPLIT_RATIOS = np.log([1.5, 2.5, *range(2, 13), 15, 20, 25, 30, 40, 50, 100, 1000])
_SMALL_RATIOS = np.log([6 / 5, 5 / 4, 4 / 3, 7 / 5, 3 / 2])
_LEAST_JUMP = 0.15
# A history that is adjusted for dividends may differ from an earlier one by up to this ratio.
DIVIDEND_RATIO = 1.15
_VOLUME_ROWS, _FEWEST_VOLUMES = 40, 5  # on each side of a jump
_MOST_DATES = 200  # in the record


class Splits:
    """What the columns beside each asset's close say of its splits."""

    def __init__(
        self,
        columns: list[Column],
        closes: Mapping[Hashable, Column],
        read: Callable[[Hashable, Column], pd.Series],
    ) -> None:
        """`read` gives an asset's values in one of the `columns`, oldest first."""
        self._ratios = [column for column in columns if names_splits(column.label)]
        self._volumes = [column for column in columns if names_volume(column.label)]
        self._closes, self._read = closes, read
        self._unsure: dict[Hashable, list[Hashable]] = {}  # dates of listed splits that were kept

    def _beside(self, name: Hashable, candidates: list[Column]) -> pd.Series | None:
        close = self._closes[name]
        columns = [column for column in fields_beside(candidates, close) if column != close]
        return self._read(name, columns[0]) if columns else None

    def undone(self, prices: pd.DataFrame, record: Record) -> pd.DataFrame:
        """The prices in today's shares, where they still jump at the splits that are listed."""
        if not self._ratios:
            return prices
        prices, applied = prices.copy(), []
        for name in prices:
            ratios = self._beside(name, self._ratios)
            if ratios is None or self._closes[name].role == Role.ADJUSTED:
                continue
            jumps, self._unsure[name] = _listed_jumps(prices[name], ratios)
            for date, jump in jumps.items():
                prices.loc[prices.index < date, name] *= np.exp(jump)
                applied.append(_in_words(name, date, jump))
        if applied:
            record.decisions["splits_undone"] = applied[:_MOST_DATES]
        return prices

    def note_others(self, prices: pd.DataFrame, record: Record) -> None:
        suspects = []
        for name, column in prices.items():
            if not _has_jumps(column.to_numpy()) and not self._unsure.get(name):
                continue
            returns = _log_returns(column)
            jumps = _large_jumps(returns)
            small = _small_jumps(returns).drop(jumps.index, errors="ignore")
            dates = [*jumps.index, *self._unsure.get(name, [])]
            if len(small) and (volumes := self._volumes_of(name)) is not None:
                shown = [_volume_shows_split(volumes, date, x) for date, x in small.items()]
                dates += list(small.index[shown])
            jumps = returns[returns.index.isin(dates)]
            suspects += [(name, date, jump) for date, jump in jumps.items()]
        if suspects:
            _note(suspects, record)

    def _volumes_of(self, name: Hashable) -> pd.Series | None:
        try:
            return self._beside(name, self._volumes)
        except ValueError:
            return None  # volumes that cannot be read are no reason to refuse the prices


def split_notes(prices: Mapping[Hashable, pd.Series]) -> dict[str, str]:
    """The note on large jumps, for prices that have no other column beside them."""
    record = Record()
    suspects = [
        (name, date, jump)
        for name, column in prices.items()
        if _has_jumps(column.to_numpy())
        for date, jump in _large_jumps(_log_returns(column)).items()
    ]
    if suspects:
        _note(suspects, record)
    return record.notes


def _log_returns(prices: pd.Series) -> pd.Series:
    return np.log(prices[prices > 0]).diff().dropna()


def _has_jumps(prices: np.ndarray) -> bool:
    """A quick test, which spares most columns of a wide table the rest."""
    return bool((np.abs(np.diff(np.log(prices[prices > 0]))) > _LEAST_JUMP).any())


def _usual_size(returns: pd.Series) -> float:
    return 1.5 * float(returns.abs().median()) if len(returns) else 0.0


def _listed_jumps(
    prices: pd.Series, ratios: pd.Series
) -> tuple[dict[Hashable, float], list[Hashable]]:
    """The part of each date's log return that is due to a listed split, and the dates in doubt."""
    quoted, returns, ratios = prices[prices > 0], _log_returns(prices), ratios.dropna()
    if returns.empty:
        return {}, []
    logs = np.log(ratios[ratios > 0])
    is_running_product = (ratios > 0).all() and ((logs != 0) & (logs.diff() == 0)).sum() > 2
    if is_running_product:
        logs = logs.diff().dropna()
    logs = logs[(logs != 0) & (logs.index > quoted.index[0])]
    # A split on a date without a price shows in the next return.
    sizes = logs.groupby(returns.index.searchsorted(logs.index)).sum()
    usual = _usual_size(returns)
    clear: dict[Hashable, float] = {}
    faint: dict[Hashable, float] = {}
    for row, size in sizes[(sizes.index < len(returns)) & (sizes != 0)].items():
        date, change = returns.index[row], returns.iloc[row]
        if abs(size) <= 4 * usual:
            faint[date] = -size
        elif abs(change) > abs(size) / 2:
            # Vendors write a split of two for one as 2 or as 0.5.
            clear[date] = np.sign(change) * abs(size)
    # Prices cannot show whether so small a split is in them, but their larger splits can.
    if clear:
        return clear | faint, []
    return {}, [date for date, jump in faint.items() if returns[date] / jump > 0.5]


def _near(returns: pd.Series, ratios: np.ndarray, least: float, slack: float) -> pd.Series:
    large = returns[returns.abs() > least]
    return large[np.abs(large.abs().to_numpy()[:, None] - ratios).min(1) < slack]


def _large_jumps(returns: pd.Series) -> pd.Series:
    usual = _usual_size(returns)
    return _near(returns, _SPLIT_RATIOS, max(0.35, 10 * usual), max(0.06, 4 * usual))


def _small_jumps(returns: pd.Series) -> pd.Series:
    usual = _usual_size(returns)
    return _near(returns, _SMALL_RATIOS, max(_LEAST_JUMP, 6 * usual), max(0.02, 2.5 * usual))


def _volume_shows_split(volumes: pd.Series, date: Hashable, jump: float) -> bool:
    """A split moves the volume for good, against the price. News makes it leap for a day."""
    logs = np.log(volumes[volumes > 0])
    before, after = logs[logs.index < date].tail(_VOLUME_ROWS), logs[logs.index >= date]
    after = after.head(_VOLUME_ROWS)
    if min(len(before), len(after)) < _FEWEST_VOLUMES:
        return False
    shift = after.median() - before.median()
    leap = after.iloc[0] - after.median()
    return bool(0.4 < -shift / jump < 2.5 and leap < np.log(2))


def _in_words(name: Hashable, date: Hashable, jump: float) -> str:
    return f"{name!r} times {np.exp(jump):.3g} on {describe_label(date)}"


def _note(suspects: list[tuple[Hashable, Hashable, float]], record: Record) -> None:
    listed = "; ".join(_in_words(*suspect) for suspect in suspects[:3])
    if len(suspects) > 3:
        listed += f", and {len(suspects) - 3} more"
    message = (
        f"Jumps that look like unadjusted splits: {listed}. They were kept; use adjusted prices "
        "if they are splits."
    )
    if any(abs(abs(jump) - np.log(100)) < 0.3 for _, _, jump in suspects):
        message += " A factor of 100 is often a change between pence and pounds: use one unit."
    record.notes["split"] = message
    dates = sorted({date for _, date, _ in suspects if isinstance(date, pd.Timestamp)})
    if 0 < len(dates) <= _MOST_DATES:
        record.note_dates["split"] = [x.isoformat().removesuffix("T00:00:00") for x in dates]
