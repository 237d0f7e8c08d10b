"""Read one row of a table of positions as a contract, or say what is wrong with it."""

import datetime as dt
import re
from collections.abc import Hashable, Mapping
from decimal import Decimal
from math import isfinite
from numbers import Real

import numpy as np
import pandas as pd

from bayesrisk.books.instruments import (
    FORMS,
    KINDS,
    OPTIONS,
    Column,
    Contract,
    Instrument,
    is_an_instrument,
)
from bayesrisk.exceptions import DataError
from bayesrisk.files.currencies import CODES, codes_of, signs_in

Date = str | dt.date | np.datetime64
# In percent a year. Smaller numbers, other than a rate of 0, are far more likely fractions.
SMALLEST_VOLATILITY, _SMALLEST_RATE = 1.5, 0.1
_FREQUENCIES = (1, 2, 3, 4, 6, 12)
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*%?")
_TERMS_OF = {
    "strike": OPTIONS,
    "volatility": OPTIONS,
    "coupon": ("bond",),
    "maturity": ("bond",),
}


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return (
        cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, Real) and cell != cell)
    )


def as_currency(text: object) -> str:
    """A code such as "USD". Pence are "GBX"."""
    codes = codes_of(text.strip()) if isinstance(text, str) else []
    if not (codes and re.fullmatch(r"[A-Z]{3,5}", codes[0])):
        raise DataError(f"{text!r} is no currency. Write a code such as USD.")
    return codes[0]


def as_date(given: object) -> pd.Timestamp:
    """Without a time zone. Text must have one reading."""
    if isinstance(given, Real) and 19000101 <= float(given) <= 22001231:
        given = f"{float(given):.0f}"  # such as 20251231
    is_text = isinstance(given, str) and re.search(r"\d{4}", given)
    if not (is_text or isinstance(given, dt.date | np.datetime64)):
        raise DataError(f"{given!r} is no date. Write it as 2025-12-31.")
    if not isinstance(given, str):
        return pd.Timestamp(given).tz_localize(None)
    from dateutil import parser

    # Two defaults show a part that the text lacks, and the two orders a date with two readings.
    orders = [False] if re.match(r"\s*\d{4}", given) else [False, True]
    if re.fullmatch(r"\s*\d\d?\.\d\d?\.\d{4}\s*", given):
        orders = [True]  # nobody puts the month first with points
    defaults = dt.datetime(2000, 1, 1), dt.datetime(2000, 3, 2)
    try:
        readings = {parser.parse(given, default=x, dayfirst=y) for x in defaults for y in orders}
    except (ValueError, OverflowError):
        readings = set()
    if len(readings) != 1:
        raise DataError(f"{given!r} is not one clear date. Write it as 2025-12-31.")
    return pd.Timestamp(readings.pop()).tz_localize(None)


def _as_number(cell: object) -> float | None:
    if isinstance(cell, str):
        match = _NUMBER.fullmatch(cell.strip())
        return float(match[1]) if match else None
    is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
    return float(cell) if is_number else None  # type: ignore[arg-type]


class Row:
    """Its errors do not name the row; the table adds that."""

    def __init__(self, cells: Mapping[Hashable, object]) -> None:
        self.cells = {name: cell for name, cell in cells.items() if not is_blank(cell)}

    def _needed(self, name: str) -> object:
        if name not in self.cells:
            raise DataError(f"It has no {name}.")
        return self.cells[name]

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self.cells:
            return default
        number = _as_number(self._needed(name))
        if number is None or not isfinite(number):
            raise DataError(f"Its {name} is {self.cells[name]!r}, which is not a finite number.")
        return number

    def _positive(self, name: str, default: float | None = None) -> float:
        number = self.number(name, default)
        if number <= 0:
            raise DataError(f"Its {name} is {number:g}, and must be above 0.")
        return number

    def _percent(self, name: str, smallest: float, default: float | None = None) -> float:
        number = self.number(name, default)
        says_percent = "%" in str(self.cells.get(name))
        if 0 < abs(number) < smallest and not says_percent:
            raise DataError(
                f"Its {name} of {number:g} looks like a fraction. Write {100 * number:g} for "
                f"{100 * number:g}%, or '{number:g}%' if it is that small."
            )
        return number

    def _term(self, name: str, smallest: float, default: float | None = None) -> float | Column:
        cell = self.cells.get(name)
        if isinstance(cell, str) and _as_number(cell) is None:
            return Column(cell.strip())
        return self._percent(name, smallest, default)

    def _kind(self) -> str | Instrument:
        kind = self.cells.get("kind", "asset")
        if isinstance(kind, str) and kind.strip().lower() in KINDS:
            return kind.strip().lower()
        if is_an_instrument(kind):
            if not (isinstance(kind.factors, Mapping) and set(kind.factors.values()) <= set(FORMS)):
                raise DataError(f"Its factors must be a dict whose values are among {FORMS}.")
            return kind
        if isinstance(kind, str) and kind.strip().lower() == "option":
            raise DataError(
                "Its kind 'option' is unknown. Write call or put in a column kind, the underlying "
                "as its asset, and add the columns strike, expiry and volatility."
            )
        raise DataError(
            f"Its kind {kind!r} is unknown. Use one of {', '.join(KINDS)}, or in Python a "
            "br.Instrument."
        )

    def _currency(self, kind: str | Instrument, usual: str | None) -> str | None:
        stated = as_currency(self.cells["currency"]) if "currency" in self.cells else None
        words = signs_in(str(self.cells.get("asset", ""))) if kind == "cash" else []
        named = next((word for word in words if word in CODES), None)
        if stated and named and stated != named:
            raise DataError(f"It is cash in {named} by its name, and in {stated} by its currency.")
        return stated or named or usual

    def contract(self, usual_currency: str | None) -> Contract:
        kind = self._kind()
        currency = self._currency(kind, usual_currency)
        multiplier = self._positive("multiplier", 1.0)
        if not isinstance(kind, str):
            expiry = getattr(kind, "expiry", None)
            expiry = None if expiry is None else as_date(expiry)
            return Contract("own", None, currency, multiplier, expiry=expiry, instrument=kind)
        for term, kinds in _TERMS_OF.items():
            if term in self.cells and kind not in kinds and "kind" not in self.cells:
                raise DataError(
                    f"It has a {term}, but no kind. Write {' or '.join(kinds)} in a column kind."
                )
        if kind == "cash":
            return Contract(kind, None, currency)
        contract = Contract(kind, self._needed("asset"), currency, multiplier)
        if kind in OPTIONS:
            return self._option(contract)
        if kind == "future" and "expiry" in self.cells:
            return contract._replace(expiry=as_date(self.cells["expiry"]))
        return self._bond(contract) if kind == "bond" else contract

    def _option(self, contract: Contract) -> Contract:
        volatility = self._term("volatility", SMALLEST_VOLATILITY)
        if not isinstance(volatility, Column):
            self._positive("volatility")
        return contract._replace(
            strike=self._positive("strike"),
            expiry=as_date(self._needed("expiry")),
            volatility=volatility,
            rate=self._term("rate", _SMALLEST_RATE, 0.0),
        )

    def _bond(self, contract: Contract) -> Contract:
        frequency = self.number("frequency", 2)
        if frequency not in _FREQUENCIES:
            raise DataError(f"Its frequency is {frequency:g}, and must be one of {_FREQUENCIES}.")
        return contract._replace(
            expiry=as_date(self._needed("maturity")).normalize(),
            coupon=self._percent("coupon", _SMALLEST_RATE),
            frequency=int(frequency),
        )
