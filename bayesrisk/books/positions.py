"""Check a table of positions against the prices, and find the contracts that it holds."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like

from bayesrisk.books.factors import Factors, add_form, factors_of
from bayesrisk.books.instruments import Contract, Form
from bayesrisk.books.price_flags import listed, price_flags
from bayesrisk.books.prices import Prices
from bayesrisk.books.pricing import Pricer, Valuation
from bayesrisk.books.rows import Row, as_currency, is_blank
from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import ArgumentError, DataError

# Rows of positions: a DataFrame, a dict of its columns, or a list of dicts.
Rows: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | Sequence[Mapping[str, object]]
TERMS = (
    *("asset", "quantity", "value", "currency", "kind", "multiplier", "strike", "expiry"),
    *("volatility", "rate", "coupon", "maturity", "frequency"),
)
_NOT_GROUPS = {*TERMS, "exposure", "weight"}
# A stated value that is this many times the computed one, or as much smaller, is doubted.
_FAR = 1.5


def as_table(positions: Rows) -> pd.DataFrame:
    """A copy, with the terms under their lower-case names."""
    import narwhals

    table = positions
    are_rows = isinstance(table, list) and all(isinstance(row, Mapping) for row in table)
    if are_rows or (isinstance(table, Mapping) and all(map(is_list_like, table.values()))):
        table = pd.DataFrame(table)
    elif narwhals.dependencies.is_into_dataframe(table) and not isinstance(table, pd.DataFrame):
        table = narwhals.from_native(table, eager_only=True).to_pandas()
    if not (isinstance(table, pd.DataFrame) and len(table)):
        raise ArgumentError(
            "positions must be a table with a row for each position, as br.read_positions gives: "
            "pd.DataFrame({'asset': ['AAA'], 'quantity': [100]})."
        )
    lower = {name: str(name).strip().lower() for name in table.columns}
    table = table.rename(columns={name: x for name, x in lower.items() if x in TERMS})
    if len(repeated := table.columns[table.columns.duplicated()]):
        raise DataError(f"The positions have two columns named {repeated[0]!r}.")
    if "currency" not in table and "ccy" in lower.values():
        raise DataError("The positions have a column ccy. If that is their currency, name it so.")
    if "asset" not in table or not {"quantity", "value"} & set(table.columns):
        raise DataError(
            "The positions need a column asset, and a column quantity or value. They have "
            f"{list(table.columns)[:20]}."
        )
    return table if table.index.is_unique else table.reset_index(drop=True)


def _with_readers_currency(table: pd.DataFrame, base: str | None) -> pd.DataFrame:
    """A file in one currency records it, and its cash, beside the rows."""
    currency, cash = table.attrs.get("currency"), table.attrs.get("cash")
    if not isinstance(currency, str) or "currency" in table:
        return table
    table = table.assign(currency=currency)
    if not cash or base in (None, currency):
        return table  # cash in the book's own currency has no risk
    row = {"asset": currency, "kind": "cash", "value": cash, "currency": currency}
    return pd.concat([table, pd.DataFrame([row])], ignore_index=True)


class Positions:
    """Rows with their contracts. Rows that hold the same contract share its place."""

    def __init__(self, positions: Rows, prices: Prices, currency: str | None) -> None:
        base = None if currency is None else as_currency(currency)
        self.given = _with_readers_currency(as_table(positions), base)
        self.prices = prices
        self.flags: dict[str, str] = {}
        rows, by_row = [Row(cells) for cells in self.given.to_dict("records")], []
        for number, row in enumerate(rows):
            with self._naming(number):
                by_row.append(row.contract(base))
        self.currency = base or _only_currency(by_row)
        self._hold([x._replace(currency=x.currency or self.currency) for x in by_row])
        self.quantities = self._quantities(rows)

    def _hold(self, by_row: list[Contract]) -> None:
        places: dict[Hashable, int] = {}
        self.by_row = by_row
        self.contract_of = np.array([places.setdefault(x.key, len(places)) for x in by_row])
        first_rows = np.unique(self.contract_of, return_index=True)[1].tolist()
        self.contracts = [by_row[number] for number in first_rows]
        self._check_contracts(first_rows)
        self.factors = Factors.of(self.contracts, self.prices, self.currency)
        self.valuation = self._valuation_by(self.factors)

    def with_trades(self, trades: Rows) -> "Positions":
        """These rows, and then those. A trade in an asset that is held has its currency."""
        rows, known = as_table(trades), self.currency_by_asset
        stated = (
            rows["currency"] if "currency" in rows else [rows.attrs.get("currency")] * len(rows)
        )
        pairs = zip(rows["asset"], stated, strict=True)
        currencies = [known.get(asset) if is_blank(cell) else cell for asset, cell in pairs]
        added = Positions(rows.assign(currency=currencies), self.prices, self.currency)
        if added.currency != self.currency:
            raise ArgumentError(
                "The trades have a currency, so say by currency= which the book has."
            )
        count, labels = len(self.given), [f"trade {x}" for x in range(len(added.given))]
        table = pd.concat([self.held, added.held.set_axis(labels)])
        both = copy(self)
        vars(both).pop("table", None)
        vars(both).pop("by_contract", None)
        both.given = (
            table.reset_index(drop=True) if self.given.index.equals(pd.RangeIndex(count)) else table
        )
        both.quantities, both.flags = (
            np.append(self.quantities, added.quantities),
            self.flags | added.flags,
        )
        Positions._hold(both, self.by_row + added.by_row)
        return both

    @contextmanager
    def _naming(self, number: int) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            raise DataError(f"{self.describe(number)}: {error}") from None

    def describe(self, number: int) -> str:
        label, asset = self.given.index[number], self.given["asset"].iloc[number]
        return f"Row {label} of the positions ({asset!r})"

    def _check_contracts(self, first_rows: list[int]) -> None:
        forms: dict[Hashable, Form] = {}
        missing: dict[tuple[Hashable, Form], int] = {}
        currencies = self.currency_by_asset
        for number, contract in zip(first_rows, self.contracts, strict=True):
            with self._naming(number):
                if currencies.get(contract.asset, contract.currency) != contract.currency:
                    raise DataError(
                        f"It is in {contract.currency}, and another row has the same prices in "
                        f"{currencies[contract.asset]}."
                    )
                if contract.expiry is not None and contract.expiry <= self.prices.date:
                    ended = "matured" if contract.kind == "bond" else "expired"
                    raise DataError(
                        f"It has {ended} on {describe_label(contract.expiry)}, and the book's date "
                        f"is {describe_label(self.prices.date)}. Remove it, and add any cash that "
                        "it paid."
                    )
                for factor in factors_of(contract, self.prices, self.currency):
                    add_form(forms, *factor)
                    if factor not in missing:
                        missing[factor] = self.prices.missing_at_the_end(*factor)
        self.flags |= price_flags(self.prices, missing, self.contracts)

    def rescaled_flag(self, prices: ArrayLike) -> dict[str, str]:
        """Whether new `prices` rescale a history, so that the quantities may no longer hold."""
        factors = self.prices.rescaled_in(prices, self.currency_by_asset)
        if not factors:
            return {}
        changes = listed([f"{name!r} by {factor:.3g}" for name, factor in factors.items()])
        return {
            "rescaled": f"The new prices multiply the history of {changes}, as after a split. The "
            "quantities and any strikes must be those after it."
        }

    @property
    def currency_by_asset(self) -> dict[Hashable, str | None]:
        """Of each column of prices that is held: that of its first row."""
        priced = [x for x in reversed(self.contracts) if x.kind not in ("cash", "bond", "own")]
        return {contract.asset: contract.currency for contract in priced}

    def valued_by(self, factors: Factors) -> Valuation:
        """`factors` may have more than the positions need."""
        return self.valuation if factors == self.factors else self._valuation_by(factors)

    def _valuation_by(self, factors: Factors) -> Valuation:
        pricer = Pricer(self.contracts, factors, self.prices, self.currency)
        point = factors.point(self.prices)
        return Valuation(pricer, point, self.prices.date)

    def _quantities(self, rows: list[Row]) -> np.ndarray:
        """By row. A quantity counts before a value."""
        own_values, notionals = self.valuation.own_values, self.valuation.notionals
        quantities, doubtful = [], []
        for number, (row, place) in enumerate(zip(rows, self.contract_of, strict=True)):
            with self._naming(number):
                if "quantity" not in row.cells:
                    if "value" not in row.cells:
                        raise DataError("It has no quantity and no value.")
                    if abs(own_values[place]) < 1e-12:
                        raise DataError("It is worth nothing, so its value gives no quantity.")
                    quantities.append(row.number("value") / own_values[place])
                    continue
                quantities.append(row.number("quantity"))
                is_priced = self.contracts[place].kind in ("asset", "bond")
                if is_priced and quantities[-1] and "value" in row.cells:
                    computed = quantities[-1] * np.array([own_values[place], notionals[place]])
                    ratios = row.number("value") / computed
                    if not ((ratios > 1 / _FAR) & (ratios < _FAR)).any():
                        doubtful.append(self.describe(number))
        if doubtful:
            self.flags["stated_value"] = (
                f"{listed(doubtful)}: the stated value is far from the quantity times the price. "
                "The quantity is used. Check its currency, its multiplier and its column of prices."
            )
        return np.array(quantities)

    @cached_property
    def by_contract(self) -> np.ndarray:
        """The net quantities."""
        return np.bincount(self.contract_of, self.quantities, len(self.contracts))

    def _unit_exposures(self) -> np.ndarray:
        """By contract: the amount of its asset that moves as it does. Cash has none."""
        valuation, places = self.valuation, self.factors.places
        exposures = valuation.notionals.copy()
        for place, contract in enumerate(self.contracts):
            if contract.kind in ("call", "put"):
                exposures[place] = valuation.deltas[places[contract.asset], place]
            elif contract.kind == "cash":
                exposures[place] = 0.0
        return exposures

    @cached_property
    def table(self) -> pd.DataFrame:
        """With each row's quantity, and its value and exposure in the book's currency."""
        table = self.given.assign(
            quantity=self.quantities,
            value=self.quantities * self.valuation.values[self.contract_of] + 0.0,
            exposure=self.quantities * self._unit_exposures()[self.contract_of],
        )
        table.attrs = {"currency": self.currency}
        return table

    @property
    def held(self) -> pd.DataFrame:
        """The rows by their quantities alone, which hold on any date."""
        table = self.table.drop(columns=["value", "exposure"])
        table.attrs = {}
        return table

    @property
    def group_names(self) -> list[Hashable]:
        return [name for name in self.given.columns if name not in _NOT_GROUPS]

    def groups(self, by: Hashable) -> tuple[np.ndarray, pd.Index]:
        """Each row's group, and the groups' names in the order in which they first come."""
        by_row = self.by_row
        if by == "kind":
            cells = [
                x.kind if x.instrument is None else type(x.instrument).__name__ for x in by_row
            ]
        elif by == "currency":
            cells = [x.currency for x in by_row]  # type: ignore[misc]
        elif isinstance(by, Hashable) and by in self.given.columns:
            cells = self.given[by].tolist()
        else:
            choices = ["asset", "kind", "currency", *self.group_names]
            raise ArgumentError(f"by must be one of {choices}, not {by!r}.")
        return pd.Series(["(none)" if is_blank(x) else x for x in cells], dtype=object).factorize()


def _only_currency(contracts: list[Contract]) -> str | None:
    currencies = {"GBP" if x.currency == "GBX" else x.currency for x in contracts} - {None}
    has_blanks = any(contract.currency is None for contract in contracts)
    if len(currencies) > 1 or (currencies and has_blanks):
        raise ArgumentError(
            f"Some positions are in {sorted(map(str, currencies))}. Say by currency= which "
            "one the book is counted in. A row without a currency is in that one."
        )
    return next(iter(currencies), None)
