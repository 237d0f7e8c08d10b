"""The tail of the standardised residuals: filtered historical simulation."""

import numpy as np
from scipy import special

from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.scenarios import Moments, Scenarios

_FEWEST_IN_TAIL = 5
_RESIDUALS_AT_ONCE = 2_000_000


def thin_tail_doubts(count: int, alpha: np.ndarray) -> dict[str, str]:
    """Refuse a level that the residuals do not reach, and doubt one that few of them do."""
    in_tail = count * alpha.min() + 1e-9
    about = f"At alpha={alpha.min():g}, {count} residuals put {in_tail:.2g} in the tail"
    if in_tail < 1:
        raise ArgumentError(f"{about}: too few for an empirical tail. Use tail='model'.")
    if in_tail < _FEWEST_IN_TAIL:
        return {"thin_tail": f"{about}, so the empirical tail and its interval are rough."}
    return {}


def _tail_figures(ordered: np.ndarray, cumulative: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Quantiles and means below them, of rows of ordered values with cumulative weights."""
    figures = []
    for level in alpha:
        rank = (cumulative < level * (1 - 1e-9)).sum(-1, keepdims=True)
        weights = np.diff(np.minimum(cumulative, level), prepend=0)
        quantile = np.take_along_axis(ordered, rank, axis=-1)[..., 0]
        figures.append(np.stack([quantile, (weights * ordered).sum(-1) / level], axis=-1))
    return np.stack(figures, axis=-2)


class EstimatedEmpiricalTail:
    """For scenarios around an estimate, which is the first of them.

    A sample quantile is not smooth in the parameters, so the other scenarios get the average
    change of a residual at that quantile: its derivative in large samples.
    """

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray) -> None:
        mean, volatility = scenarios.fitted_moments()[:2]
        self.residuals = (scenarios.sample - mean[0]) / volatility[0]
        self.ordered, self.alpha = np.sort(self.residuals), alpha
        self.cumulative = np.arange(1, len(self.ordered) + 1) / len(self.ordered)
        self.estimated = _tail_figures(self.ordered, self.cumulative, alpha)
        shift, stretch = (
            ((mean[0] - mean) / volatility).mean(1),
            (volatility[0] / volatility).mean(1),
        )
        self.figures = shift[:, None, None, None] + stretch[:, None, None, None] * self.estimated

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self.figures

    def influence(self) -> np.ndarray:
        """Of each residual on the figures, at known parameters: by row, level and figure."""
        gaps = self.residuals[:, None] - self.estimated[:, 0]
        on_quantile = -self._sparsity() * (gaps <= 0)
        influence = np.stack([on_quantile, np.minimum(gaps, 0) / self.alpha], axis=-1)
        return (influence - influence.mean(0)) / len(gaps)

    def _sparsity(self) -> np.ndarray:
        """1/density at each quantile, as the quantile's slope against the logit of the level.

        On that scale a tail is nearly straight, so the window can be wide.
        """
        count, alpha = len(self.ordered), self.alpha
        width = np.minimum(2 * (count * alpha) ** -0.3, 1.2)
        ends = special.expit(special.logit(alpha) + width * np.array([[-1], [1]]))
        ranks = np.clip(np.round(count * ends).astype(int), [[1], [2]], count - 1)
        rise = self.ordered[ranks[1] - 1] - self.ordered[ranks[0] - 1]
        # The expected logit of a uniform order statistic.
        logits = special.digamma(ranks) - special.digamma(count + 1 - ranks)
        return rise / (logits[1] - logits[0]) / (alpha * (1 - alpha))


class PosteriorEmpiricalTail:
    """Each draw weights its own residuals by the Bayesian bootstrap (Rubin 1981)."""

    tolerance = 1e-3

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray, rng: np.random.Generator) -> None:
        self.count = count = len(scenarios.sample)
        # Residuals far above the tail never matter, and need not be kept.
        kept = min(count, int(20 * count * alpha.max()) + 500)
        step, figures, lowest = max(_RESIDUALS_AT_ONCE // count, 1), [], []
        for first in range(0, len(scenarios), step):
            mean, volatility = scenarios.take(slice(first, first + step)).fitted_moments()[:2]
            ordered = np.sort((scenarios.sample - mean) / volatility)
            cumulative = rng.standard_exponential(ordered.shape).cumsum(1)
            cumulative /= cumulative[:, -1:]
            figures.append(_tail_figures(ordered[:, :kept], cumulative[:, :kept], alpha))
            lowest.append(ordered[:, :kept].copy())
        self.figures, ordered = np.concatenate(figures)[:, None], np.concatenate(lowest)
        self.sums = np.pad(ordered.cumsum(1), [(0, 0), (1, 0)])
        # Squeezed into (−2, 2) and spaced apart, all the rows can be searched as one.
        self.offsets = 4.0 * np.arange(len(ordered))[:, None]
        self.keys = (np.arctan(ordered) + self.offsets).ravel()

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self.figures

    def _ranks(self, z: np.ndarray) -> np.ndarray:
        found = np.searchsorted(self.keys, np.arctan(z) + self.offsets, side="right")
        return found - (self.sums.shape[1] - 1) * np.arange(len(z))[:, None]

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self._ranks(z) / self.count

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        ranks = self._ranks(z)
        return (ranks * z - np.take_along_axis(self.sums, ranks, axis=1)) / self.count
