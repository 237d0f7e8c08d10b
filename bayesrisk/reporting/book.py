"""A book's risk in money, as the command and the report show it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.options import Options
from bayesrisk.reporting import analysis
from bayesrisk.reporting.losses import Losses, as_amount
from bayesrisk.results.members import has_draws
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import flags_of
from bayesrisk.risk.portfolio.book import Book, Positions, amounts_by_asset
from bayesrisk.risk.portfolio.weights import given_weights


def _book(returns: Returns, positions: Positions, losses: Losses) -> Book:
    if losses.scale != "difference" and losses.compounding is None:
        raise ArgumentError(
            "Figures in money need to know whether the returns are log or simple: pass "
            "units='log', 'simple', 'log-percent' or 'simple-percent'."
        )
    return Book.of(returns, positions, losses.units)


def weights_of(returns: Returns, positions: Positions, losses: Losses) -> np.ndarray | float:
    """Shares of the gross amount; for differences, the numbers of units."""
    amounts = _book(returns, positions, losses).amounts
    gross = np.abs(amounts).sum()
    weights = amounts if losses.scale == "difference" or not gross else amounts / gross
    return weights if returns.assets else float(weights[0])


def sold_short(returns: Returns, value: float, weights: object) -> Positions:
    """The positions that a negative worth stands for."""
    if not returns.assets:
        return value * float(1 if weights is None else weights)  # type: ignore[arg-type]
    last = returns.cut(len(returns) - 1, len(returns)).timeline
    return (
        value
        * given_weights(
            "equal" if weights is None else weights, returns.assets, last, returns.index[0]
        )[0]
    )


class BookFigures:
    """With `by_asset`, each result is that of another asset, and they form no portfolio."""

    def __init__(
        self,
        results: Mapping[str, Any],
        positions: Positions,
        losses: Losses,
        levels: list[float],
        asking: Options,
        by_asset: bool = False,
    ) -> None:
        self.ci_prob, self.by_asset = asking["ci_prob"], by_asset
        held: Mapping[Any, Positions] = dict.fromkeys(results, positions)
        if by_asset:
            held = amounts_by_asset(positions, list(results))
        asked = levels, asking["horizon"], losses.units
        options = {name: asking[name] for name in ("tail", "ci_prob", "seed")}
        answers = {
            name: x.position_risk(
                held[name], *asked, **options, interval=None if has_draws(x) else asking["interval"]
            )
            for name, x in results.items()
        }
        self.rows = analysis.risk_rows(answers)
        self.doubts = [pair for x in answers.values() for pair in flags_of(x).items()]
        # Several results of one book share its positions and its history.
        names = list(results) if by_asset else list(results)[:1]
        self.assets = pd.concat([_parts(results[name], answers[name]) for name in names])
        self.stressed: dict[str, dict[str, Any]] = {}
        self.remarks: list[str] = []
        for name in names:
            try:
                with quietly():
                    stressed = results[name].stressed_risk(held[name], *asked, ci_prob=self.ci_prob)
            except (DataError, ArgumentError) as error:
                self.remarks.append(
                    f"There are no stressed figures: {_reason(error, results[name])}"
                )
                continue
            self.stressed[name] = _stressed_record(stressed)
            self.remarks += self.stressed[name]["flags"].values()
        known = {message for _, message in self.doubts}
        self.remarks = [x for x in dict.fromkeys(self.remarks) if x not in known]

    def tables(self) -> dict[str, pd.DataFrame]:
        """As text, by caption."""
        level, part = f"{100 * self.rows[0]['alpha']:g}%", "" if self.by_asset else "part of the "
        parts = self.assets.map(as_amount).rename(
            columns={x: f"{part}{level} {x}" for x in ("VaR", "ES")}
        )
        tables = {
            "In money": analysis.risk_table(self.rows, as_amount, self.ci_prob, self.by_asset)
        }
        tables["The positions"] = parts.reset_index(names="asset")
        for name, stressed in self.stressed.items():
            subject = name if self.by_asset else "these positions"
            period = f"{stressed['start']} to {stressed['end']}"
            caption = f"Stressed, on the worst twelve months for {subject} ({period})"
            tables[caption] = analysis.risk_table(stressed["risk"], as_amount, self.ci_prob)
        return tables

    def record(self) -> dict[str, object]:
        stressed = next(iter(self.stressed.values()), None)
        return {"risk": self.rows, "assets": self.assets.to_dict("index"), "stressed": stressed}


def _parts(result: Result, answer: xr.Dataset) -> pd.DataFrame:
    """Each asset's position, and its part of the figures at the first level."""
    table, first = result.basis.table, answer.isel(alpha=0)
    names = [str(x) for x in table.assets or [table.asset_name or table.name or "the asset"]]
    columns = {x: np.ravel(first.get(f"{x}_contribution", first[x])) for x in ("VaR", "ES")}
    return pd.DataFrame({"position": np.ravel(first["positions"])} | columns, names)


def _reason(error: Exception, result: Result) -> str:
    if isinstance(error, DataError):
        return f"{len(result.basis.seen)} returns are less than twelve months."
    return "twelve months have too few returns for this level or horizon."


def _stressed_record(stressed: xr.Dataset) -> dict[str, Any]:
    ends = {x: describe_label(stressed[x].expand_dims(x).to_index()[0]) for x in ("start", "end")}
    stressed = stressed.assign_attrs(tail="empirical", interval="asymptotic")
    return ends | {
        "risk": analysis.risk_rows({"Historical": stressed}),
        "flags": flags_of(stressed),
    }
