"""What the command is told is held, or remembers from a saved job."""

import argparse
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self, TypedDict

import numpy as np
import pandas as pd

import bayesrisk as br
from bayesrisk.cli.arguments import as_fraction
from bayesrisk.exceptions import warn
from bayesrisk.files.positions.kinds import TERMS
from bayesrisk.reporting.losses import check_value, is_short
from bayesrisk.risk.portfolio.weights import OPTIMISED

GivenWeights = str | list[float] | dict[str, float] | None
# Weights this large in sum are more likely percentages or amounts of money than leverage.
_MOST_LEVERAGE = 10
# Rounded percentages add up to within this of 100.
_PERCENT_ROUNDING = 1.5


class PortfolioRecord(TypedDict, total=False):
    """A `Portfolio` as a saved job has it. ``notes`` are its flags, and ``prices`` is empty."""

    amounts: dict[str, float] | None
    are_quantities: bool
    weights: GivenWeights
    value: float | None
    prices: dict[str, float]
    notes: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Portfolio:
    """Amounts by asset; or else weights, with or without the worth of the whole."""

    amounts: dict[str, float] | None = None
    are_quantities: bool = False  # whether the amounts are numbers of units, and not money
    weights: GivenWeights = None
    value: float | None = None
    prices: dict[str, float] = field(default_factory=dict)  # of a unit, in the positions file
    flags: dict[str, str] = field(default_factory=dict)
    remark: str = ""  # on how the file's amounts were taken

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace, units: str | None) -> Self:
        """The portfolio of ``--positions`` or ``--holdings``, or else of ``--weights``.

        `units` are those of the returns, as far as they are known before the file is read.
        """
        value = arguments.value
        check_value(value)
        path = arguments.positions or arguments.holdings
        if path is None:
            return cls(weights=_parse_weights(arguments.weights), value=value)
        if arguments.weights is not None:
            raise br.ArgumentError("The positions set the weights; drop --weights.")

        # Profits on differences come from numbers of units.
        preferred_column = "quantity" if arguments.holdings or units == "difference" else "value"
        positions = br.read_positions(path, decimal=arguments.decimal, amounts=preferred_column)
        flags = {f"positions_{name}": message for name, message in positions.attrs["notes"].items()}
        column = _column_of_amounts(positions, preferred_column, path)
        if column == "quantity" and _has_multipliers(positions):
            flags["multipliers"] = (
                f"{path.name} has multipliers, which are not applied to a plain list of assets. "
                "For futures and options, count it as a book by --currency."
            )
            warn(flags["multipliers"], br.DataWarning)
        totals = positions.groupby("asset", sort=False)[column].sum()
        amounts = totals.astype(float).to_dict()
        if column == "weight":
            return cls(weights=amounts, value=value, flags=flags)
        if value is not None:
            raise br.ArgumentError("The positions set the value; drop --value.")
        return cls(
            amounts=amounts,
            are_quantities=column == "quantity",
            prices=_prices_in(positions),
            remark=_remark_on(positions, column, arguments),
            flags=flags,
        )

    @classmethod
    def from_record(cls, record: PortfolioRecord) -> Self:
        """The portfolio of a saved job. A result that was saved in Python has an empty record."""
        return cls(
            amounts=record.get("amounts"),
            are_quantities=record.get("are_quantities", False),
            weights=record.get("weights"),
            value=record.get("value"),
            flags=record.get("notes", {}),
        )

    def record(self) -> PortfolioRecord:
        """As plain data, to be saved. The prices are left out, since they hold for one day."""
        return {
            "amounts": self.amounts,
            "are_quantities": self.are_quantities,
            "weights": self.weights,
            "value": self.value,
            "prices": {},
            "notes": self.flags,
        }

    def completed_by(self, saved: Self) -> Self:
        """This portfolio, with whatever it leaves open taken from a saved one."""
        if self.amounts:
            return self
        value = saved.value if self.value is None else self.value
        if self.weights is not None:
            return replace(self, value=value)
        if saved.amounts and self.value is not None:
            raise br.ArgumentError(
                "The saved positions set the value; drop --value, or give --weights too."
            )
        return replace(saved, value=value)

    @property
    def assets(self) -> list[str]:
        """The assets that it names. A list of weights names none."""
        if self.amounts:
            return list(self.amounts)
        if isinstance(self.weights, dict):
            return list(self.weights)
        return []

    @property
    def has_short_money(self) -> bool:
        """Whether figures in money are asked for, and some position is short."""
        amounts = self.amounts or {}
        return is_short(self.value) or any(amount < 0 for amount in amounts.values())

    def check_weights(self, units: str | None) -> dict[str, str]:
        """Refuse weights that could be percentages. Warn of very large ones, and flag them."""
        if units == "difference" or not isinstance(self.weights, list | dict):
            return {}
        weights = list(self.weights.values()) if isinstance(self.weights, dict) else self.weights
        net = abs(sum(weights))
        gross = float(np.abs(weights).sum())
        if len(weights) > 1 and (_is_about_100(net) or _is_about_100(gross)):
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


