"""A book's risk in money, as the command and the report show it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.options import Options
from bayesrisk.reporting import analysis
from bayesrisk.reporting.losses import Losses, as_amount
from bayesrisk.results.members import has_draws
from bayesrisk.risk.answers import flags_of
from bayesrisk.risk.portfolio.book import Book, Positions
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
    weights = amounts if losses.scale == "difference" else amounts / np.abs(amounts).sum()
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
    def __init__(
        self,
        results: Mapping[str, Any],
        positions: Positions,
        losses: Losses,
        levels: list[float],
        asking: Options,
    ) -> None:
        first = next(iter(results.values()))
        seen, self.ci_prob = first.basis.seen, asking["ci_prob"]
        asked = positions, levels, asking["horizon"], losses.units
        options = {name: asking[name] for name in ("tail", "ci_prob", "seed")}
        answers = {
            name: x.position_risk(
                *asked, **options, interval=None if has_draws(x) else asking.get("interval")
            )
            for name, x in results.items()
        }
        self.rows, lead = analysis.risk_rows(answers), next(iter(answers.values())).isel(alpha=0)
        self.doubts = [pair for x in answers.values() for pair in flags_of(x).items()]
        names = [str(x) for x in seen.assets or [seen.name or "the asset"]]
        self.assets = pd.DataFrame({"position": np.ravel(lead["positions"])}, names)
        for name in ("VaR", "ES"):
            self.assets[name] = np.ravel(lead.get(f"{name}_contribution", lead[name]))
        self.stressed: dict[str, Any] = {}
        # A year of history, and levels that it can reach, are not always there.
        with suppress(DataError, ArgumentError), quietly():
            found = first.stressed_risk(*asked, ci_prob=self.ci_prob)
            ends = {
                x: describe_label(found[x].expand_dims(x).to_index()[0]) for x in ("start", "end")
            }
            found = found.assign_attrs(tail="empirical", interval="asymptotic")
            self.stressed = ends | {"risk": analysis.risk_rows({"Historical": found})}

    def tables(self) -> dict[str, pd.DataFrame]:
        """As text, by caption."""
        level = f"{100 * self.rows[0]['alpha']:g}%"
        parts = self.assets.map(as_amount).rename(
            columns={x: f"part of the {level} {x}" for x in ("VaR", "ES")}
        )
        found = {"In money": analysis.risk_table(self.rows, as_amount, self.ci_prob)}
        found["The positions"] = parts.reset_index(names="asset")
        if self.stressed:
            caption = "Stressed, on the worst 250 periods for these positions ({start} to {end})"
            table = analysis.risk_table(self.stressed["risk"], as_amount, self.ci_prob)
            found[caption.format(**self.stressed)] = table
        return found

    def record(self) -> dict[str, object]:
        assets = self.assets.to_dict("index")
        return {"risk": self.rows, "assets": assets, "stressed": self.stressed or None}
