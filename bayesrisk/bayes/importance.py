"""Pareto-smoothed importance weights (Vehtari, Simpson, Gelman, Yao and Gabry 2024)."""

from typing import NamedTuple

import numpy as np

from bayesrisk.bayes.pareto import with_pareto_tail

_HIGHEST_K = 0.7
_LEAST_SHARE = 0.3
# A finite stand-in for the logarithm of 0.
_LOG_OF_ZERO = -1e300
# The exponential of anything much lower underflows.
_LOWEST_LOG_RATIO = -700


class Weights(NamedTuple):
    values: np.ndarray  # they add up to 1
    k: float  # the Pareto shape of their tail

    @property
    def reliable(self) -> bool:
        """Whether the weights' tail is thin enough for this number of draws."""
        return self.k < min(_HIGHEST_K, 1 - 1 / np.log10(len(self.values)))

    @property
    def can_carry(self) -> bool:
        """Whether the weighted draws can stand in for new ones."""
        return self.reliable and self.share >= _LEAST_SHARE

    @property
    def effective_size(self) -> float:
        return float(1 / (self.values @ self.values))

    @property
    def share(self) -> float:
        """The effective sample size, as a share of the draws."""
        return self.effective_size / len(self.values)


def importance_weights(log_ratios: np.ndarray) -> Weights:
    """Turn log importance ratios into smoothed weights. One that is not finite has no weight."""
    log_ratios = np.where(np.isfinite(log_ratios), log_ratios, _LOG_OF_ZERO)
    if np.ptp(log_ratios) < 1e-9:
        # Equal ratios have no tail to fit. They are perfect, unless they are all 0.
        equal_weights = np.full(len(log_ratios), 1 / len(log_ratios))
        k = 0.0 if log_ratios[0] > _LOG_OF_ZERO else np.inf
        return Weights(equal_weights, k)

    relative = np.maximum(log_ratios - log_ratios.max(), _LOWEST_LOG_RATIO)
    with np.errstate(all="ignore"):
        log_weights, k = with_pareto_tail(relative)
    if np.isnan(k):
        k = np.inf
    weights = np.exp(log_weights - log_weights.max())
    return Weights(weights / weights.sum(), float(k))


def resampled(weights: np.ndarray, count: int) -> np.ndarray:
    """Choose `count` rows by systematic resampling, so that equal weights keep each row once."""
    probabilities = (np.arange(count) + 0.5) / count
    rows = np.searchsorted(weights.cumsum(), probabilities)
    return np.minimum(rows, len(weights) - 1)
