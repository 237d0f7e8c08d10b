"""Roll a book through its history: each day's forecasts, and the profit that followed."""

from collections.abc import Hashable, Iterator, Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.books.factor_model import Asked, FactorModel, figures_in, proxy_amounts
from bayesrisk.books.factors import Factors
from bayesrisk.books.positions import Positions
from bayesrisk.books.prices import Prices
from bayesrisk.books.pricing import Pricer, Valuation
from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import DataError, quietly
from bayesrisk.models.ensemble.member import Member
from bayesrisk.risk.derived.repricing import Repricing
from bayesrisk.risk.derived.statistics import sample_losses, standard_t_losses
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.portfolio.book import Book as Proxy

BENCHMARKS = ("delta", "historical", "riskmetrics")
_HISTORICAL_DAYS, _RISKMETRICS_DECAY = 250, 0.94
_FEWEST_AFTER_A_LISTING = 60
# The model answers for one proxy until the book's past profits are less correlated with its.
_ALIKE = 0.95


class Day(NamedTuple):
    """The book at the close before a date."""

    row: int  # of that date, among the changes
    valuation: Valuation
    quantities: np.ndarray

    @property
    def amounts(self) -> np.ndarray:
        return proxy_amounts(self.valuation, self.quantities)


class Forecast(NamedTuple):
    profit: float
    figures: Figures
    benchmarks: np.ndarray  # by benchmark, level and figure


class History:
    def __init__(self, held: Mapping[pd.Timestamp, Positions], prices: Prices) -> None:
        """Each of the positions is `held` from the close of its date, until that of the next."""
        self.held, self.since = list(held.values()), pd.DatetimeIndex(list(held))
        currency = self.held[0].currency
        contracts = [contract for positions in self.held for contract in positions.contracts]
        self.factors = Factors.of(contracts, prices, currency)
        if not self.factors.modelled:
            raise DataError("The book holds nothing at risk, so it has no backtest.")
        self.pricers = [Pricer(x.contracts, self.factors, prices, currency) for x in self.held]
        self.changes = self.factors.changes(prices)
        self.dates: pd.DatetimeIndex = self.changes.index
        self.points = self.factors.coordinates(prices).ffill().loc[self.dates].to_numpy()

    def first_row(self, window: int) -> int:
        """That has a window before it, and positions."""
        return max(window, int(self.dates.searchsorted(self.since[0])) + 1)

    def first_listed_row(self) -> int:
        """That has some history of every factor before it."""
        return int(np.isnan(self.points).any(axis=1).sum()) + _FEWEST_AFTER_A_LISTING

    def youngest_factor(self) -> Hashable:
        """The factor whose prices begin last."""
        return list(self.factors.forms)[int(np.isnan(self.points).sum(axis=0).argmax())]

    def day(self, row: int) -> Day:
        close = self.dates[row - 1]
        place = self.since.searchsorted(close, side="right") - 1
        pricer, quantities = self.pricers[place], self.held[place].by_contract
        expired = np.flatnonzero((pricer.expiries <= close.to_numpy()) & (quantities != 0))
        if len(expired):
            positions = self.held[place]
            row_name = positions.describe(int(np.argmax(positions.contract_of == expired[0])))
            raise DataError(
                f"{row_name}, as of {describe_label(self.since[place])}, has expired by "
                f"{describe_label(close)}. Give the positions of that date too."
            )
        return Day(row, Valuation(pricer, self.points[row - 1], close), quantities)

    def _benchmarks(self, day: Day, past: np.ndarray, levels: np.ndarray) -> list[np.ndarray]:
        """Historical simulation with full pricing, and RiskMetrics' (1996) delta-normal figures."""
        changes = self.factors.unconverted(past[-_HISTORICAL_DAYS:, None])
        profits = day.valuation.profits(changes, self.dates[[day.row]], day.quantities)
        linear = past[-_HISTORICAL_DAYS:] @ day.amounts
        weights = _RISKMETRICS_DECAY ** np.arange(len(linear))[::-1]
        normal = standard_t_losses(np.inf, tuple(levels))
        return [
            sample_losses(profits, levels),
            np.sqrt(weights @ linear**2 / weights.sum()) * normal,
        ]

    def _forecasts_of(
        self, model: FactorModel, days: list[Day], asked: Asked
    ) -> Iterator[Forecast]:
        """For days whose books are all like the first one's."""
        proxy = Proxy(days[0].amounts, "difference", {})
        later = self.changes.iloc[days[0].row : days[-1].row + 1]
        weights = proxy.amounts if len(proxy.amounts) > 1 else proxy.amounts[0]
        with quietly():
            answer = model.result.risk_path(
                later, asked.levels, weights, progressbar=False, **asked.options
            )
        anchors, seen = figures_in(answer), model.result.basis.table.table
        past = np.concatenate([seen, later.to_numpy().reshape(len(later), -1)])
        all_paths = model.paths(proxy.amounts, asked, later)
        for number, (day, paths) in enumerate(zip(days, all_paths, strict=True)):
            yield self._forecast(
                day,
                paths,
                proxy,
                anchors.map(itemgetter([number])),
                past[: len(seen) + number],
                asked,
            )

    def _forecast(
        self,
        day: Day,
        paths: np.ndarray,
        proxy: Proxy,
        anchor: Figures,
        past: np.ndarray,
        asked: Asked,
    ) -> Forecast:
        dates, amounts = self.dates[[day.row]], day.amounts

        def profits(changes: np.ndarray) -> np.ndarray:
            return day.valuation.profits(self.factors.unconverted(changes), dates, day.quantities)

        figures = Repricing(paths, proxy, anchor, asked.levels, profits).losses()
        delta = Repricing(paths, proxy, anchor, asked.levels, lambda x: x[:, 0] @ amounts).losses()
        change = (self.points[day.row] - day.valuation.point)[None, None]
        profit = day.valuation.profits(change, dates, day.quantities).item()
        benchmarks = [delta.point[0], *self._benchmarks(day, past, asked.levels)]
        return Forecast(profit, figures, np.array(benchmarks))

    def forecasts(self, member: Member, rows: range, window: int, asked: Asked) -> list[Forecast]:
        """For these rows, from one fit on the `window` before them."""
        with quietly():
            model = FactorModel.fitted(
                member, self.factors, self.changes.iloc[rows[0] - window : rows[0]]
            )
        forecasts: list[Forecast] = []
        for days in _alike(map(self.day, rows), model.result.basis.table.table):
            seen = model
            if days[0].row > rows[0]:
                with quietly():
                    result = model.result.update(self.changes.iloc[rows[0] : days[0].row])
                seen = FactorModel(self.factors, result)
            forecasts += self._forecasts_of(seen, days, asked)
        return forecasts


def _alike(days: Iterator[Day], sample: np.ndarray) -> Iterator[list[Day]]:
    """Runs of days whose exposures point in about the same direction."""
    run: list[Day] = []
    first = np.empty(0)
    for day in days:
        profits = sample @ day.amounts
        profits /= np.linalg.norm(profits) + 1e-300
        if run and profits @ first < _ALIKE:
            yield run
            run = []
        if not run:
            first = profits
        run.append(day)
    yield run
