"""Positions in money, and what returns do to them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from math import isfinite
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk.data.frames import as_pandas, plain_name
from bayesrisk.data.returns import Returns
from bayesrisk.data.units import PRICE_CHANGES, compounding_of, possible_scales, scale_of
from bayesrisk.exceptions import ArgumentError, check_choice

Positions: TypeAlias = ArrayLike | Mapping[Any, float] | pd.Series


def stated_units(units: str | None, returns: str | None) -> str | None:
    """The argument ``units=``, which ``returns=`` is another name for."""
    if None not in (units, returns) and units != returns:
        raise ArgumentError(f"units={units!r} and returns={returns!r} differ. Pass units= alone.")
    return returns if units is None else units


@dataclass(frozen=True)
class Book:
    amounts: np.ndarray  # by asset; for differences, numbers of units
    units: str
    flags: Mapping[str, str]

    @classmethod
    def of(cls, returns: Returns, positions: Positions | None, stated: str | None) -> Self:
        if stated is None and returns.units not in PRICE_CHANGES:
            raise ArgumentError(f"Say what the returns are: pass units= as one of {PRICE_CHANGES}.")
        units = returns.units if stated is None else stated
        if units in ("percent", "decimal"):
            log, simple = (
                ("log-percent", "simple-percent") if units == "percent" else ("log", "simple")
            )
            raise ArgumentError(
                f"units={units!r} does not say how returns compound. Pass {log!r} or {simple!r}."
            )
        check_choice("units", units, PRICE_CHANGES)
        assert units is not None
        recorded = returns.units if returns.units in PRICE_CHANGES else None
        scales = possible_scales(returns.values, returns.index)
        are_too_large = scale_of(units) == "decimal" and "decimal" not in scales
        flags = {}
        if recorded not in (None, units) or are_too_large:
            flags["units"] = (
                f"The returns seem to be {recorded or scales[0]!r}, but are taken to be {units!r}."
            )
        return cls(amounts_of(positions, returns), units, flags)

    @property
    def is_log(self) -> bool:
        return compounding_of(self.units) == "log"

    @property
    def unit(self) -> float:
        return 0.01 if scale_of(self.units) == "percent" else 1.0

    @property
    def weights(self) -> np.ndarray:
        """The profit on each unit of return, to first order."""
        return self.unit * self.amounts

    def is_linear(self, horizon: int) -> bool:
        return self.units == "difference" or (horizon == 1 and not self.is_log)

    def profits(self, returns: np.ndarray) -> np.ndarray:
        """Of each position, held through the periods. The last axes are period and asset."""
        if self.units == "difference":
            return self.amounts * returns.sum(-2)
        if self.is_log:
            return self.amounts * np.expm1(self.unit * returns.sum(-2))
        growth = 1 + self.unit * returns
        if growth.shape[-2] > 1:
            growth = growth.clip(0)  # a price that has reached 0 stays there
        return self.amounts * (growth.prod(-2) - 1)


def amounts_of(positions: Positions | None, returns: Returns) -> np.ndarray:
    return _amounts(positions, list(returns.assets or [returns.name]))


def amounts_by_asset(positions: Positions, assets: list[Hashable]) -> dict[Hashable, float]:
    """For assets that are taken one at a time, so that a single amount serves each."""
    given = [positions] * len(assets) if np.isscalar(positions) else positions
    return dict(zip(assets, _amounts(given, assets).tolist(), strict=True))


def _amounts(positions: object, assets: list[Hashable]) -> np.ndarray:
    given = as_pandas(positions, "positions")
    if isinstance(given, Mapping | pd.Series):
        names = [plain_name(name) for name, _ in given.items()]
        values = [amount for _, amount in given.items()]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ArgumentError(f"positions names {repeated[0]!r} twice. Add its amounts up.")
        if assets == [None]:  # a series without a name takes any
            assets = names[:1]
        if unknown := [name for name in names if name not in assets]:
            raise ArgumentError(
                f"positions names {unknown[0]!r}, which is not one of the assets {assets[:40]}."
            )
        held = dict(zip(names, values, strict=True))
        values = [held.get(asset, 0.0) for asset in assets]
    else:
        values = np.atleast_1d(np.array(given, object)).tolist()
    if len(values) != len(assets):
        raise ArgumentError(f"positions needs an amount for each of the assets {assets[:40]}.")
    for asset, value in zip(assets, values, strict=True):
        if not isinstance(value, Real | Decimal) or isinstance(value, bool) or not isfinite(value):
            where = "" if asset is None else f" for {asset!r}"
            raise ArgumentError(f"positions has {value!r}{where}, which is not a finite number.")
    return np.array(values, float)
