"""What one unit of a position is, and the protocol by which a user prices another kind."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import Literal, NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk.kinds import register

Form = Literal["price", "rate", "volatility"]
FORMS = ("price", "rate", "volatility")
OPTIONS = ("call", "put")
KINDS = ("asset", "cash", "future", *OPTIONS, "bond")


class Instrument(ABC):
    """Any object with these two members can be the ``kind`` of a position in a `Book`.

    Its value must include whatever it has paid out, so that a payment is no loss. If it also has an
    ``expiry``, it is valued on that date in any scenario that goes past it. To be saved, it must be
    a dataclass of numbers, text and dicts that derives from this class.

    Attributes
    ----------
    factors : dict
        The columns of the prices that it depends on, each with its form: "price", "volatility" in
        percent, or "rate" in percent. Only a rate can be negative.

    Examples
    --------
    >>> class Spread:
    ...     factors = {"BRENT": "price", "WTI": "price"}
    ...
    ...     def value(self, levels, date):
    ...         return levels["BRENT"] - levels["WTI"]
    """

    factors: Mapping[Hashable, Form]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        register(cls)

    @abstractmethod
    def value(self, levels: Mapping[Hashable, np.ndarray], date: pd.Timestamp) -> ArrayLike:
        """Of one unit in its own currency on this date, for each scenario of the `levels`."""


def is_an_instrument(kind: object) -> TypeGuard[Instrument]:
    return hasattr(kind, "factors") and hasattr(kind, "value") and not isinstance(kind, type)


class Column(NamedTuple):
    """A term that is a column of the prices, and not a number."""

    name: Hashable


class Contract(NamedTuple):
    """One unit of a position. Rates and volatilities are in percent a year."""

    kind: str  # one of `KINDS`, or "own"
    asset: Hashable
    currency: str | None
    multiplier: float = 1.0
    strike: float = np.nan
    expiry: pd.Timestamp | None = None  # or a bond's maturity
    volatility: float | Column = 0.0
    rate: float | Column = 0.0
    coupon: float = 0.0
    frequency: int = 2
    instrument: Instrument | None = None

    @property
    def key(self) -> Hashable:
        """Equal for the same contract. A user's object need not be hashable."""
        return self[:-1], id(self.instrument)

    @property
    def factors(self) -> list[tuple[Hashable, Form]]:
        """Without any exchange rate."""
        if self.instrument is not None:
            return list(self.instrument.factors.items())
        if self.kind == "cash":
            return []
        factors: list[tuple[Hashable, Form]] = [
            (self.asset, "rate" if self.kind == "bond" else "price")
        ]
        if isinstance(self.volatility, Column):
            factors.append((self.volatility.name, "volatility"))
        if isinstance(self.rate, Column):
            factors.append((self.rate.name, "rate"))
        return factors