def _has_multipliers(positions: pd.DataFrame) -> bool:
    names = [name for name in ("multiplier", *TERMS["multiplier"]) if name in positions]
    return any((pd.to_numeric(positions[x], errors="coerce").fillna(1) != 1).any() for x in names)


def _remark_on(positions: pd.DataFrame, column: str, arguments: argparse.Namespace) -> str:
    """Say where ``--positions`` has taken money, though the file may mean numbers of units."""
    if column != "value" or arguments.holdings:
        return ""
    if positions.attrs.get("amounts_stated"):
        header = positions.attrs["columns"]["value"]
        return f"The numbers in {header!r} are taken as money. If they are units, use --holdings."
    if "quantity" in positions and arguments.save:
        return "The job keeps these amounts of money. To keep the quantities, use --holdings."
    return ""


def _is_about_100(total: float) -> bool:
    return abs(total - 100) <= _PERCENT_ROUNDING


def _column_of_amounts(positions: pd.DataFrame, preferred: str, path: Path) -> str:
    """The preferred column if it has every position's size, or else the first other that has."""
    columns = [name for name in (preferred, "value", "quantity", "weight") if name in positions]
    for column in columns:
        if positions[column].notna().all():
            return column
    is_missing = positions[columns[0]].isna()
    asset = positions["asset"][is_missing].iloc[0]
    raise br.DataError(f"{path.name} has no {columns[0]} for {asset!r}. Fill it in.")


def _prices_in(positions: pd.DataFrame) -> dict[str, float]:
    """The price of a unit of each asset, where the positions file states or implies one."""
    if "value" in positions and "quantity" in positions:
        prices = (positions["value"] / positions["quantity"]).abs()
    elif "price" in positions:
        prices = pd.to_numeric(positions["price"], errors="coerce")
    else:
        return {}
    is_known = np.isfinite(prices) & (prices > 0)
    return prices[is_known].rename(positions["asset"]).to_dict()


def _parse_weights(text: str | None) -> GivenWeights:
    """Read ``--weights``: a rule such as "equal", a list of numbers, or numbers by asset."""
    if text is None or text in ("equal", *OPTIMISED):
        return text
    assets = []
    cells = []
    for entry in text.split(","):
        asset, _, cell = entry.rpartition("=")
        assets.append(asset.strip())
        cells.append(cell.strip())
    try:
        weights = [as_fraction(cell) for cell in cells]
    except ValueError:
        raise br.ArgumentError(
            f"--weights looks like 0.6,0.4 or 60%,40% or A=0.6,B=0.4, not {text!r}."
        ) from None
    # A weight of 0 is the same with a percent sign or without.
    has_sign = [cell.endswith("%") for cell in cells if as_fraction(cell) != 0]
    if any(has_sign) and not all(has_sign):
        raise br.ArgumentError(f"--weights must have a % after every number or none: {text!r}.")
    if not any(assets):
        return weights
    if not all(assets) or len(set(assets)) < len(assets):
        raise br.ArgumentError("--weights must name each asset once, or none.")
    return dict(zip(assets, weights, strict=True))
