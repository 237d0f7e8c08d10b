"""What the command and the report say of a `Book`: its figures, and tables of them as text."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.books.book import Book
from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.reporting.book_stresses import Scenarios, Stresses
from bayesrisk.reporting.wording import as_percent
from bayesrisk.risk.flags import flags_of

_MOST_GROUPINGS, _MOST_ROWS = 3, 15


def as_money(amount: float, sign: str = "-", largest: float | None = None) -> str:
    """With the `sign` "+", a gain has one too.

    It is in whole units, unless the `largest` amount that it stands beside is small.
    """
    if not np.isfinite(amount):
        return "" if np.isnan(amount) else "infinite"
    decimals = 0 if abs(amount if largest is None else largest) >= 100 else 2
    rounded = round(amount, decimals)
    return f"{rounded:{sign},.{decimals}f}" if rounded else "0"


def _in_money(table: pd.DataFrame, sign: str = "-") -> pd.DataFrame:
    """As text, with the same decimals throughout."""
    return table.map(as_money, sign=sign, largest=table.abs().max(axis=None))


def confidence(alpha: float) -> str:
    return as_percent(round(1 - alpha, 10))


def _largest(sizes: pd.Series) -> np.ndarray:
    """The places of the rows to show, the largest first."""
    return sizes.abs().to_numpy().argsort(kind="stable")[::-1][:_MOST_ROWS]


def _with_total(table: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Those rows, then the others together, and the total."""
    kept, others = table.iloc[rows], table.iloc[np.setdiff1d(np.arange(len(table)), rows)]
    sums = {f"{len(others):,} others": others.sum()} if len(others) else {}
    sums["Total"] = table.sum(skipna=False)
    return pd.concat([kept, pd.DataFrame(sums).T])


def _multiplier_flag(book: Book) -> dict[str, str]:
    kinds = {contract.kind for contract in book.held.contracts}
    if "multiplier" in book.held.given or not kinds & {"future", "call", "put"}:
        return {}
    return {
        "no_multiplier": "The positions have no column multiplier, so each future or option is for "
        "one unit of its asset. Listed contracts are often for 50 or 100."
    }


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
        reading_flags: Mapping[str, str] | None = None,
    ) -> None:
        self.book, self.levels, self.horizon = book, list(levels), horizon
        self.ci_prob, self.seed = ci_prob, seed
        self.var_level, self.es_level = min(levels), max(levels)
        self.table = book.positions
        self._reading_flags = dict(reading_flags or {})
        self.stresses = Stresses(book, scenarios or {})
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
        flags = self._reading_flags | flags_of(self.risk) | _multiplier_flag(self.book)
        flags |= self.stresses.flags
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

    def stressed_table(self) -> pd.DataFrame:
        assert self.stressed is not None
        losses = pd.Series(self._measures(self.stressed, ""), dtype=float, name="Loss")
        return _in_money(losses.to_frame()).rename_axis("Figure").reset_index()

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
        at_the_level = answer.sel(alpha=self.var_level)
        bounds = {end: at_the_level[f"VaR_contribution_{end}"].values for end in ("lower", "upper")}
        ranges = _in_money(pd.DataFrame(bounds)).agg(" to ".join, axis=1)
        kept = _largest(table.iloc[:, 2])
        text = _in_money(_with_total(table, kept))
        # Bounds do not add up, so the rows of sums have none.
        sums = [""] * (len(text) - len(kept))
        text.insert(3, "Its range", [*ranges.iloc[kept].replace(" to ", ""), *sums])
        return text.rename_axis(heading).reset_index(allow_duplicates=True)

    def position_names(self) -> list[str]:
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
        return tables | {"By position": self._parts(self.risk, self.position_names(), "Position")}

    def stress_table(self) -> pd.DataFrame:
        """With the profit of each group of the first grouping, if those are few."""
        by_position = np.array([x["profit_by_position"] for x in self.stresses.outcomes.values()])
        table = pd.DataFrame(index=self.stresses.labels)
        for name in list(self.by_group)[:1]:
            group_of, groups = self.book.held.groups(name)
            if len(groups) <= 6:
                sums = [np.bincount(group_of, profits) for profits in by_position]
                table = pd.DataFrame(sums, table.index, groups)
        table.insert(0, "Total", by_position.sum(axis=-1), allow_duplicates=True)
        return _in_money(table, "+").rename_axis("Scenario").reset_index(allow_duplicates=True)

    def change_table(self) -> pd.DataFrame:
        change = self.change
        assert change is not None
        causes = [cause.capitalize() for cause in change["cause"].values]
        parts = pd.DataFrame(self._measures(change, "_change"), causes)
        parts.loc["Total"] = parts.sum()
        return _in_money(parts, "+").rename_axis("Cause").reset_index()
