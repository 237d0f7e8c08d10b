"""Each kind of contract, priced for many contracts and scenarios at once.

A factor's coordinate is the logarithm of a price or a volatility, or a rate as a fraction. Points
are coordinates by scenario and factor. Values are by scenario and contract, in its own currency.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesrisk.books.formulas import YEAR, black_scholes, bond_price, coupons_to_come
from bayesrisk.books.instruments import Column, Contract, Form
from bayesrisk.exceptions import DataError


def coordinates_of(levels: np.ndarray, form: Form) -> np.ndarray:
    return levels / 100 if form == "rate" else np.log(levels)


def levels_of(coordinates: np.ndarray, form: Form) -> np.ndarray:
    return 100 * coordinates if form == "rate" else np.exp(coordinates)


class Leg(ABC):
    def __init__(self, contracts: Sequence[Contract], places: Mapping[Hashable, int]) -> None:
        """`places` are those of the factors in a point."""
        self.contracts, self.places = contracts, places
        self.multipliers = np.array([contract.multiplier for contract in contracts])

    def _assets(self) -> np.ndarray:
        return np.array([self.places[contract.asset] for contract in self.contracts])

    @abstractmethod
    def values(self, points: np.ndarray, date: pd.Timestamp) -> np.ndarray: ...

    def paid(self, after: pd.Timestamp, until: pd.Timestamp) -> np.ndarray | float:
        """By contract: what it pays out between two dates."""
        return 0.0


class Cash(Leg):
    def values(self, points: np.ndarray, date: pd.Timestamp) -> np.ndarray:
        return np.broadcast_to(self.multipliers, (len(points), len(self.contracts)))


class Assets(Leg):
    """A future's value here is that of its underlying, of which it gets only the changes."""

    def __init__(self, contracts: Sequence[Contract], places: Mapping[Hashable, int]) -> None:
        super().__init__(contracts, places)
        self.assets = self._assets()

    def values(self, points: np.ndarray, date: pd.Timestamp) -> np.ndarray:
        return self.multipliers * np.exp(points[:, self.assets])


class _Term:
    """An option's volatility or rate, which for each is a number or a factor."""

    def __init__(
        self, terms: Sequence[float | Column], form: Form, places: Mapping[Hashable, int]
    ) -> None:
        self.form = form
        self.is_a_factor = np.array([isinstance(term, Column) for term in terms])
        self.numbers = np.array([0.0 if isinstance(x, Column) else x for x in terms])
        columns = [places[x.name] if isinstance(x, Column) else 0 for x in terms]
        self.factors, self.factor_of = np.unique(columns, return_inverse=True)

    def fractions(self, points: np.ndarray) -> np.ndarray:
        if not self.is_a_factor.any():
            return self.numbers / 100
        levels = levels_of(points[:, self.factors], self.form)[:, self.factor_of]
        return np.where(self.is_a_factor, levels, self.numbers) / 100


class Options(Leg):
    def __init__(self, contracts: Sequence[Contract], places: Mapping[Hashable, int]) -> None:
        super().__init__(contracts, places)
        self.assets = self._assets()
        self.signs = np.array([1.0 if x.kind == "call" else -1.0 for x in contracts])
        self.strikes = np.array([x.strike for x in contracts])
        self.expiries = pd.DatetimeIndex([x.expiry for x in contracts]).to_numpy()
        self.volatility = _Term([x.volatility for x in contracts], "volatility", places)
        self.rate = _Term([x.rate for x in contracts], "rate", places)

    def values(self, points: np.ndarray, date: pd.Timestamp) -> np.ndarray:
        years = np.maximum((self.expiries - date.to_numpy()) / YEAR.to_numpy(), 0.0)
        volatility, rate = self.volatility.fractions(points), self.rate.fractions(points)
        log_spots = points[:, self.assets]
        prices = black_scholes(self.signs, log_spots, self.strikes, years, volatility, rate)
        return self.multipliers * prices


class Bonds(Leg):
    def __init__(self, contracts: Sequence[Contract], places: Mapping[Hashable, int]) -> None:
        super().__init__(contracts, places)
        self.yields = self._assets()
        self.frequencies = np.array([x.frequency for x in contracts])
        self.coupons = np.array([x.coupon for x in contracts]) / 100 / self.frequencies

    def _to_come(self, date: pd.Timestamp) -> np.ndarray:
        day = date.normalize()
        return np.transpose([coupons_to_come(x.expiry, x.frequency, day) for x in self.contracts])

    def values(self, points: np.ndarray, date: pd.Timestamp) -> np.ndarray:
        rates = points[:, self.yields] / self.frequencies
        return self.multipliers * bond_price(rates, self.coupons, *self._to_come(date))

    def paid(self, after: pd.Timestamp, until: pd.Timestamp) -> np.ndarray:
        before, left = self._to_come(after)[0], self._to_come(until)[0]
        principal = np.where((before > 0) & (left == 0), 1.0, 0.0)
        return self.multipliers * ((before - left) * self.coupons + principal)


class UsersInstruments(Leg):
    def _value(self, contract: Contract, points: np.ndarray, date: pd.Timestamp) -> np.ndarray:
        instrument = contract.instrument
        assert instrument is not None
        levels = {x: levels_of(points[:, self.places[x]], form) for x, form in contract.factors}
        value = np.asarray(instrument.value(levels, min(date, contract.expiry or date)), float)
        if value.shape not in ((), (len(points),)) or not np.isfinite(value).all():
            raise DataError(
                f"{type(instrument).__name__}.value must give a finite number for each of the "
                f"{len(points)} scenarios, but gave {value!r}."
            )
        return np.broadcast_to(value, len(points))

    def values(self, points: np.ndarray, date: pd.Timestamp) -> np.ndarray:
        columns = [self._value(contract, points, date) for contract in self.contracts]
        return self.multipliers * np.column_stack(columns)


LEGS: dict[str, type[Leg]] = {
    "asset": Assets,
    "future": Assets,
    "cash": Cash,
    "call": Options,
    "put": Options,
    "bond": Bonds,
    "own": UsersInstruments,
}
