"""The three errors of a filtered simulation: its days, its correlations and its margins."""

from typing import NamedTuple, Self

import numpy as np

from bayesrisk.risk.filtered.rescaling import Rescaled


class Doubts(NamedTuple):
    """Random numbers that say how each error turns out, by draw."""

    day_weights: np.ndarray  # by day too: those of the Bayesian bootstrap (Rubin 1981)
    of_the_size: np.ndarray
    of_the_margins: np.ndarray  # by day too, to weight the `Residuals.surprises`

    @classmethod
    def drawn(cls, draws: int, days: int, seed: int) -> Self:
        rng = np.random.default_rng(seed)
        weights = rng.standard_exponential((draws, days), np.float32)
        normals = rng.standard_normal((draws, days + 1), np.float32)
        return cls(weights, normals[:, 0], normals[:, 1:])


class ScaleErrors:
    """The relative errors of a portfolio's volatility, by date."""

    def __init__(self, rescaled: Rescaled, margin_errors: np.ndarray) -> None:
        residuals = rescaled.residuals
        # The recent size rests on fewer days than the window does, and this is the noise it adds.
        variation = np.abs(rescaled.sums / rescaled.sizes).std(axis=1)
        extra = (rescaled.size_weights**2).sum(axis=1) - 1 / residuals.count
        self.of_the_size = variation * np.sqrt(np.maximum(extra, 0))

        # Each asset's error counts by its share of the variance. They are as correlated as the
        # sizes of the residuals, which drive them.
        fitted = residuals.window(0)
        parts = rescaled.exposures * (rescaled.exposures @ fitted.T @ fitted)
        shares = parts / (parts.sum(axis=1, keepdims=True) + 1e-300)
        by_day = shares * margin_errors @ residuals.surprises.T
        # In a perfect hedge the shares are those of rounding errors, and have no bound.
        self.margins_by_day = by_day / np.maximum(np.linalg.norm(by_day, axis=1, keepdims=True), 1)

    @property
    def sd(self) -> np.ndarray:
        return np.hypot(self.of_the_size, np.linalg.norm(self.margins_by_day, axis=1))

    def under(self, doubts: Doubts) -> np.ndarray:
        """By draw and date."""
        of_the_size = np.outer(doubts.of_the_size, self.of_the_size)
        return of_the_size + doubts.of_the_margins @ self.margins_by_day.T.astype(np.float32)


class LossErrors:
    """The errors of the VaR and ES, which go by date, level and those two."""

    def __init__(self, rescaled: Rescaled, scale: ScaleErrors, levels: np.ndarray) -> None:
        self.rescaled = rescaled
        self.scale = scale
        self.losses = rescaled.laws.losses(levels)
        self.scaled_part = self.losses + rescaled.mean[:, None, None]
        self.influence = rescaled.laws.influence(levels)
        self.sd_of_the_days = np.linalg.norm(self.influence, axis=-1)

    @property
    def sd(self) -> np.ndarray:
        return np.hypot(self.sd_of_the_days, self.scaled_part * self.scale.sd[:, None, None])

    def draws(self, doubts: Doubts) -> np.ndarray:
        """Of the losses, along a first axis. The errors act on a log scale, as in an interval."""
        influence = self.rescaled.by_day(self.influence).astype(np.float32)
        errors = np.tensordot(doubts.day_weights, influence, (1, -1))
        errors = errors + self.scaled_part * self.scale.under(doubts)[..., None, None]
        size = np.maximum(self.losses, 4 * self.sd) + 1e-300
        moves = size * np.expm1(errors / size)
        return self.losses + moves - np.median(moves, axis=0)
