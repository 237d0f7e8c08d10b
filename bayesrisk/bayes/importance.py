"""Pareto-smoothed importance weights (Vehtari, Simpson, Gelman, Yao and Gabry 2024)."""

from typing import NamedTuple

import numpy as np

from bayesrisk.bayes.compat import pareto_smoothed

_HIGHEST_K = 0.7
_LEAST_SHARE = 0.3


class Weights(NamedTuple):
    values: np.ndarray  # they add up to 1
    k: float  # the shape of their tail

    @property
    def reliable(self) -> bool:
        return self.k < min(_HIGHEST_K, 1 - 1 / np.log10(len(self.values)))

    @property
    def can_carry(self) -> bool:
        """Whether the weighted draws can stand in for new ones."""
        return self.reliable and self.share >= _LEAST_SHARE

    @property
    def share(self) -> float:
        """The effective sample size, as a share of the draws."""
        return float(1 / (self.values @ self.values) / len(self.values))


def smoothed(log_ratios: np.ndarray) -> Weights:
    log_ratios = np.where(np.isfinite(log_ratios), log_ratios, -1e300)
    if np.ptp(log_ratios) < 1e-9:
        equal = np.full(len(log_ratios), 1 / len(log_ratios))
        return Weights(equal, 0.0 if log_ratios[0] > -1e300 else np.inf)
    with np.errstate(all="ignore"):
        logs, k = pareto_smoothed(np.maximum(log_ratios - log_ratios.max(), -700))
    values = np.exp(logs - logs.max())
    return Weights(values / values.sum(), np.inf if np.isnan(k) else float(k))


def resampled(weights: np.ndarray, count: int) -> np.ndarray:
    """Rows in proportion to their weights, evenly spaced, so equal weights keep each once."""
    rows = np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count)
    return np.minimum(rows, len(weights) - 1)
