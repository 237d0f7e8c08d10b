"""A file's returns, with the portfolio, the model and the options that the arguments ask for."""

import argparse
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

import bayesrisk as br
from bayesrisk.abilities import abilities_of
from bayesrisk.cli.arguments import READING
from bayesrisk.cli.choices import Choices
from bayesrisk.cli.closes import Closes
from bayesrisk.cli.portfolio import Portfolio
from bayesrisk.cli.printing import JsonRecord, print_text
from bayesrisk.data.frames import describe_label
from bayesrisk.data.measures import measured_sample
from bayesrisk.data.ragged import as_book
from bayesrisk.data.returns import Returns, as_returns
from bayesrisk.data.units import compounding_of
from bayesrisk.exceptions import quietly, warn
from bayesrisk.files.held import quoted_prices, returns_of_assets
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import as_alpha
from bayesrisk.protocols import Fittable
from bayesrisk.reporting.usual import BASEL_LEVEL, USUAL_LEVELS
from bayesrisk.reporting.wording import first_and_last_date, sample_in_words

# A model is not fitted to daily ranges if a larger share is missing, or if fewer are sound.
_MOST_RANGES_MISSING = 0.25
_FEWEST_RANGES = 200


class Job:
    """One run of a command. Making it reads the file's returns, as `y`.

    `assets` are those to read, where no ``--column`` is given; with none, the reader chooses.
    `units` says what the file's returns are, or what its prices become.
    """

    def __init__(
        self,
        arguments: argparse.Namespace,
        portfolio: Portfolio,
        assets: Sequence[Hashable],
        units: str | None,
    ) -> None:
        self.arguments = arguments
        self.portfolio = portfolio
        self.levels = levels_in(arguments)
        self.choices = Choices.from_arguments(arguments)
        self.reading_options: Options = {name: vars(arguments)[name] for name in READING}
        self.reading_options["units"] = units
        self.y = self._read_returns(assets)
        self.flags = portfolio.flags | portfolio.check_weights(self.y.attrs.get("units"))
        self.range_remark = ""  # whether the file's highs and lows are used
        self.saved_closes: Closes = {}

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> Self:
        """A job that starts from no saved result."""
        portfolio = Portfolio.from_arguments(arguments, arguments.units)
        job = cls(arguments, portfolio, portfolio.assets, arguments.units)
        if job.needs_simple_returns:
            with quietly():  # the first reading has given the same warnings
                return cls(arguments, portfolio, portfolio.assets, "simple")
        return job

    def _read_returns(self, assets: Sequence[Hashable]) -> pd.Series | pd.DataFrame:
        arguments = self.arguments
        if arguments.column or not assets:
            return br.read_returns(arguments.file, arguments.column, **self.reading_options)
        # The few days of an update may all be holidays for one of the assets.
        may_be_empty = arguments.command == "update"
        return returns_of_assets(
            arguments.file, assets, may_be_empty=may_be_empty, **self.reading_options
        )

    @property
    def has_prices(self) -> bool:
        """Whether the file holds prices, and not returns."""
        return self.y.attrs["kind"] == "prices"

    @property
    def is_portfolio(self) -> bool:
        """Whether several series were read."""
        return self.y.ndim > 1

    @property
    def column_by_asset(self) -> Mapping[Hashable, str]:
        """The column of `y` that the reader matched to each asset that it was asked for."""
        return self.y.attrs.get("assets", {})

    @property
    def needs_simple_returns(self) -> bool:
        """Whether the prices should become simple returns, though ``--units`` does not say so.

        On log returns, a short position's ES in money is infinite under any family but the normal.
        """
        if not self.has_prices or self.choices.units:
            return False
        return self.portfolio.has_short_money and self.choices.family != "normal"

    def add_flag(self, name: str, message: str) -> None:
        """Keep a flag, and warn of it unless that has been done."""
        if self.flags.get(name) != message:
            warn(message, br.DataWarning)
        self.flags[name] = message

    @cached_property
    def quoted_prices(self) -> pd.DataFrame:
        """The closes as quoted, by date and by column of `y`. It is empty if there are none."""
        if not self.has_prices:
            return pd.DataFrame()
        table = self.y if self.is_portfolio else self.y.to_frame()
        columns = list(table.dropna(axis=1, how="all"))
        # Each is asked for by the name that found it, or else by the file's name for it.
        asset_by_column = {column: asset for asset, column in self.column_by_asset.items()}
        only_asset = self.y.attrs.get("asset")
        assets = [asset_by_column.get(column) or only_asset or column for column in columns]
        try:
            with quietly():  # the first reading has given the same warnings
                prices = quoted_prices(self.arguments.file, assets, **self.reading_options)
        except br.DataError:
            return pd.DataFrame()
        return prices[assets].set_axis(columns, axis=1)

    def ranges(self, however_few: bool = False) -> pd.Series | None:
        """Each day's variance from its high and low, if the file has enough that are sound."""
        if self.choices.no_range or self.is_portfolio or not self.has_prices:
            return None
        if self.y.attrs["units"] == "difference":
            return None
        ranges = self._read_ranges()
        if ranges is None:
            return None
        is_sparse = ranges.isna().mean() > _MOST_RANGES_MISSING or ranges.count() < _FEWEST_RANGES
        if is_sparse and not however_few:
            share = f"{ranges.count()} of {len(ranges)}"
            self.range_remark = f"The file's highs and lows are left out: {share} are sound."
            return None
        if np.isnan(ranges.iloc[-1]):
            last_date = describe_label(ranges.index[-1])
            message = f"The high and low of {last_date} cannot be right, and are left out."
            self.add_flag("last_range", message)
        self.range_remark = "The file's highs and lows are used too; --no-range leaves them out."
        return ranges

    def _read_ranges(self) -> pd.Series | None:
        dialect = dict(self.reading_options)
        del dialect["kind"], dialect["units"]
        # In a file of many assets, the name of the one that is held picks its highs and lows.
        for column in (self.arguments.column, self.y.attrs.get("asset")):
            try:
                with quietly():
                    prices = br.read_prices(self.arguments.file, column, **dialect)
                    return br.range_variance(prices)
            except br.DataError:
                continue
        return None

    def returns_for(
        self, model: Fittable, y: pd.DataFrame | None = None, ranges: pd.Series | None = None
    ) -> Returns:
        """The file's returns and ranges, or those given instead, as this model takes them."""
        abilities = abilities_of(model)
        if y is None:
            y = self.y
        returns = as_book(y) if abilities.fills_gaps else as_returns(y)
        if returns.assets or not abilities.realised:
            return returns
        if ranges is None:
            ranges = self.ranges()
        return measured_sample(returns, ranges)

    def print_heading(self, returns: Returns, model_in_words: str) -> None:
        """Print the lines above the figures: what was read, and which model it went to."""
        origin = self._origin_of(returns)
        print_text(f"{self.y.attrs['file']}: {sample_in_words(returns)} ({origin})")
        print_text(model_in_words)
        for remark in filter(None, (self.range_remark, self.portfolio.remark)):
            print_text(remark)

    def _origin_of(self, returns: Returns) -> str:
        if not self.has_prices:
            return "as in the file"
        compounding = compounding_of(returns.units or self.y.attrs["units"])
        if compounding is None:
            return "changes in price"
        return f"{compounding} returns of its prices"


def levels_in(arguments: argparse.Namespace) -> list[float]:
    """Each level of ``--alpha`` once, or else the command's usual ones."""
    if arguments.alpha:
        levels = [level for group in arguments.alpha for level in group]
    elif arguments.command == "backtest":
        levels = [BASEL_LEVEL]
    else:
        levels = list(USUAL_LEVELS)
    return as_alpha(list(dict.fromkeys(levels))).tolist()


def sample_record(returns: Returns) -> JsonRecord:
    """The size and the ends of a sample, for the JSON."""
    first, last = first_and_last_date(returns)
    return {"observations": len(returns), "first": first, "last": last}
