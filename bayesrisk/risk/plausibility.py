"""The last check of every answer: is it finite, in order, and of a size that the returns allow?"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.question import Question

# How many times smaller or larger than the returns' own losses a figure may be.
_FACTOR = 10
_WIDEST = 5  # an interval, in multiples of its figure
_NOISIEST_ES = 0.2  # its Monte Carlo error, as a share of itself
_CALM_DAYS, _STORMY_DAYS = 20, 250
_ROUNDING = 1e-7

ADVICE = {
    "not_finite": "A figure or a bound{} is not finite. Check the result's flags, and try a "
    "simpler model or another interval.",
    "disordered": "A figure{} lies outside its own interval, or an ES is below its VaR. Try more "
    "replications, draws or paths, or another interval.",
    "too_small": "The risk{} is under a tenth of the returns' own losses at this level. Check for "
    "stale prices and for the units of any given parameters; or use br.HistoricalSimulation.",
    "too_large": "The risk{} is over ten times the returns' own losses at this level, and their "
    "worst recent move. Check for bad returns and for the units of any given parameters; or "
    "use a simpler model.",
    "wide_interval": "An interval{} is over five times as wide as its figure, so the data say "
    "little. Use more returns, a larger alpha or a simpler model.",
    "unstable_es": "The ES{} rests on a few simulated paths, so it changes with the seed and may "
    "not exist. The VaR stands. Use a variance that cannot explode, such as br.GJR(), or more "
    "paths.",
}


@dataclass(frozen=True)
class PlausibleRange:
    """The sizes of loss that the returns themselves show. Returns are by date and asset."""

    sample: np.ndarray  # the fitted returns
    history: np.ndarray  # it ends with the periods asked about
    weights: np.ndarray  # by period asked about, and asset
    levels: np.ndarray
    horizon: int = 1

    @classmethod
    def for_question(cls, question: Question, basis: Basis) -> Self:
        seen = basis.table.table
        if not question.is_path:
            earlier = seen
        elif question.later is None:
            earlier = seen[:0]
        else:
            earlier = seen[: max(question.later.first, 0)]
        history = np.concatenate([earlier, question.returns])
        weights = question.weights
        if question.given is not None:  # CoVaR and MES have no one portfolio
            weights = weights / question.dim
        return cls(seen[: len(basis.returns)], history, weights, question.levels, question.horizon)

    @cached_property
    def usual(self) -> np.ndarray:
        """The fitted sample's own quantile as a loss, by period and level."""
        returns = self.sample @ self.weights[-1]
        ranks = (self.levels * len(returns)).astype(int)
        losses = np.abs(np.partition(returns, ranks)[ranks]) * np.sqrt(self.horizon)
        return np.outer(self._relative_volatilities(), losses)

    def _relative_volatilities(self) -> np.ndarray:
        """Of each period's portfolio in the sample, over that of the last period's."""
        weights = self.weights
        if (weights == weights[-1]).all():
            return np.ones(len(weights))
        covariance = np.atleast_2d(np.cov(self.sample.T))
        volatilities = np.sqrt(np.abs((weights @ covariance * weights).sum(axis=1)))
        return volatilities / volatilities[-1] if volatilities[-1] else np.ones(len(weights))

    def _recent_returns(self, date: int, days: int) -> np.ndarray:
        """The portfolio's last returns before a date. The very first dates get the next ones."""
        row = len(self.history) - len(self.weights) + date
        end = max(row, min(days, len(self.sample)))
        return self.history[max(end - days, 0) : end] @ self.weights[date]

    def too_small(self, losses: np.ndarray) -> np.ndarray:
        """By date: whether a figure is far below both the usual losses and the recent returns."""
        # The mean can offset a VaR, but not both figures at once.
        size = np.abs(losses).max(axis=-1)
        size = np.where(self.levels <= 0.05, np.minimum(size, 100 * np.abs(losses[..., 0])), size)
        is_small = (_FACTOR * size < self.usual).any(axis=1)
        for date in np.flatnonzero(is_small).tolist():
            recent = self._recent_returns(date, _CALM_DAYS).std() * np.sqrt(self.horizon)
            is_small[date] = _FACTOR * size[date].min() < recent
        return is_small

    def too_large(self, losses: np.ndarray) -> np.ndarray:
        """By date: whether a figure is far above the usual losses and the worst recent move."""
        # Beyond the sample's worst loss, no tail with a variance grows faster than this.
        growth = np.sqrt(np.maximum(1 / (len(self.sample) * self.levels), 1))
        size = (np.abs(losses) / [_FACTOR, 5 * _FACTOR]).max(axis=-1) / growth
        is_large = (size > self.usual).any(axis=1)
        for date in np.flatnonzero(is_large).tolist():
            worst = np.abs(self._recent_returns(date, _STORMY_DAYS)).max()
            is_large[date] = size[date].max() > worst * np.sqrt(self.horizon)
        return is_large


