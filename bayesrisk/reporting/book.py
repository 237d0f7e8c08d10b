"""A book's risk in money, as the command and the report show it."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.reporting.flags import answer_flags
from bayesrisk.reporting.losses import LossFormat
from bayesrisk.reporting.request import Request
from bayesrisk.reporting.tables import MEASURES, RiskRow, risk_rows, risk_table
from bayesrisk.reporting.wording import as_amount, as_percent, date_of
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import flags_of
from bayesrisk.risk.portfolio.book import Book, Positions, amounts_by_asset
from bayesrisk.risk.portfolio.weights import Weights, given_weights


class StressedRecord(TypedDict):
    """The figures on the worst twelve months, which run from `start` to `end`."""

    start: str
    end: str
    risk: list[RiskRow]
    flags: dict[str, str]


class BookRecord(TypedDict):
    """The ``book`` of the command's JSON."""

    risk: list[RiskRow]
    assets: dict[str, dict[str, float]]
    stressed: StressedRecord | None


def weights_of(returns: Returns, positions: Positions, losses: LossFormat) -> np.ndarray | float:
    """Each position's share of the gross amount; for differences, its number of units."""
    are_differences = losses.scale == "difference"
    if not are_differences and losses.compounding is None:
        raise ArgumentError(
            "Figures in money need to know whether the returns are log or simple: pass "
            "units='log', 'simple', 'log-percent' or 'simple-percent'."
        )
    weights = Book.of(returns, positions, losses.units).amounts
    gross_amount = np.abs(weights).sum()
    if gross_amount and not are_differences:
        weights = weights / gross_amount
    return weights if returns.assets else float(weights[0])


def short_positions(returns: Returns, value: float, weights: Weights) -> Positions:
    """The amounts that a negative `value` stands for: that worth times the latest weights."""
    if not returns.assets:
        if weights is None:
            return float(value)
        return value * float(weights)  # type: ignore[arg-type]
    if weights is None:
        weights = "equal"
    last_date = returns.cut(len(returns) - 1, len(returns)).timeline
    weights_by_date = given_weights(weights, returns.assets, last_date, returns.index[0])
    return value * weights_by_date[0]


class BookFigures:
    """The risk of positions in money, each one's part of it, and the stressed figures.

    The `results` are several methods' views of one book. With `by_asset`, each is instead the
    result of another asset, and they form no portfolio.
    """

    def __init__(
        self,
        results: Mapping[str, Result],
        positions: Positions,
        units: str,
        request: Request,
        by_asset: bool,
    ) -> None:
        self._units = units
        self._request = request
        self._by_asset = by_asset

        if by_asset:
            amounts = amounts_by_asset(positions, list(results))
            positions_of: dict[str, Positions] = {name: amounts[name] for name in results}
            distinct_names = list(results)
        else:
            positions_of = dict.fromkeys(results, positions)
            # The methods share their positions and their history, so the first stands for all.
            distinct_names = list(results)[:1]

        self.answers = {
            name: request.position_risk(result, positions_of[name], self._units)
            for name, result in results.items()
        }
        self.rows = risk_rows(self.answers)
        self._parts = pd.concat(
            [_parts_by_asset(results[name], self.answers[name]) for name in distinct_names]
        )
        self._stressed: dict[str, StressedRecord] = {}
        self._stress_messages: list[str] = []
        for name in distinct_names:
            self._add_stressed(name, results[name], positions_of[name])

    def _add_stressed(self, name: str, result: Result, positions: Positions) -> None:
        """Keep the stressed figures of these positions, or the reason why there are none."""
        request = self._request
        try:
            with quietly():
                stressed = result.stressed_risk(
                    positions, request.levels, request.horizon, self._units, ci_prob=request.ci_prob
                )
        except DataError:
            reason = f"{len(result.basis.seen)} returns are less than twelve months."
        except ArgumentError:
            reason = "twelve months have too few returns for this level or horizon."
        else:
            self._stressed[name] = _stressed_record(stressed)
            self._stress_messages += flags_of(stressed).values()
            return
        self._stress_messages.append(f"There are no stressed figures: {reason}")

    @property
    def remarks(self) -> list[str]:
        """What there is to say of the stressed figures, beyond the flags of the `answers`."""
        flagged = {flag.message for flag in answer_flags(self.answers.values())}
        messages = dict.fromkeys(self._stress_messages)
        return [message for message in messages if message not in flagged]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Tables of text, by caption."""
        ci_prob = self._request.ci_prob
        tables = {
            "In money": risk_table(self.rows, as_amount, ci_prob, self._by_asset),
            "The positions": self._positions_table(),
        }
        for name, stressed in self._stressed.items():
            subject = name if self._by_asset else "these positions"
            period = f"{stressed['start']} to {stressed['end']}"
            caption = f"Stressed, on the worst twelve months for {subject} ({period})"
            tables[caption] = risk_table(stressed["risk"], as_amount, ci_prob)
        return tables

    def _positions_table(self) -> pd.DataFrame:
        level = as_percent(self.rows[0]["alpha"])
        prefix = level if self._by_asset else f"part of the {level}"
        headings = {measure: f"{prefix} {measure}" for measure in MEASURES}
        table = self._parts.map(as_amount).rename(columns=headings)
        return table.reset_index(names="asset")

    def record(self) -> BookRecord:
        """The same figures as plain data."""
        return {
            "risk": self.rows,
            "assets": self._parts.to_dict("index"),
            "stressed": next(iter(self._stressed.values()), None),
        }


def _parts_by_asset(result: Result, answer: xr.Dataset) -> pd.DataFrame:
    """Each asset's position, and its part of the VaR and ES at the first level."""
    returns = result.basis.table
    assets = returns.assets or [returns.asset_name or returns.name or "the asset"]
    at_level = answer.isel(alpha=0)
    columns = {"position": np.ravel(at_level["positions"])}
    for measure in MEASURES:
        # A single asset has no contribution: its part is the whole.
        part = at_level.get(f"{measure}_contribution", at_level[measure])
        columns[measure] = np.ravel(part)
    return pd.DataFrame(columns, index=[str(asset) for asset in assets])


def _stressed_record(stressed: xr.Dataset) -> StressedRecord:
    labelled = stressed.assign_attrs(tail="empirical", interval="asymptotic")
    return {
        "start": date_of(stressed, "start"),
        "end": date_of(stressed, "end"),
        "risk": risk_rows({"Historical": labelled}),
        "flags": flags_of(stressed),
    }
