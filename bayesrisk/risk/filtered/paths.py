"""Paths of all the assets, made of past days that are drawn at random."""

from typing import NamedTuple

import numpy as np

from bayesrisk.risk.filtered.margins import Margins
from bayesrisk.risk.filtered.rescaling import DayVectors, Rescaled
from bayesrisk.risk.filtered.residuals import MarginMoments
from bayesrisk.risk.filtered.smoothing import SmoothLaws


class Outcome(NamedTuple):
    """One way in which the errors can turn out."""

    day_weights: np.ndarray
    factors: np.ndarray  # of the volatilities, by asset


class DrawnDays:
    """The days of one date's paths, by path and period.

    A day's own residuals move the margins' volatilities along the path. The return itself is the
    day's vector, with the portfolio's shock moved to a quantile of the smooth law at its rank.
    """

    def __init__(
        self, rescaled: Rescaled, row: int, margins: Margins, uniforms: np.ndarray
    ) -> None:
        residuals, date = rescaled.residuals, int(rescaled.dates[row])
        self.vectors = DayVectors(rescaled, row)
        self.count = residuals.count
        self.today = MarginMoments(*(array[date] for array in residuals.moments))
        self.days, place_in_the_rank = np.divmod(uniforms * self.count, 1)
        self.days = self.days.astype(int)
        self.levels = (self.vectors.order.argsort()[self.days] + place_in_the_rank) / self.count
        self.moments: MarginMoments | None = None
        if uniforms.shape[1] > 1:
            self.moments = margins.driven(residuals.rows[:date], residuals.window(date), self.days)
        sizes = np.abs(rescaled.exposures[row])
        self.importance = sizes / sizes.sum()

    def _days_and_shocks(self, outcome: Outcome | None) -> tuple[np.ndarray, np.ndarray]:
        """Under other weights, each level picks the day that has it then."""
        days, order = self.days, self.vectors.order
        if outcome is not None:
            weights = outcome.day_weights[order].astype(float)
            cumulative = weights.cumsum()[:-1] / weights.sum()
            days = order[np.searchsorted(cumulative, self.levels)]
            order = order[np.searchsorted(cumulative, (np.arange(self.count) + 0.5) / self.count)]
        return days, SmoothLaws(self.vectors.shocks[None, order]).quantiles(0, self.levels)

    def returns(self, outcome: Outcome | None, as_today: bool = False) -> np.ndarray:
        """By path, period and asset. With `as_today`, the first period's moments stay."""
        days, portfolio_shocks = self._days_and_shocks(outcome)
        shocks, mean = self.vectors.at(days, portfolio_shocks), self.today.mean
        if self.moments is not None and not as_today:
            growth, mean = self.moments.volatility / self.today.volatility, self.moments.mean
            # Only the residuals grow with their own asset. What moves the betas must leave the
            # portfolio's return as it is, so it grows alike for all.
            usual_growth = (growth @ self.importance)[..., None]
            shocks = usual_growth * shocks + (
                growth - usual_growth
            ) * self.vectors.scaled_residuals(days)
        factors = 1.0 if outcome is None else outcome.factors
        shocks *= factors * self.today.volatility
        shocks += mean
        return shocks
