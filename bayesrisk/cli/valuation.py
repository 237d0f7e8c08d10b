"""Match a job's portfolio to the columns of its returns, and value it at the latest closes."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property

import pandas as pd

from bayesrisk.cli.closes import Closes, closes_of, latest_closes
from bayesrisk.cli.job import Job
from bayesrisk.cli.printing import JsonRecord
from bayesrisk.data.names import are_different_assets
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import DataError, quietly
from bayesrisk.files.held import quoted_prices
from bayesrisk.risk.portfolio.weights import Weights

# A price in a positions file that is this many times the close, or as much smaller, gets a flag.
_FAR_FROM_CLOSE = 1.4
_MOST_ASSETS_LISTED = 40


class Valuation:
    """A job's portfolio in terms of `returns`: those that a model has, or is about to get."""

    def __init__(self, job: Job, returns: Returns) -> None:
        self.job = job
        self.returns = returns
        self._columns = list(returns.assets) or [returns.name]

    def columns_of(self, names: Iterable[str]) -> dict[str, Hashable]:
        """The column of the returns for each of the portfolio's names. Unknown ones are refused."""
        names = list(names)
        assets = self.returns.assets
        if not assets:
            self._check_are_the_only_series(names)
            return dict.fromkeys(names, self.returns.name)
        asset_by_spelling = {self._spelling(asset): asset for asset in assets}
        columns: dict[str, Hashable] = {}
        for name in names:
            if name in assets:
                columns[name] = name
            elif self._spelling(name) in asset_by_spelling:
                columns[name] = asset_by_spelling[self._spelling(name)]
            else:
                known = list(assets)[:_MOST_ASSETS_LISTED]
                raise DataError(f"{name!r} is not one of the assets {known}.")
        return columns

    def _check_are_the_only_series(self, names: list[str]) -> None:
        """Refuse positions in anything but the one series that ``--column`` has picked."""
        if not self.job.arguments.column:
            return  # the reader has matched every name to this series
        names_another = any(are_different_assets(name, self.returns.asset_name) for name in names)
        if len(names) > 1 or names_another:
            raise DataError(
                f"There are positions in {names}, but one series: {self.returns.name!r}."
            )

    def _spelling(self, name: Hashable) -> str:
        """The file's name for an asset, in lower case, by which two spellings compare equal."""
        return str(self.job.column_by_asset.get(name, name)).casefold()

    def _by_column(self, amounts: Mapping[str, float]) -> dict[Hashable, float] | float:
        """The amount in each column, or a number for one series. Spellings of an asset add up."""
        totals = dict.fromkeys(self._columns, 0.0)
        for name, column in self.columns_of(amounts).items():
            totals[column] += amounts[name]
        return totals if self.returns.assets else totals[self.returns.name]

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The file's quoted closes by date, if it has any, under the returns' names."""
        prices = self.job.quoted_prices
        if self.returns.assets:
            column_by_asset = self.job.column_by_asset
            new_names = {column_by_asset.get(asset, asset): asset for asset in self.returns.assets}
            return prices.rename(columns=new_names)
        if prices.shape[1] == 1:
            return prices.set_axis([self.returns.name], axis=1)
        return prices

    @cached_property
    def _closes(self) -> Closes:
        """The last few closes of every column, from the file and from the saved job."""
        new_closes: Closes = {str(column): {} for column in self._columns}
        new_closes.update(closes_of(self.prices))
        return latest_closes(self.job.saved_closes, new_closes)

    def _last_prices(self, names: Iterable[str]) -> dict[str, float]:
        """Each asset's last close: from the file, or from the saved job if that has a later one."""
        prices = {}
        without_closes = []
        for name, column in self.columns_of(names).items():
            closes = list(self._closes[str(column)].values())
            if closes:
                prices[name] = closes[-1]
            else:
                without_closes.append(name)
        if without_closes:  # the file has no dates, or has prices beside the returns that were read
            job = self.job
            with quietly():
                quoted = quoted_prices(job.arguments.file, without_closes, **job.reading_options)
            prices.update(quoted.ffill().iloc[-1].to_dict())
        self._compare_with_positions_file(prices)
        return prices

    def _compare_with_positions_file(self, closes: Mapping[str, float]) -> None:
        """Flag the first asset whose price in the positions file is far from its last close."""
        for name, stated_price in self.job.portfolio.prices.items():
            ratio = closes[name] / stated_price
            if not 1 / _FAR_FROM_CLOSE < ratio < _FAR_FROM_CLOSE:
                self.job.add_flag(
                    "positions_prices",
                    f"The positions file values a unit of {name!r} at {stated_price:.6g}, but its "
                    f"last close is {closes[name]:.6g}, which is used. Check the units of both "
                    "files.",
                )
                return

    def positions(self) -> dict[Hashable, float] | float | None:
        """The amounts as `position_risk` takes them: money, or for differences numbers of units."""
        portfolio = self.job.portfolio
        amounts = portfolio.amounts
        if not amounts:
            return None
        are_differences = self.returns.units == "difference"
        if portfolio.are_quantities and not are_differences:
            prices = self._last_prices(amounts)
            amounts = {name: quantity * prices[name] for name, quantity in amounts.items()}
        elif are_differences and not portfolio.are_quantities and self.job.has_prices:
            prices = self._last_prices(amounts)
            amounts = {name: value / prices[name] for name, value in amounts.items()}
        return self._by_column(amounts)

    def weights(self) -> Weights:
        """The weights as `risk` and `rolling` take them. They are equal unless others are given."""
        weights = self.job.portfolio.weights
        if isinstance(weights, dict):
            return self._by_column(weights)
        if weights is None and self.returns.assets:
            return "equal"
        return weights

    def record(self) -> JsonRecord:
        """What is saved with the result, for the next update."""
        return {
            "choices": self.job.choices.record(),
            "portfolio": self.job.portfolio.record(),
            "closes": self._closes,
        }
