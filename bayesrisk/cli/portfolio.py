"""What the command is told is held, or remembers from a saved job."""

import argparse
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

import bayesrisk as br
from bayesrisk.exceptions import warn
from bayesrisk.reporting.losses import Losses, is_short
from bayesrisk.risk.portfolio.optimised import OPTIMISED

GivenWeights = str | list[float] | dict[str, float] | None
# Weights this large in sum are more likely percentages or amounts of money than leverage.
_MOST_LEVERAGE = 10


@dataclass(frozen=True)
class Portfolio:
    """Amounts by asset; or else weights, with or without the worth of the whole."""

    amounts: dict[str, float] | None = None
    are_quantities: bool = False  # and not money
    weights: GivenWeights = None
    value: float | None = None
    prices: dict[str, float] = field(default_factory=dict)  # by which its file values quantities
    notes: dict[str, str] = field(default_factory=dict)  # the doubts about it

    @classmethod
    def asked(cls, arguments: argparse.Namespace, units: str | None) -> Self:
        """`units` are those of the returns, as far as they are known before the file is read."""
        Losses.check_value(value := getattr(arguments, "value", None))
        holdings = getattr(arguments, "holdings", None)
        file = getattr(arguments, "positions", None) or holdings
        if not file:
            return cls(weights=_weights(arguments.weights), value=value)
        if arguments.weights is not None:
            raise br.ArgumentError("The positions set the weights; drop --weights.")
        # Profits on differences come from numbers of units.
        usual = "quantity" if holdings or units == "difference" else "value"
        table = br.read_positions(file, decimal=arguments.decimal, amounts=usual)
        notes = {f"positions_{name}": x for name, x in table.attrs["notes"].items()}
        offered = [x for x in (usual, "value", "quantity", "weight") if x in table]
        column = next((x for x in offered if table[x].notna().all()), None)
        if column is None:
            asset = table["asset"][table[offered[0]].isna()].iloc[0]
            raise br.DataError(f"{file.name} has no {offered[0]} for {asset!r}. Fill it in.")
        amounts = table.groupby("asset", sort=False)[column].sum().astype(float).to_dict()
        if column == "weight":
            return cls(weights=amounts, value=value, notes=notes)
        if value is not None:
            raise br.ArgumentError("The positions set the value; drop --value.")
        return cls(amounts, column == "quantity", prices=_prices_in(table), notes=notes)

    def after(self, saved: Mapping[str, Any]) -> Self:
        """With what it leaves open taken from a saved `record`."""
        earlier = type(self)(**saved)
        if self.amounts:
            return self
        value = earlier.value if self.value is None else self.value
        if self.weights is not None:
            return replace(self, value=value)
        if earlier.amounts and self.value is not None:
            raise br.ArgumentError(
                "The saved positions set the value; drop --value, or give --weights too."
            )
        return replace(earlier, value=value)

    def record(self) -> dict[str, Any]:
        return asdict(replace(self, prices={}))

    @property
    def assets(self) -> list[str]:
        """Those that it names."""
        return list(self.amounts or (self.weights if isinstance(self.weights, dict) else ()))

    @property
    def has_short_money(self) -> bool:
        """Whether figures in money are asked for, and some position is short."""
        return is_short(self.value) or min((self.amounts or {"": 0}).values()) < 0

    def weight_doubts(self, units: str | None) -> dict[str, str]:
        """Refuse weights that could be percentages, and doubt any others that are very large."""
        if units == "difference" or not isinstance(self.weights, list | dict):
            return {}
        weights = list(self.weights.values()) if isinstance(self.weights, dict) else self.weights
        net, gross = abs(sum(weights)), float(np.abs(weights).sum())
        if len(weights) > 1 and (np.isclose(net, 100, 0, 1.5) or np.isclose(gross, 100, 0, 1.5)):
            raise br.ArgumentError(
                "The weights add up to 100, so they can be read in two ways: as percentages, or "
                "as multiples. Write 60%,40% or 0.6,0.4; for amounts of money, use --positions."
            )
        if gross <= _MOST_LEVERAGE:
            return {}
        message = (
            f"The weights add up to {gross:g} in size, and are taken as multiples of the "
            "portfolio's worth. Write percentages as 60%, and give money by --positions."
        )
        warn(message, br.DataWarning)
        return {"large_weights": message}


def _prices_in(positions: pd.DataFrame) -> dict[str, float]:
    if {"value", "quantity"} <= set(positions):
        prices = (positions["value"] / positions["quantity"]).abs()
    else:
        prices = pd.to_numeric(positions.get("price", pd.Series(dtype=float)), errors="coerce")
    is_known = np.isfinite(prices) & (prices > 0)
    return prices[is_known].rename(positions["asset"]).to_dict()


def _weights(text: str | None) -> GivenWeights:
    if text is None or text in ("equal", *OPTIMISED):
        return text
    pairs = [piece.rpartition("=") for piece in text.split(",")]
    cells = [cell.strip() for _, _, cell in pairs]
    try:
        numbers = [float(x[:-1]) / 100 if x.endswith("%") else float(x) for x in cells]
    except ValueError:
        raise br.ArgumentError(
            f"--weights looks like 0.6,0.4 or 60%,40% or A=0.6,B=0.4, not {text!r}."
        ) from None
    if len({cell.endswith("%") for cell, x in zip(cells, numbers, strict=True) if x}) > 1:
        raise br.ArgumentError(f"--weights must have a % after every number or none: {text!r}.")
    names = [name.strip() for name, _, _ in pairs]
    if any(names) and (not all(names) or len(set(names)) < len(names)):
        raise br.ArgumentError("--weights must name each asset once, or none.")
    return dict(zip(names, numbers, strict=True)) if any(names) else numbers
