"""Ask results for their figures, and keep all that the screen, the JSON and the page show."""

from collections.abc import Mapping

import xarray as xr

from bayesrisk.exceptions import quietly
from bayesrisk.reporting.book import BookFigures
from bayesrisk.reporting.flags import (
    Flag,
    answer_flags,
    listed,
    naming_their_assets,
    rejection_flags,
    result_flags,
    without_repeats,
)
from bayesrisk.reporting.losses import LossFormat
from bayesrisk.reporting.request import Request
from bayesrisk.reporting.tables import MEASURES, RiskRow, risk_rows
from bayesrisk.results.result import Result
from bayesrisk.risk.portfolio.book import Positions


class Findings:
    """The answers of some results to one request, with every reason to doubt them.

    The `results` are several methods' views of the same returns, such as a fit and a posterior.
    With `by_asset`, each is instead the result of another asset. `positions` add a `book`.
    """

    def __init__(
        self,
        results: Mapping[str, Result],
        request: Request,
        losses: LossFormat,
        positions: Positions | None,
        by_asset: bool = False,
    ) -> None:
        self.results = results
        self.request = request
        self.losses = losses
        self.by_asset = by_asset
        self.book: BookFigures | None = None
        if positions is not None:
            self.book = BookFigures(results, positions, losses.units, request, by_asset)
        self.answers = {name: _risk_of(result, request) for name, result in results.items()}
        self.rows = risk_rows(self.answers)
        if losses.value:
            self._add_money()
        flags = self._flags_of_assets() if by_asset else self._flags_of_methods()
        self.flags = without_repeats(flags)

    @property
    def first_result(self) -> Result:
        """The one that gives the headline, and is diagnosed and backtested."""
        return next(iter(self.results.values()))

    @property
    def first_answer(self) -> xr.Dataset:
        """The answer of the `first_result`."""
        return next(iter(self.answers.values()))

    @property
    def money_rows(self) -> list[RiskRow]:
        """The `rows` with their figures in money, if the position's worth is known."""
        return [row | row["money"] for row in self.rows]

    @property
    def money_remark(self) -> str:
        """Where both percentages and money are shown: why they differ."""
        shows_money = self.losses.has_both_forms or self.book is not None
        return self.losses.money_remark(self.request.horizon) if shows_money else ""

    @property
    def converged(self) -> bool:
        """Whether every result passed its checks."""
        return all(result.converged for result in self.results.values())

    def add_leading_flags(self, flags: list[Flag]) -> None:
        """Put flags from elsewhere, such as those of a positions file, before the others."""
        self.flags = without_repeats(flags + self.flags)

    def _add_money(self) -> None:
        """Give each row the same figures in money, under the key "money"."""
        for row in self.rows:
            figures = [name for name in row if name.startswith(MEASURES)]
            row["money"] = {name: self.losses.in_money(row[name]) for name in figures}

        is_one_asset = self.request.weights is None
        if not (is_one_asset and self.losses.compounding == "log"):
            return
        # The mean of the losses in money is less than the money that the mean log loss stands for.
        with quietly():
            answers = {
                name: self.request.position_risk(result, self.losses.value, self.losses.units)
                for name, result in self.results.items()
            }
        for row, revalued in zip(self.rows, risk_rows(answers), strict=True):
            row["money"] |= {name: revalued[name] for name in row if name.startswith("ES")}

    def _flags_of_methods(self) -> list[Flag]:
        flags = []
        for result in self.results.values():
            flags += result_flags(result)
        flags += answer_flags(self.answers.values())
        flags += rejection_flags(self.first_result, self.request.weights)
        flags += listed(self.losses.flags_with(self.answers.values()))
        if self.book:
            flags += answer_flags(self.book.answers.values())
        return flags

    def _flags_of_assets(self) -> list[Flag]:
        flags_by_asset = {}
        for asset, result in self.results.items():
            flags = result_flags(result)
            flags += answer_flags([self.answers[asset]])
            flags += rejection_flags(result, self.request.weights)
            flags += listed(self.losses.flags_with([self.answers[asset]]))
            if self.book:
                flags += answer_flags([self.book.answers[asset]])
            flags_by_asset[asset] = flags
        return naming_their_assets(flags_by_asset)


def _risk_of(result: Result, request: Request) -> xr.Dataset:
    interval = request.interval_for(result)
    options = request.risk_options()
    return result.risk(request.levels, interval=interval, **options)
