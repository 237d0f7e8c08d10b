"""The changes of the factors in a stress, and in a replay of past dates."""

from collections.abc import Hashable, Mapping
from math import isfinite
from numbers import Real

import numpy as np
import pandas as pd

from bayesrisk.books.factors import Factors
from bayesrisk.books.instruments import Form
from bayesrisk.books.legs import levels_of
from bayesrisk.books.prices import Prices
from bayesrisk.books.rows import Date, as_date
from bayesrisk.data.frames import describe_label
from bayesrisk.data.gaps import LONGEST_BREAK
from bayesrisk.data.returns import FEWEST_OBSERVATIONS
from bayesrisk.exceptions import ArgumentError, DataError

# From the close of the first date to that of the second.
EPISODES = {
    "black-monday": ("1987-10-13", "1987-10-19"),
    "dotcom": ("2000-03-24", "2002-10-09"),
    "lehman": ("2008-09-12", "2008-11-20"),
    "us-downgrade": ("2011-07-22", "2011-08-08"),
    "taper-tantrum": ("2013-05-21", "2013-06-24"),
    "swiss-franc": ("2015-01-14", "2015-01-16"),
    "brexit": ("2016-06-23", "2016-06-27"),
    "volatility-spike": ("2018-01-26", "2018-02-08"),
    "covid": ("2020-02-19", "2020-03-23"),
    "rate-rises": ("2022-01-03", "2022-10-12"),
}
# A price that rises by more was meant in percent.
_LARGEST_RISE = 5.0


def _change_by(shock: object, name: Hashable, form: Form, level: float) -> float:
    """In the factor's coordinate."""
    if isinstance(shock, bool) or not (isinstance(shock, Real) and isfinite(shock)):
        raise ArgumentError(f"The shock to {name!r} must be a number, not {shock!r}.")
    size = float(shock)
    if form == "rate":
        return size / 100
    if form == "volatility":
        if size <= -level:
            raise ArgumentError(f"{name!r} is {level:g}, so it cannot fall by {-size:g} points.")
        return np.log1p(size / level)
    if not -1 <= size < _LARGEST_RISE:
        raise ArgumentError(
            f"The shock to the price {name!r} is a fraction, such as -0.2 for a fall of 20%. It "
            f"must be from -1 to under {_LARGEST_RISE:g}, and is {size:g}. A column is a price "
            "unless a position takes it as a yield, a rate or a volatility."
        )
    return np.log(max(1 + size, 1e-15))


def _usual_changes(coordinates: pd.DataFrame, shocked: dict[Hashable, float]) -> np.ndarray:
    """Of every column, by its regression on the `shocked` ones over the dates that both have."""
    complete = coordinates[coordinates[list(shocked)].notna().all(axis=1)]
    changes = complete.diff().to_numpy()
    causes = changes[:, complete.columns.get_indexer(list(shocked))]
    usual = []
    for name, column in zip(complete.columns, changes.T, strict=True):
        is_known = ~np.isnan(column)
        if is_known.sum() < FEWEST_OBSERVATIONS + len(shocked):
            raise DataError(
                f"{name!r} shares too few dates with the shocks to say how it would move."
            )
        slopes = np.linalg.lstsq(causes[is_known], column[is_known], 1e-6)[0]
        usual.append(slopes @ list(shocked.values()))
    return np.array(usual)


def _spread(
    forms: dict[Hashable, Form], prices: Prices, shocked: dict[Hashable, float]
) -> np.ndarray:
    """By factor. A volatility rises by points, since its logarithm would make a crash's absurd."""
    history, causes = Factors(forms, (), {}).coordinates(prices), dict(shocked)
    today = {x: float(prices.last(x, form)) for x, form in forms.items() if form == "volatility"}
    for name, level in today.items():
        history[name] = np.exp(history[name]) / level
        if name in causes:
            causes[name] = np.expm1(causes[name])
    changes = _usual_changes(history, causes)
    # A fall is taken as that of the logarithm, so it never reaches 0.
    rises = history.columns.isin(today) & (changes > 0)
    return np.where(rises, np.log1p(np.abs(changes)), changes)


def stressed(
    factors: Factors, prices: Prices, shocks: Mapping[Hashable, float], spread: bool
) -> tuple[np.ndarray, dict[str, str]]:
    """The changes by factor, and any flag."""
    if not (isinstance(shocks, Mapping | pd.Series) and len(shocks)):
        raise ArgumentError("Give the shocks by column of the prices, as in {'SPX': -0.2}.")
    shocked, forms = {}, dict(factors.forms)
    unused = [name for name, _ in shocks.items() if name not in forms]
    for name, shock in shocks.items():
        # Nothing says what an unused column is, so it counts as a price.
        form = forms.setdefault(name, "price")
        shocked[name] = _change_by(shock, name, form, float(prices.last(name, form)))
    changes, flags = np.zeros(len(forms)), {}
    if spread:
        changes = _spread(forms, prices, shocked)
    elif unused:
        flags["unused_shock"] = (
            f"No position depends on {unused}, so those shocks do nothing. With spread=True they "
            "move the factors that usually move with them."
        )
    if spread and (doubtful := [name for name in unused if shocked[name] > np.log(1.5)]):
        flags["shock_as_a_price"] = (
            f"No position says what {doubtful} is, so it counts as a price, and its shock as a "
            "fraction of it. A shock in points needs a position on that yield or volatility."
        )
    changes[[list(forms).index(name) for name in shocked]] = list(shocked.values())
    return changes[: len(factors.forms)], flags


def episode_dates(start: Date, end: Date | None) -> tuple[pd.Timestamp, pd.Timestamp]:
    if end is None:
        name = str(start).strip().lower().replace(" ", "-").replace("_", "-")
        if name not in EPISODES:
            raise ArgumentError(f"Give two dates, or one of {list(EPISODES)}; not {start!r}.")
        start, end = EPISODES[name]
    first, last = as_date(start), as_date(end)
    if first >= last:
        raise ArgumentError("A replay runs from the close of its start to that of a later end.")
    return first, last


def _level_on(levels: pd.Series, date: pd.Timestamp) -> float:
    known = levels.dropna()
    before = known[: date + pd.Timedelta(days=1) - pd.Timedelta(seconds=1)]
    gap = max(LONGEST_BREAK, known.index.to_series().diff().median())
    if before.empty or date - before.index[-1] > gap or date > levels.index[-1]:
        first, last = describe_label(known.index[0]), describe_label(known.index[-1])
        raise DataError(
            f"{levels.name!r} has no price for {describe_label(date)}. Its prices run from {first} "
            f"to {last}."
        )
    return before.iloc[-1]


def replayed(
    factors: Factors, prices: Prices, start: pd.Timestamp, end: pd.Timestamp
) -> np.ndarray:
    """By factor. A volatility that its points would take to 0 falls in proportion instead."""
    changes = []
    for name, form in factors.forms.items():
        levels = prices.levels(name, form)
        before, after = _level_on(levels, start), _level_on(levels, end)
        today = float(prices.last(name, form))
        if form == "rate" or (form == "volatility" and after - before > -today):
            changes.append(_change_by(after - before, name, form, today))
        else:
            changes.append(np.log(after / before))
    return np.array(changes)


def as_shocks(factors: Factors, point: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """By factor: the fractions and points that these changes of its coordinate are."""
    shocks = []
    for form, coordinate, change in zip(factors.forms.values(), point, changes, strict=True):
        before, after = levels_of(np.array([coordinate, coordinate + change]), form)
        shocks.append(np.expm1(change) if form == "price" else after - before)
    return np.array(shocks)
