"""Show a loss as a percentage and as money, by the units of the returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Real
from typing import Self

import numpy as np
import xarray as xr

from bayesrisk.data.returns import Returns
from bayesrisk.data.units import UNITS, compounding_of, possible_scales, scale_of, units_with
from bayesrisk.exceptions import ArgumentError, DataWarning, check_choice, warn

_IN_WORDS = {"decimal": "in decimals", "percent": "in percent", "difference": "amounts of money"}


def as_amount(amount: float) -> str:
    if not np.isfinite(amount):
        return "" if np.isnan(amount) else "infinite"
    if 0 < abs(amount) < 1:
        return f"{amount:#.3g}"  # as of a change in an exchange rate
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.2f}"


def is_short(value: object) -> bool:
    return isinstance(value, Real) and -np.inf < float(value) < 0


@dataclass(frozen=True)
class Losses:
    units: str
    value: float | None = None  # the position's worth
    doubts: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def check_value(value: object) -> None:
        if value is not None and not (isinstance(value, Real) and 0 < abs(float(value)) < np.inf):
            raise ArgumentError(
                f"value is the position's worth: positive, or negative if short; not {value!r}."
            )

    @classmethod
    def of(cls, returns: Returns, stated: str | None, value: float | None) -> Self:
        """The caller's word counts first, then the reader's record, then the returns' size."""
        cls.check_value(value)
        value = None if is_short(value) else value  # a short one is shown as a book
        units, doubts = returns.units, {}
        if stated is not None:
            check_choice("units", stated, UNITS)
            if units and compounding_of(units) and scale_of(units) != scale_of(stated):
                doubts["units"] = (
                    f"The returns were read as {units!r}, but are shown as {stated!r}."
                )
            compounding = compounding_of(stated) or (units and compounding_of(units))
            units = units_with(scale_of(stated), compounding)
        elif units is None:
            units, *others = possible_scales(returns.values, returns.index)
            if others:
                doubts["units"] = (
                    f"The returns are taken to be {_IN_WORDS[units]}, but by their size they could "
                    f"be {_IN_WORDS[others[0]]}. Pass units={units!r} or units={others[0]!r}."
                )
        if units == "difference" and value:
            doubts["value_unused"] = (
                "The returns are taken to be amounts of money already, so the position's worth "
                "does not scale them. If they are not, pass units=."
            )
        for message in doubts.values():
            warn(message, DataWarning)
        return cls(units, value, doubts)

    @property
    def scale(self) -> str:
        return scale_of(self.units)

    @property
    def compounding(self) -> str | None:
        return compounding_of(self.units)

    @property
    def has_both_forms(self) -> bool:
        """Whether a loss is shown as a percentage and as money too."""
        return bool(self.value) and self.scale != "difference"

    def in_words(self) -> str:
        if self.scale == "difference":
            return _IN_WORDS[self.scale]
        return f"{self.compounding or ''} returns {_IN_WORDS[self.scale]}".strip()

    def share(self, loss: float) -> float:
        return loss / 100 if self.scale == "percent" else loss

    def money(self, loss: float) -> float:
        if self.scale == "difference":
            return loss
        share = self.share(loss)
        return (self.value or np.nan) * (-np.expm1(-share) if self.compounding == "log" else share)

    def as_figure(self, loss: float) -> str:
        if self.scale == "difference":
            return self.as_money(loss)
        return f"{100 * self.share(loss):.2f}%"

    def as_money(self, loss: float) -> str:
        return as_amount(self.money(loss))

    def flags(self, answers: Iterable[xr.Dataset]) -> dict[str, str]:
        """The doubts about the units, and about these answers in them. New ones are warned of."""
        found = {}
        for answer in answers:
            weights = np.ravel(answer["weights"]) if "weights" in answer else np.ones(1)
            worst = self.share(max(float(answer[name].max()) for name in ("VaR", "ES")))
            if self.scale == "difference":
                if len(weights) > 1 and np.allclose(weights, 1 / len(weights)):
                    found["average_of_amounts"] = (
                        "Equal weights give the average of these amounts of money. For their "
                        "total, give each a weight of 1."
                    )
            elif self.compounding != "log" and weights.min() >= 0 and worst > weights.sum():
                found["loss_beyond_value"] = (
                    f"A long position cannot lose more than its value, yet a loss here is "
                    f"{worst:.0%}: the model does not know that simple returns end at -100%. Fit "
                    "it to log returns, or pass units= if these are not simple returns."
                )
        for message in found.values():
            warn(message, DataWarning)
        return self.doubts | found