def _interval_checks(figures: Figures, least: np.ndarray) -> dict[str, np.ndarray]:
    """Where each check fails. The interval of a figure near 0 is measured against `least`."""
    point, lower, upper, sd = figures.point, figures.lower, figures.upper, figures.sd
    size = np.maximum(np.abs(point), least)
    # Bounds that are all NaN were not asked for, and a NaN figure marks a date without a forecast.
    has_interval = ~np.isnan(point) & ~np.isnan(sd).all()
    with np.errstate(invalid="ignore"):
        return {
            "not_finite": np.isinf(point) | (has_interval & ~np.isfinite(upper - lower)),
            "disordered": np.maximum(lower - point, point - upper) > _ROUNDING * size,
            "wide_interval": upper - lower > _WIDEST * size,
        }


def failed_checks(figures: Figures, plausible: PlausibleRange) -> dict[str, np.ndarray]:
    """The checks that VaR and ES fail, and on which dates."""
    var, es = figures.point[..., 0], figures.point[..., 1]
    by_figure = _interval_checks(figures, plausible.usual[..., None] / 2)
    by_figure["disordered"][..., 0] |= var > es + _ROUNDING * np.abs(es)
    if figures.mc_error is not None:
        size = np.maximum(np.abs(es), plausible.usual)
        by_figure["unstable_es"] = figures.mc_error[..., 1:] > _NOISIEST_ES * size[..., None]
    by_date = {name: np.asarray(fails.any(axis=(1, 2))) for name, fails in by_figure.items()}
    by_date["too_small"] = plausible.too_small(figures.point)
    by_date["too_large"] = plausible.too_large(figures.point)
    return {name: fails for name, fails in by_date.items() if fails.any()}


def check_losses(figures: Figures, plausible: PlausibleRange, dates: pd.Index) -> dict[str, str]:
    """A flag for each check that VaR and ES fail."""
    flags = {}
    for name, fails in failed_checks(figures, plausible).items():
        where = f" for {describe_label(dates[fails.argmax()])}"
        if fails.sum() > 1:
            where += f" (and {fails.sum() - 1} more periods)"
        flags[name] = ADVICE[name].format(where)
    return flags


def check_joint_figures(figures: Figures, plausible: PlausibleRange) -> dict[str, str]:
    """A flag for each check that contributions, CoVaR or MES fail."""
    # A hedge's figure can be near 0, so the largest of its kind measures the intervals.
    other_axes = tuple(axis for axis in range(figures.point.ndim) if axis != 2)
    largest = np.abs(figures.point).max(axis=other_axes, keepdims=True)
    fails = _interval_checks(figures, np.maximum(largest, plausible.usual.min() / 2))
    fails["not_finite"] |= np.isnan(figures.point)
    return {name: ADVICE[name].format("") for name in fails if fails[name].any()}
