"""What the command and the report say of a `Book`: its figures, and tables of them as text."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.books.book import Book
from bayesrisk.books.shocks import EPISODES
from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.reporting.wording import as_percent
from bayesrisk.risk.flags import flags_of

# A scenario is shocks by factor, with or without `spread`; two dates; or the name of an episode.
Scenarios = Mapping[str, object]
_MOST_GROUPINGS, _MOST_ROWS = 3, 15
_USUAL_SHOCKS = {
    "price": ("Every price falls by 10%", -0.1),
    "rate": ("Every yield and rate rises by 1 point", 1.0),
    "volatility": ("Every volatility rises by 10 points", 10.0),
}


def as_money(amount: float, sign: str = "-") -> str:
    """In whole units, unless it is small. With the `sign` "+", a gain has one too."""
    if not np.isfinite(amount):
        return "" if np.isnan(amount) else "infinite"
    decimals = 0 if abs(amount) >= 100 or round(amount, 2) == 0 else 2
    return f"{round(amount, decimals) + 0.0:{sign},.{decimals}f}" if round(amount, 2) else "0"


def confidence(alpha: float) -> str:
    return as_percent(round(1 - alpha, 10))


def _with_total(table: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    """The largest rows, then the others together, and the total."""
    order = size.abs().to_numpy().argsort(kind="stable")[::-1]
    kept, others = table.iloc[order[:_MOST_ROWS]], table.iloc[order[_MOST_ROWS:]]
    sums = {f"{len(others):,} others": others.sum()} if len(others) else {}
    sums["Total"] = table.sum(skipna=False)
    return pd.concat([kept, pd.DataFrame(sums).T])


def _outcome(book: Book, scenario: object) -> xr.Dataset:
    if isinstance(scenario, str):
        return book.replay(scenario)
    if isinstance(scenario, Mapping):
        return book.stress(scenario)
    if isinstance(scenario, Sequence) and len(scenario) == 2:
        is_a_stress = isinstance(scenario[0], Mapping)
        return book.stress(*scenario) if is_a_stress else book.replay(*scenario)
    raise ArgumentError(
        f"A scenario is a dict of shocks, two dates or an episode, not {scenario!r}."
    )


class BookFindings:
    """The VaR leads at the smallest level, and the ES at the largest."""

    def __init__(
        self,
        book: Book,
        levels: Sequence[float],
        horizon: int,
        by: Hashable | Sequence[Hashable] | None,
        scenarios: Scenarios | None,
        ci_prob: float,
        seed: int,
    ) -> None:
        self.book, self.levels, self.horizon = book, list(levels), horizon
        self.ci_prob, self.seed = ci_prob, seed
        self.var_level, self.es_level = min(levels), max(levels)
        self.table = book.positions
        self.stresses = {name: _outcome(book, x) for name, x in (scenarios or {}).items()}
        self.stresses |= {
            name: x for name, x in self._usual_stresses().items() if name not in self.stresses
        }
        options = {"ci_prob": ci_prob, "seed": seed}
        self.by_group = {x: book.risk(levels, horizon, x, **options) for x in self._groupings(by)}  # type: ignore[arg-type]
        self.risk = book.risk(levels, horizon, None, **options)  # type: ignore[arg-type]

    def _groupings(self, by: Hashable | Sequence[Hashable] | None) -> list[Hashable]:
        """By default, the first columns of text that put several positions together; and kinds."""
        if by is not None:
            return list(by) if isinstance(by, list | tuple) else [by]
        held = self.book.held
        texts = [name for name in held.group_names if self.table[name].dtype.kind == "O"]
        counts = {name: len(held.groups(name)[1]) for name in [*texts, "kind", "currency"]}
        return [name for name in counts if 1 < counts[name] < len(self.table)][:_MOST_GROUPINGS]

    def _usual_stresses(self) -> dict[str, xr.Dataset]:
        """One for each form of factor that is held, and the episodes that the prices reach."""
        outcomes, held = {}, self.book.held
        forms = dict(factor for contract in held.contracts for factor in contract.factors)
        for form, (name, shock) in _USUAL_SHOCKS.items():
            if shocks := {x: shock for x in forms if held.factors.forms[x] == form}:
                outcomes[name] = self.book.stress(shocks)
        for name, (start, end) in EPISODES.items() if self.book.is_at_risk else ():
            try:
                outcomes[f"{name}, {start} to {end}"] = self.book.replay(name)
            except DataError:
                continue
        return outcomes

    def figure(self, name: str) -> float:
        """Such as "VaR_lower", at its measure's leading level."""
        return float(self.risk[name].sel(alpha=self._level_of(name)))

    def _level_of(self, name: str) -> float:
        return self.var_level if name.startswith("VaR") else self.es_level

    @property
    def amounts(self) -> dict[str, float]:
        exposure = self.table["exposure"]
        return {
            "value": self.table["value"].sum(),
            "gross": exposure.abs().sum(),
            "net": exposure.sum(),
        }

    @cached_property
    def change(self) -> xr.Dataset | None:
        if self.book.earlier is None:
            return None
        return self.book.explain(None, self.levels, self.horizon, seed=self.seed)

    @cached_property
    def stressed(self) -> xr.Dataset | None:
        """Of one period. It is None if the history is under a year, or too short for a level."""
        try:
            with quietly():
                return self.book.stressed_risk(self.levels)
        except (ArgumentError, DataError):
            return None

    @cached_property
    def flags(self) -> dict[str, str]:
        flags = flags_of(self.risk)
        for outcome in self.stresses.values():
            flags |= flags_of(outcome)
        if self.stressed is None:
            return flags
        with quietly():
            today = self.book.risk(self.levels, ci_prob=self.ci_prob, seed=self.seed)
        below = [
            f"{confidence(self._level_of(name))} {name}"
            for name in ("VaR", "ES")
            if (self.stressed[name] < today[name]).sel(alpha=self._level_of(name))
        ]
        if below:
            flags["stress_below_today"] = (
                f"The one-day {' and '.join(below)} of the worst twelve months is below today's. "
                "Markets are wilder now than in any whole year of this history, so the stressed "
                "figure is no worst case."
            )
        return flags

    def risk_table(self) -> pd.DataFrame:
        rows = []
        for name in ("VaR", "ES"):
            for level in self.levels:
                answer = {
                    str(x): float(y) for x, y in self.risk.sel(alpha=level).items() if not y.ndim
                }
                bounds = " to ".join(
                    as_money(answer[f"{name}_{end}"]) for end in ("lower", "upper")
                )
                row = {"Figure": f"{confidence(level)} {name}", "Loss": as_money(answer[name])}
                row[f"{as_percent(self.ci_prob)} interval"] = bounds
                if f"{name}_predictive" in answer:
                    row["For limits"] = as_money(answer[f"{name}_predictive"])
                rows.append(row)
        return pd.DataFrame(rows)

    def _measures(self, answer: xr.Dataset, suffix: str) -> dict[str, np.ndarray]:
        return {
            f"{confidence(self._level_of(name))} {name}": answer[name + suffix]
            .sel(alpha=self._level_of(name))
            .values
            for name in ("VaR", "ES")
        }

    def _parts(self, answer: xr.Dataset, names: Sequence[object], heading: str) -> pd.DataFrame:
        parts = self._measures(answer, "_contribution")
        table = pd.DataFrame(
            {"Value": answer["positions"], "Exposure": answer["exposure"], **parts}, list(names)
        )
        table = _with_total(table, table.iloc[:, 2])
        return table.map(as_money).rename_axis(heading).reset_index(allow_duplicates=True)

    def _position_names(self) -> list[str]:
        held, names = self.book.held, []
        kinds, kind_names = held.groups("kind")
        for asset, place, kind in zip(
            self.table["asset"], held.contract_of, kind_names[kinds], strict=True
        ):
            contract, words = held.contracts[place], [str(asset)]
            if kind != "asset":
                words.append(kind)
            if np.isfinite(contract.strike):
                words.append(f"at {contract.strike:g}")
            if contract.expiry is not None:
                words.append(f"to {describe_label(contract.expiry)}")
            names.append(" ".join(words))
        return names

    def part_tables(self) -> dict[str, pd.DataFrame]:
        """By caption."""
        tables = {
            f"By {name}": self._parts(answer, answer[name].values.tolist(), str(name).capitalize())
            for name, answer in self.by_group.items()
        }
        return tables | {"By position": self._parts(self.risk, self._position_names(), "Position")}

    def stress_table(self) -> pd.DataFrame:
        """With the profit of each group of the first grouping, if those are few."""
        by_position = np.array([x["profit_by_position"] for x in self.stresses.values()])
        table = pd.DataFrame(index=list(self.stresses))
        for name in list(self.by_group)[:1]:
            group_of, groups = self.book.held.groups(name)
            if len(groups) <= 6:
                sums = [np.bincount(group_of, profits) for profits in by_position]
                table = pd.DataFrame(sums, table.index, groups)
        table.insert(0, "Total", by_position.sum(axis=-1), allow_duplicates=True)
        return (
            table.map(as_money, sign="+").rename_axis("Scenario").reset_index(allow_duplicates=True)
        )

    def change_table(self) -> pd.DataFrame:
        change = self.change
        assert change is not None
        causes = [cause.capitalize() for cause in change["cause"].values]
        parts = pd.DataFrame(self._measures(change, "_change"), causes)
        parts.loc["Total"] = parts.sum()
        return parts.map(as_money, sign="+").rename_axis("Cause").reset_index()
