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
from bayesrisk.reporting.wording import as_amount

_SCALE_IN_WORDS = {
    "decimal": "in decimals",
    "percent": "in percent",
    "difference": "amounts of money",
}


def check_value(value: float | None) -> None:
    """Refuse a position's worth that is not a finite number other than 0."""
    if value is None:
        return
    if not (isinstance(value, Real) and 0 < abs(float(value)) < np.inf):
        raise ArgumentError(
            f"value is the position's worth: positive, or negative if short; not {value!r}."
        )


def is_short(value: float | None) -> bool:
    """Whether a position's worth is given, and is negative."""
    return value is not None and value < 0


def _stated_units(stated: str, recorded: str | None) -> tuple[str, dict[str, str]]:
    """The units that the caller states, with a flag if the reader recorded another scale.

    "decimal" and "percent" leave log against simple open, so the reader's record settles that.
    """
    check_choice("units", stated, UNITS)
    flags = {}
    compounding = compounding_of(stated)
    if recorded and compounding_of(recorded):
        compounding = compounding or compounding_of(recorded)
        if scale_of(recorded) != scale_of(stated):
            flags["units"] = f"The returns were read as {recorded!r}, but are shown as {stated!r}."
    return units_with(scale_of(stated), compounding), flags


def _units_by_size(returns: Returns) -> tuple[str, dict[str, str]]:
    """The scale that the returns' size suggests, with a flag if another is possible too."""
    scales = possible_scales(returns.values, returns.index)
    likeliest = scales[0]
    if len(scales) == 1:
        return likeliest, {}
    other = scales[1]
    message = (
        f"The returns are taken to be {_SCALE_IN_WORDS[likeliest]}, but by their size they could "
        f"be {_SCALE_IN_WORDS[other]}. Pass units={likeliest!r} or units={other!r}."
    )
    return likeliest, {"units": message}


@dataclass(frozen=True)
class LossFormat:
    """How to show the losses of one position, which are in the `units` of its returns."""

    units: str
    value: float | None = None  # the worth of a long position
    flags: dict[str, str] = field(default_factory=dict)  # about the units

    @classmethod
    def of(cls, returns: Returns, stated_units: str | None, value: float | None) -> Self:
        """Take the units from the caller, or else from the reader, or else from the returns' size.

        Each flag is also a warning.
        """
        check_value(value)
        if is_short(value):
            value = None  # a short position's money is shown as a book
        if stated_units is not None:
            units, flags = _stated_units(stated_units, returns.units)
        elif returns.units is not None:
            units = returns.units
            flags = {}
        else:
            units, flags = _units_by_size(returns)
        if units == "difference" and value:
            flags["value_unused"] = (
                "The returns are taken to be amounts of money already, so the position's worth "
                "does not scale them. If they are not, pass units=."
            )
        for message in flags.values():
            warn(message, DataWarning)
        return cls(units, value, flags)

    @property
    def scale(self) -> str:
        """One of "decimal", "percent" and "difference"."""
        return scale_of(self.units)

    @property
    def compounding(self) -> str | None:
        """Either "log" or "simple", or None where that is not known."""
        return compounding_of(self.units)

    @property
    def has_both_forms(self) -> bool:
        """Whether a loss is shown as a percentage and as money too."""
        return bool(self.value) and self.scale != "difference"

    def in_words(self) -> str:
        """Such as "log returns in percent"."""
        scale = _SCALE_IN_WORDS[self.scale]
        if self.scale == "difference":
            return scale
        if self.compounding is None:
            return f"returns {scale}"
        return f"{self.compounding} returns {scale}"

    def money_remark(self, horizon: int) -> str:
        """Why a percentage is not that share of the money; "" if it is."""
        if self.compounding == "log":
            return (
                "The percentages are log returns, so they are not exactly the share of the money "
                "that is lost. A fall of 10% in log terms, for example, loses 9.5%."
            )
        if self.compounding == "simple" and horizon > 1:
            return (
                "The percentages add up each period's return. A position that is held compounds "
                "them, so it can lose another share of its money."
            )
        return ""

    def in_decimals(self, loss: float) -> float:
        """A loss of 2% as 0.02."""
        return loss / 100 if self.scale == "percent" else loss

    def in_money(self, loss: float) -> float:
        """What the position loses. It is NaN if that needs its worth, and none was given."""
        if self.scale == "difference":
            return loss
        if self.value is None:
            return np.nan
        if self.compounding == "log":
            return self.value * -np.expm1(-self.in_decimals(loss))
        return self.value * self.in_decimals(loss)

    def as_figure(self, loss: float) -> str:
        """As text: a percentage, or an amount if the returns are money."""
        if self.scale == "difference":
            return as_amount(loss)
        return f"{100 * self.in_decimals(loss):.2f}%"

    def flags_with(self, answers: Iterable[xr.Dataset]) -> dict[str, str]:
        """The flags about the units, and about answers that make no sense in them.

        The latter are new, so each is also a warning.
        """
        new_flags: dict[str, str] = {}
        for answer in answers:
            new_flags.update(self._flags_of(answer))
        for message in new_flags.values():
            warn(message, DataWarning)
        return self.flags | new_flags

    def _flags_of(self, answer: xr.Dataset) -> dict[str, str]:
        weights = np.ravel(answer["weights"]) if "weights" in answer else np.ones(1)
        flags = {}
        if self.scale == "difference":
            if len(weights) > 1 and np.allclose(weights, 1 / len(weights)):
                flags["average_of_amounts"] = (
                    "Equal weights give the average of these amounts of money. For their "
                    "total, give each a weight of 1."
                )
        elif self.compounding != "log":
            largest = max(float(answer["VaR"].max()), float(answer["ES"].max()))
            worst_loss = self.in_decimals(largest)
            is_long = weights.min() >= 0
            if is_long and worst_loss > weights.sum():
                flags["loss_beyond_value"] = (
                    "A long position cannot lose more than its value, yet a loss here is "
                    f"{worst_loss:.0%}: the model does not know that simple returns end at -100%. "
                    "Fit it to log returns, or pass units= if these are not simple returns."
                )
        return flags
