"""The last check of every answer: is it finite, in order, and of a size that the returns allow?"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label

# How many times smaller or larger than the returns' own losses a figure may be.
_FACTOR = 10
_WIDEST = 5  # an interval, in multiples of its figure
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
}


@dataclass(frozen=True)
class Yardstick:
    """The losses that the returns themselves show."""

    sample: np.ndarray
    history: np.ndarray  # it ends with the periods asked about
    levels: np.ndarray
    weights: np.ndarray | None = None  # by period asked about
    horizon: int = 1

    @classmethod
    def of(
        cls,
        sample: np.ndarray,
        history: np.ndarray,
        levels: np.ndarray,
        weights: np.ndarray | None,
        horizon: int,
    ) -> "Yardstick":
        """Multiples of one asset count as weights."""
        if weights is not None:
            sample, history = (x.reshape(len(x), -1) for x in (sample, history))
            weights = weights.reshape(-1, sample.shape[1])
        return cls(sample, history, levels, weights, horizon)

    @cached_property
    def usual(self) -> np.ndarray:
        """The fitted sample's own quantile as a loss, by period (or 1) and level."""
        returns, sizes = self.sample, np.ones(1)
        if self.weights is not None:
            returns, covariance = returns @ self.weights[-1], np.atleast_2d(np.cov(returns.T))
            sizes = np.sqrt(np.abs((self.weights @ covariance * self.weights).sum(1)))
        ranks = (self.levels * len(returns)).astype(int)
        losses = np.abs(np.partition(returns, ranks)[ranks])
        relative = sizes / sizes[-1] if sizes[-1] else np.ones_like(sizes)
        return np.outer(relative, losses) * np.sqrt(self.horizon)

    def _before(self, date: int, count: int, days: int) -> np.ndarray:
        """The last returns before one of `count` periods; for the very first, the next ones."""
        end = max(len(self.history) - count + date, min(days, len(self.sample)))
        rows = self.history[max(end - days, 0) : end]
        return rows if self.weights is None else rows @ self.weights[date]

    def too_small(self, figures: np.ndarray) -> np.ndarray:
        # The mean can offset a VaR, but not both figures at once.
        size = np.abs(figures).max(-1)
        size = np.where(self.levels <= 0.05, np.minimum(size, 100 * np.abs(figures[..., 0])), size)
        found = (_FACTOR * size < self.usual).any(1)
        for date in np.flatnonzero(found).tolist():
            calm = self._before(date, len(found), _CALM_DAYS).std() * np.sqrt(self.horizon)
            found[date] = _FACTOR * size[date].min() < calm
        return found

    def too_large(self, figures: np.ndarray) -> np.ndarray:
        # Beyond the sample's worst loss, no tail with a variance grows faster than this.
        beyond = np.sqrt(np.maximum(1 / (len(self.sample) * self.levels), 1))
        size = (np.abs(figures) / [_FACTOR, 5 * _FACTOR]).max(-1) / beyond
        found = (size > self.usual).any(1)
        for date in np.flatnonzero(found).tolist():
            worst = np.abs(self._before(date, len(found), _STORMY_DAYS)).max()
            found[date] = size[date].max() > worst * np.sqrt(self.horizon)
        return found


def interval_faults(figures: Mapping[str, np.ndarray], least: np.ndarray) -> dict[str, np.ndarray]:
    """Of any figure. `least` is the size against which one near 0 has its interval measured."""
    point, lower, upper = (figures[end] for end in ("", "_lower", "_upper"))
    size = np.maximum(np.abs(point), least)
    # Bounds that are all NaN were not asked for, and a NaN figure marks a date without a forecast.
    asked = ~np.isnan(point) & ~np.isnan(figures["_sd"]).all()
    with np.errstate(invalid="ignore"):
        return {
            "not_finite": np.isinf(point) | (asked & ~np.isfinite(upper - lower)),
            "disordered": np.maximum(lower - point, point - upper) > _ROUNDING * size,
            "wide_interval": upper - lower > _WIDEST * size,
        }


def faults_by_date(figures: Mapping[str, np.ndarray], own: Yardstick) -> dict[str, np.ndarray]:
    """The checks that fail, and on which dates. Figures are by date, level and (VaR, ES)."""
    point = figures[""]
    found = interval_faults(figures, own.usual[..., None] / 2)
    found["disordered"][..., 0] |= point[..., 0] > point[..., 1] + _ROUNDING * np.abs(point[..., 1])
    found = {name: x.any(2).max(1) for name, x in found.items()}
    found |= {"too_small": own.too_small(point), "too_large": own.too_large(point)}
    return {name: dates for name, dates in found.items() if dates.any()}


def last_check(
    figures: Mapping[str, np.ndarray], own: Yardstick, labels: pd.Index
) -> dict[str, str]:
    """A message for each check that fails."""
    return {
        name: ADVICE[name].format(
            f" for {describe_label(labels[dates.argmax()])}"
            + f" (and {dates.sum() - 1} more periods)" * int(dates.sum() > 1)
        )
        for name, dates in faults_by_date(figures, own).items()
    }
