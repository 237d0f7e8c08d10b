"""The risk factors of a book, and the changes of them that a model sees."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from bayesrisk.books.instruments import Contract, Form
from bayesrisk.books.legs import coordinates_of
from bayesrisk.books.prices import Prices
from bayesrisk.data.units import Recorded
from bayesrisk.exceptions import DataError
from bayesrisk.files.changes import returns_of
from bayesrisk.files.record import Record

Powers = tuple[tuple[Hashable, int], ...]


def factors_of(contract: Contract, prices: Prices, base: str | None) -> list[tuple[Hashable, Form]]:
    """With the columns of its exchange rate."""
    powers = prices.exchange_rate(contract.currency, base).powers
    return [*contract.factors, *((name, "price") for name, _ in powers)]


def add_form(forms: dict[Hashable, Form], name: Hashable, form: Form) -> None:
    """A volatility index can be held as an asset, since both move by their logarithm."""
    if "rate" in (form, forms.setdefault(name, form)) and form != forms[name]:
        raise DataError(f"It takes {name!r} as a {form}, and another row as a {forms[name]}.")
    if form == "volatility":
        forms[name] = form


@dataclass(frozen=True)
class Factors:
    """The columns of the prices that move a book.

    A model sees a foreign asset's price in the book's currency. So it needs no exchange rate that
    only converts assets.
    """

    forms: Mapping[Hashable, Form]
    modelled: tuple[Hashable, ...]
    conversions: Mapping[Hashable, Powers]

    @classmethod
    def of(cls, contracts: Iterable[Contract], prices: Prices, base: str | None) -> Self:
        forms: dict[Hashable, Form] = {}
        conversions: dict[Hashable, Powers] = {}
        contracts = list(contracts)
        for contract in contracts:
            for name, form in factors_of(contract, prices, base):
                add_form(forms, name, form)
        rates = [prices.exchange_rate(contract.currency, base).powers for contract in contracts]
        exchange_rates = {name for powers in rates for name, _ in powers}
        modelled = {name for contract in contracts for name, _ in contract.factors}
        for contract, powers in zip(contracts, rates, strict=True):
            can_convert = contract.kind == "asset" and contract.asset not in exchange_rates
            if not (can_convert and conversions.setdefault(contract.asset, powers) == powers):
                modelled |= {name for name, _ in powers}
        conversions = {name: powers for name, powers in conversions.items() if powers}
        # Anything else on a converted asset needs its own price, and so that exchange rate.
        for contract, powers in zip(contracts, rates, strict=True):
            for name, _ in contract.factors:
                if contract.kind != "asset" or powers != conversions.get(name, ()):
                    modelled |= {rate for rate, _ in conversions.get(name, ())}
        in_order = [name for name in prices.table.columns if name in forms]
        return cls(
            {name: forms[name] for name in in_order},
            tuple(name for name in in_order if name in modelled),
            conversions,
        )

    def cover(self, other: "Factors") -> bool:
        """Whether a model of these serves a book of the `other`."""
        has_the_forms = all(self.forms.get(name) == form for name, form in other.forms.items())
        converts_alike = all(
            self.conversions.get(name) == other.conversions.get(name) for name in other.modelled
        )
        return has_the_forms and converts_alike and set(other.modelled) <= set(self.modelled)

    def go_on(self, prices: Prices) -> bool:
        """Whether all still have prices. Those of a position that was sold may have stopped."""
        try:
            for name, form in self.forms.items():
                prices.missing_at_the_end(name, form)
        except DataError:
            return False
        return True

    @cached_property
    def places(self) -> dict[Hashable, int]:
        return {name: place for place, name in enumerate(self.forms)}

    def coordinates(self, prices: Prices) -> pd.DataFrame:
        """By date and factor, with NaN where a price is missing."""
        values = np.empty((len(prices.table), len(self.forms)))
        for place, (name, form) in enumerate(self.forms.items()):
            values[:, place] = coordinates_of(prices.levels(name, form).to_numpy(), form)
        return pd.DataFrame(values, prices.table.index, pd.Index(self.forms, tupleize_cols=False))

    def point(self, prices: Prices) -> np.ndarray:
        """The last coordinates that are known."""
        return np.array(
            [coordinates_of(prices.last(*factor), factor[1]) for factor in self.forms.items()]
        )

    def changes(self, prices: Prices) -> pd.Series | pd.DataFrame:
        """Of the `modelled` factors, by the rule for gaps. One factor gives a Series."""
        coordinates = self.coordinates(prices)
        table = coordinates[list(self.modelled)].copy()
        for name, powers in self.conversions.items():
            table[name] += sum(power * coordinates[rate] for rate, power in powers)
        record = Record({})
        changes = returns_of(table.dropna(how="all"), "difference", record)
        changes = changes.iloc[:, 0].dropna() if len(self.modelled) == 1 else changes
        changes.attrs = record.attrs() | {"units": Recorded.of("log", changes.to_numpy())}
        return changes

    @cached_property
    def unconversion(self) -> sparse.csr_array:
        """By modelled factor and factor: what a change of the first does to the second."""
        matrix = sparse.lil_array((len(self.modelled), len(self.forms)))
        rows = {name: row for row, name in enumerate(self.modelled)}
        for name, row in rows.items():
            matrix[row, self.places[name]] = 1.0
            for rate, power in self.conversions.get(name, ()):
                if rate in rows:
                    matrix[rows[rate], self.places[name]] = -power
        return matrix.tocsr()

    def unconverted(self, changes: np.ndarray) -> np.ndarray:
        """From the `modelled` factors along the last axis to all of them."""
        if not self.conversions:
            return changes
        rows = changes.reshape(-1, len(self.modelled)) @ self.unconversion
        return rows.reshape(*changes.shape[:-1], len(self.forms))
