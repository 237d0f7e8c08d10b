"""The values of a book's contracts, and their profits when the factors move."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrisk.books.factors import Factors
from bayesrisk.books.instruments import Contract
from bayesrisk.books.legs import LEGS, Leg
from bayesrisk.books.prices import Prices

_STEP = 1e-5
_NUMBERS_AT_ONCE = 200_000  # which stay in the processor's cache


class Pricer:
    """Arrays are by scenario and contract, for one unit, and in the book's currency."""

    def __init__(
        self, contracts: Sequence[Contract], factors: Factors, prices: Prices, base: str | None
    ) -> None:
        self.contracts, self.factors = contracts, factors
        self.is_future = np.array([contract.kind == "future" for contract in contracts])
        self.expiries = pd.DatetimeIndex([contract.expiry for contract in contracts]).to_numpy()
        self.legs: list[tuple[np.ndarray, Leg]] = []
        for kind in dict.fromkeys(LEGS[contract.kind] for contract in contracts):
            members = np.flatnonzero([LEGS[contract.kind] is kind for contract in contracts])
            self.legs.append(
                (members, kind([contracts[x] for x in members.tolist()], factors.places))
            )

        currencies = list(dict.fromkeys(contract.currency for contract in contracts))
        self.currency_of = np.array([currencies.index(x.currency) for x in contracts])
        rates = [prices.exchange_rate(currency, base) for currency in currencies]
        self.units = np.array([rate.unit for rate in rates])
        self.powers = np.zeros((len(factors.forms), len(rates)))
        for currency, rate in enumerate(rates):
            for name, power in rate.powers:
                self.powers[factors.places[name], currency] = power

    def exchange_rates(self, points: np.ndarray) -> np.ndarray:
        rates = self.units * np.exp(points @ self.powers)
        return rates if len(self.units) == 1 else rates[:, self.currency_of]

    def own_values(self, points: np.ndarray, date: pd.Timestamp) -> np.ndarray:
        """In each contract's own currency. That of a future is its underlying's."""
        values = np.empty((len(points), len(self.contracts)))
        for members, leg in self.legs:
            values[:, members] = leg.values(points, date)
        return values

    def paid(self, after: pd.Timestamp, until: pd.Timestamp) -> np.ndarray:
        payments = np.empty(len(self.contracts))
        for members, leg in self.legs:
            payments[members] = leg.paid(after, until)
        return payments


@dataclass(frozen=True, eq=False)
class Valuation:
    """Contracts at one point of the factors, on one date."""

    pricer: Pricer
    point: np.ndarray
    date: pd.Timestamp

    @cached_property
    def own_values(self) -> np.ndarray:
        return self.pricer.own_values(self.point[None], self.date)[0]

    @cached_property
    def notionals(self) -> np.ndarray:
        return self.own_values * self.pricer.exchange_rates(self.point[None])[0]

    @cached_property
    def values(self) -> np.ndarray:
        """A future is settled every day, so it is worth nothing."""
        return np.where(self.pricer.is_future, 0.0, self.notionals)

    def unit_profits(self, changes: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
        """`changes` are by scenario, period and factor. The periods end on these `dates`.

        A contract that expires on the way gets the factors of that time. What it pays is kept, in
        its own currency and without interest.
        """
        pricer, end = self.pricer, dates[-1]
        points = self.point + changes.sum(axis=1)
        values = pricer.own_values(points, end)
        ends_early = pricer.expiries < end.to_numpy()
        periods = dates.to_numpy().searchsorted(pricer.expiries, side="right")
        for count in np.unique(periods[ends_early]):
            members = ends_early & (periods == count)
            at_expiry = self.point + changes[:, :count].sum(axis=1)
            values[:, members] = pricer.own_values(at_expiry, end)[:, members]
        values += pricer.paid(self.date, end) - np.where(pricer.is_future, self.own_values, 0.0)
        values *= pricer.exchange_rates(points)
        values -= self.values
        values[:, pricer.expiries <= self.date.to_numpy()] = 0.0
        return values

    def profits(
        self, changes: np.ndarray, dates: pd.DatetimeIndex, quantities: np.ndarray
    ) -> np.ndarray:
        """Of these `quantities` by contract, which may have a further axis."""
        step = max(_NUMBERS_AT_ONCE // len(quantities), 1)
        starts = range(0, len(changes), step)
        return np.concatenate(
            [self.unit_profits(changes[x : x + step], dates) @ quantities for x in starts]
        )

    def at_once(self, changes: np.ndarray) -> np.ndarray:
        """The `unit_profits` of changes by scenario and factor, when no time passes."""
        return self.unit_profits(changes[:, None], pd.DatetimeIndex([self.date]))

    @cached_property
    def deltas(self) -> np.ndarray:
        """By factor and contract: the slope of its value in that factor's coordinate."""
        steps = _STEP * np.eye(len(self.point))
        return (self.at_once(steps) - self.at_once(-steps)) / (2 * _STEP)

    @cached_property
    def exposures(self) -> np.ndarray:
        """The same by modelled factor."""
        return self.pricer.factors.unconversion @ self.deltas
