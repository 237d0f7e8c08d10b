"""Match a job's portfolio to the columns of its returns, and value it at the latest closes."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import pandas as pd

import bayesrisk as br
from bayesrisk.cli.closes import Closes, closes_of, latest
from bayesrisk.cli.job import Job
from bayesrisk.data.names import are_different_assets
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import quietly
from bayesrisk.files.held import quoted_prices
from bayesrisk.options import Options

# A price in a positions file that is this many times the close, or as much smaller, is doubtful.
_OTHER_PRICE = 1.4


class Valuation:
    """`table` is the returns that a model has, or is about to be fitted to."""

    def __init__(self, job: Job, table: Returns) -> None:
        self.job, self.table = job, table
        self.in_file: Mapping[Hashable, str] = job.y.attrs.get("assets", {})

    def columns_of(self, names: Iterable[str]) -> dict[str, Hashable]:
        """The table's name for each of the portfolio's."""
        table, names = self.table, list(names)
        if not table.assets:
            # Without --column, the reader has matched every name to this series.
            is_another = any(are_different_assets(name, table.asset_name) for name in names)
            if self.job.arguments.column and (len(names) > 1 or is_another):
                raise br.DataError(
                    f"There are positions in {names}, but one series: {table.name!r}."
                )
            return dict.fromkeys(names, table.name)
        exact, spelt = set(table.assets), {self._spelling(asset): asset for asset in table.assets}
        for name in names:
            if name not in exact and self._spelling(name) not in spelt:
                raise br.DataError(f"{name!r} is not one of the assets {list(table.assets)[:40]}.")
        return {name: name if name in exact else spelt[self._spelling(name)] for name in names}

    def _spelling(self, name: Hashable) -> str:
        return str(self.in_file.get(name, name)).casefold()

    def _by_column(self, amounts: Mapping[str, float]) -> dict[Hashable, float] | float:
        """Two spellings of one asset are added up."""
        held = dict.fromkeys(self.table.assets or [self.table.name], 0.0)
        for name, column in self.columns_of(amounts).items():
            held[column] += amounts[name]
        return held if self.table.assets else held[self.table.name]

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The file's quoted closes by date, under the table's names; empty if it has none."""
        prices = self.job.quoted_prices
        if not self.table.assets:
            return prices.set_axis([self.table.name], axis=1) if prices.shape[1] == 1 else prices
        return prices.rename(columns={self.in_file.get(x, x): x for x in self.table.assets})

    @cached_property
    def _closes(self) -> Closes:
        unknown: Closes = {str(name): {} for name in self.table.assets or [self.table.name]}
        return latest(self.job.saved_closes, unknown | closes_of(self.prices))

    def _last_prices(self, names: Iterable[str]) -> dict[str, float]:
        """From the file, or from the saved job if its closes are later."""
        prices, others = {}, []
        for name, column in self.columns_of(names).items():
            if closes := list(self._closes[str(column)].values()):
                prices[name] = closes[-1]
            else:
                others.append(name)
        if others:  # the file has no dates, or has prices beside the returns that were read
            with quietly():
                quoted = quoted_prices(self.job.arguments.file, others, **self.job.reading)
            prices |= quoted.ffill().iloc[-1].to_dict()
        self._compare_with_positions_file(prices)
        return prices

    def _compare_with_positions_file(self, prices: Mapping[str, float]) -> None:
        for name, stated in self.job.portfolio.prices.items():
            if not 1 / _OTHER_PRICE < prices[name] / stated < _OTHER_PRICE:
                self.job.doubt(
                    "positions_prices",
                    f"The positions file values a unit of {name!r} at {stated:.6g}, but its last "
                    f"close is {prices[name]:.6g}, which is used. Check the units of both files.",
                )
                return

    def positions(self) -> dict[Hashable, float] | float | None:
        """In money, or for differences in numbers of units."""
        portfolio, are_differences = self.job.portfolio, self.table.units == "difference"
        if not (amounts := portfolio.amounts):
            return None
        if portfolio.are_quantities and not are_differences:
            prices = self._last_prices(amounts)
            amounts = {name: quantity * prices[name] for name, quantity in amounts.items()}
        elif are_differences and not portfolio.are_quantities and self.job.has_prices:
            prices = self._last_prices(amounts)
            amounts = {name: value / prices[name] for name, value in amounts.items()}
        return self._by_column(amounts)

    def asking(self) -> Options:
        """The options of `risk` and `rolling`."""
        weights: object = self.job.portfolio.weights
        if isinstance(weights, dict):
            weights = self._by_column(weights)
        elif weights is None and self.table.assets:
            weights = "equal"
        options = {x: getattr(self.job.arguments, x) for x in ("tail", "ci_prob", "seed")}
        return options | {"weights": weights}

    def record(self) -> dict[str, Any]:
        """What is saved with the result."""
        job = self.job
        return {"choices": job.choices, "portfolio": job.portfolio.record(), "closes": self._closes}
