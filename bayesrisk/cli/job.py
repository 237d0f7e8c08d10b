"""A file's returns, with the portfolio, the model and the options that the arguments ask for."""

import argparse
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import bayesrisk as br
from bayesrisk.abilities import abilities_of
from bayesrisk.cli.arguments import FAMILIES, MODELS, READING
from bayesrisk.cli.closes import Closes
from bayesrisk.cli.portfolio import Portfolio
from bayesrisk.data.frames import describe_label
from bayesrisk.data.measures import measured_sample
from bayesrisk.data.ragged import as_book
from bayesrisk.data.returns import Returns, as_returns
from bayesrisk.data.units import compounding_of
from bayesrisk.exceptions import quietly, warn
from bayesrisk.files.held import quoted_prices, returns_of_assets
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import as_alpha
from bayesrisk.reporting.analysis import sample_in_words, usual_model

_MOST_MISSING, _FEWEST_RANGES = 0.25, 200
# What a saved job remembers beside its portfolio, so that it can be fitted again.
_REMEMBERED = ("model", "family", "units", "no_range")


def needs_simple_returns(portfolio: Portfolio, choices: Mapping[str, Any]) -> bool:
    """On log returns, a short position has no finite ES under a heavy tail."""
    return portfolio.has_short_money and not choices["units"] and choices["family"] != "normal"


def single_model(choices: Mapping[str, Any], several: bool) -> br.Model:
    """The one that ``--model`` and ``--family`` name, or else the usual one."""
    names = MODELS.get(choices["model"]), FAMILIES.get(choices["family"])
    return usual_model(several, *(getattr(br, name)() if name else None for name in names))


def chosen_model(choices: Mapping[str, Any], several: bool) -> br.Model | br.Ensemble:
    if choices["model"] == "ensemble" and choices["family"]:
        raise br.ArgumentError("The ensemble's members have their own families; drop --family.")
    if choices["model"] == "ensemble" or not (choices["model"] or choices["family"]):
        return br.Ensemble()
    return single_model(choices, several)


class Job:
    """`assets` are those to read, and `units` what the file's prices become."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        portfolio: Portfolio,
        assets: Sequence[Hashable],
        units: str | None,
    ) -> None:
        usual_levels = [0.01] if arguments.command == "backtest" else [0.01, 0.025]
        levels = [x for group in arguments.alpha or [usual_levels] for x in group]
        self.levels: list[float] = as_alpha(list(dict.fromkeys(levels))).tolist()
        self.arguments, self.portfolio = arguments, portfolio
        self.choices = {name: getattr(arguments, name) for name in _REMEMBERED}
        self.reading: Options = {name: getattr(arguments, name) for name in READING}
        self.reading["units"] = units
        if assets and not arguments.column:
            self.y = returns_of_assets(
                arguments.file, assets, may_be_empty=arguments.command == "update", **self.reading
            )
        else:
            self.y = br.read_returns(arguments.file, arguments.column, **self.reading)
        self.doubts = portfolio.notes | portfolio.weight_doubts(self.y.attrs.get("units"))
        self.range_note = ""
        self.saved_closes: Closes = {}

    @classmethod
    def of(cls, arguments: argparse.Namespace) -> "Job":
        """One that starts from the arguments alone."""
        portfolio = Portfolio.asked(arguments, arguments.units)
        job = cls(arguments, portfolio, portfolio.assets, arguments.units)
        if job.has_prices and needs_simple_returns(portfolio, job.choices):
            with quietly():  # the file has been read with the same warnings
                return cls(arguments, portfolio, portfolio.assets, "simple")
        return job

    @property
    def has_prices(self) -> bool:
        return self.y.attrs["kind"] == "prices"

    def doubt(self, name: str, message: str) -> None:
        if self.doubts.get(name) != message:
            warn(message, br.DataWarning)
        self.doubts[name] = message

    @cached_property
    def quoted_prices(self) -> pd.DataFrame:
        """By date, for each series of `y` that has prices that can be read."""
        table = self.y.to_frame() if self.y.ndim == 1 else self.y
        columns = list(table.dropna(axis=1, how="all"))
        # Each is asked for by the name that found it, or else by the file's name for it.
        found_by = {column: name for name, column in self.y.attrs.get("assets", {}).items()}
        names = [found_by.get(x) or self.y.attrs.get("asset") or x for x in columns]
        if self.has_prices:
            with suppress(br.DataError), quietly():  # it has been read with the same warnings
                prices = quoted_prices(self.arguments.file, names, **self.reading)
                return prices[names].set_axis(columns, axis=1)
        return pd.DataFrame()

    def ranges(self, however_few: bool = False) -> pd.Series | None:
        """The file's daily ranges, if it has them and they are sound."""
        is_usable = self.has_prices and self.y.attrs["units"] != "difference" and self.y.ndim == 1
        if self.choices["no_range"] or not is_usable:
            return None
        dialect = {name: x for name, x in self.reading.items() if name not in ("kind", "units")}
        # In a file of many assets, the one that is held picks its bars.
        for column in (self.arguments.column, self.y.attrs.get("asset")):
            with suppress(br.DataError), quietly():
                ranges = br.range_variance(br.read_prices(self.arguments.file, column, **dialect))
                break
        else:
            return None
        is_sparse = ranges.isna().mean() > _MOST_MISSING or ranges.count() < _FEWEST_RANGES
        if is_sparse and not however_few:
            share = f"{ranges.count()} of {len(ranges)}"
            self.range_note = f"The file's highs and lows are left out: {share} are sound."
            return None
        if np.isnan(ranges.iloc[-1]):
            self.doubt(
                "last_range",
                f"The high and low of {describe_label(ranges.index[-1])} cannot be right, and are "
                "left out.",
            )
        self.range_note = "The file's highs and lows are used too; --no-range leaves them out."
        return ranges

    def sample_for(
        self, model: br.Model | br.Ensemble, y: object = None, ranges: pd.Series | None = None
    ) -> Returns:
        """The file's returns and ranges, or these in their place, as this model takes them."""
        y = self.y if y is None else y
        returns = as_book(y) if abilities_of(model).fills_gaps else as_returns(y)
        takes_ranges = abilities_of(model).realised and not returns.assets
        if not takes_ranges:
            return returns
        return measured_sample(returns, self.ranges() if ranges is None else ranges)

    def heading(self, table: Returns, about: str) -> list[str]:
        origin = "as in the file"
        if self.has_prices:
            compounding = compounding_of(table.units or self.y.attrs["units"])
            origin = f"{compounding} returns of its prices" if compounding else "changes in price"
        lines = [f"{self.y.attrs['file']}: {sample_in_words(table)} ({origin})", about]
        return [*lines, self.range_note] if self.range_note else lines


def sample_facts(returns: Returns) -> dict[str, object]:
    first, last = map(describe_label, returns.index[[0, -1]])
    return {"observations": len(returns), "first": first, "last": last}
