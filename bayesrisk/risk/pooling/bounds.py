"""The bounds of a pooled figure: quantiles of the mixture of its members' uncertainty.

A posterior brings the quantiles of its draws. Any other member's figure has the law that its
interval implies: normal on a log scale, with one spread below the figure and another above. So a
pool of one has that member's interval.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesrisk.risk.intervals.bounds import quantile_scores

_SMALLEST_SPREAD = 1e-12
# From a trial value and its cell: the amount by which it misses.
Surplus = Callable[[np.ndarray, np.ndarray], np.ndarray]


def root_between(surplus: Surplus, solutions: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The root in each cell. It lies between the members' own `solutions`, which go by member."""
    from scipy.optimize.elementwise import find_root

    margin = 1e-6 * size.max(axis=0)
    bracket = solutions.min(axis=0) - margin, solutions.max(axis=0) + margin
    cells = np.arange(solutions.shape[1])
    return find_root(surplus, bracket, args=(cells,), tolerances={"xrtol": 1e-11, "xatol": 0}).x


class FigureLaws:
    """The law of each member's figure, given its uncertainty. Arrays are by member and cell."""

    def __init__(
        self,
        point: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        sd: np.ndarray,
        quantiles: np.ndarray | None,
        ci_prob: float,
    ) -> None:
        """`quantiles` have a last axis for the scores, and are NaN for a member without draws."""
        self.point = point
        self.ci_prob = ci_prob
        below, above = (np.nan_to_num(np.abs(bound - point)) for bound in bounds)
        # A loss near 0, where the mean offsets the risk, has no log scale of its own.
        self.size = np.max([np.abs(point), 4 * np.nan_to_num(sd), 1.25 * below], axis=0) + 1e-300
        z = special.ndtri((1 + ci_prob) / 2)
        self.spread_below = np.maximum(-np.log1p(-below / self.size) / z, _SMALLEST_SPREAD)
        self.spread_above = np.maximum(np.log1p(above / self.size) / z, _SMALLEST_SPREAD)
        self.scores = np.array([-z, 0, z]) if quantiles is None else quantile_scores(ci_prob)
        self.logs = np.stack([self._log_normal(score) for score in self.scores], axis=-1)
        if quantiles is not None:
            drawn = _relative_logs(quantiles, point[..., None], self.size[..., None])
            drawn += _SMALLEST_SPREAD * self.scores  # equal draws must still be in order
            self.logs = np.where(np.isnan(drawn), self.logs, drawn)

    def _log_normal(self, score: float) -> np.ndarray:
        return score * (self.spread_above if score > 0 else self.spread_below)

    def at(self, score: float) -> np.ndarray:
        """The figure at this normal score, by the member's interval."""
        return self.point + self.size * np.expm1(self._log_normal(score))

    def _probability(self, value: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """That each member's figure is below `value`. Its score is linear between the quantiles."""
        logs = self.logs[:, cells]
        log = _relative_logs(value, self.point[:, cells], self.size[:, cells])
        segment = (logs[..., 1:-1] < log[..., None]).sum(axis=-1)
        start = np.take_along_axis(logs, segment[..., None], axis=-1)[..., 0]
        end = np.take_along_axis(logs, segment[..., None] + 1, axis=-1)[..., 0]
        slope = np.diff(self.scores)[segment] / (end - start)
        return special.ndtr(self.scores[segment] + slope * (log - start))

    def mixture_bounds(self, shares: np.ndarray) -> list[np.ndarray]:
        """The equal-tailed lower and upper bounds in each cell, found in one search."""
        count = shares.shape[1]
        probabilities = np.repeat([(1 - self.ci_prob) / 2, (1 + self.ci_prob) / 2], count)

        def surplus(value: np.ndarray, positions: np.ndarray) -> np.ndarray:
            cells = positions % count
            mixed = (shares[:, cells] * self._probability(value, cells)).sum(axis=0)
            return mixed - probabilities[positions]

        z = special.ndtri((1 + self.ci_prob) / 2)
        member_bounds = np.hstack([self.at(-z), self.at(z)])
        return np.split(root_between(surplus, member_bounds, np.tile(self.size, 2)), 2)


def _relative_logs(value: np.ndarray, point: np.ndarray, size: np.ndarray) -> np.ndarray:
    """log(value / point), where the `size` of the figure is the point itself."""
    return np.log(np.maximum(1 + (value - point) / size, 1e-300))
