"""Pareto smoothing of log-weights (Vehtari, Simpson, Gelman, Yao and Gabry 2024)."""

import numpy as np
from scipy import special

_SHORTEST_TAIL = 5
# The fitted shape is shrunk towards this value, with the weight of so many draws.
_PRIOR_SHAPE = 0.5
_PRIOR_DRAWS = 10


def _fit_generalised_pareto(excesses: np.ndarray) -> tuple[float, float]:
    """Estimate the shape and the scale from sorted excesses (Zhang and Stephens 2009)."""
    count = len(excesses)
    grid_size = 30 + int(np.sqrt(count))
    quartile = excesses[int(count / 4 + 0.5) - 1]
    # Given θ = −shape / scale, the likelihood's best shape has a closed form.
    offsets = 1 - np.sqrt(grid_size / (np.arange(grid_size) + 0.5))
    thetas = 1 / excesses[-1] + offsets / (3 * quartile)
    shapes = np.log1p(-np.outer(thetas, excesses)).mean(1)
    profile_log_likelihood = count * (np.log(-thetas / shapes) - shapes - 1)

    theta = special.softmax(profile_log_likelihood) @ thetas
    shape = np.log1p(-theta * excesses).mean()
    scale = -shape / theta
    shrunk_shape = (count * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (count + _PRIOR_DRAWS)
    return shrunk_shape, scale


def with_pareto_tail(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Replace the largest ratios by quantiles of a fitted tail. Return log-weights and its shape k.

    A tail that is too short or tied is left as it is, and has k = ∞.
    """
    log_weights = log_ratios - log_ratios.max()
    count = len(log_ratios)
    tail_length = int(np.ceil(min(count / 5, 3 * np.sqrt(count))))
    order = np.argsort(log_weights)
    log_cutoff = log_weights[order[-tail_length - 1]]
    tail = order[log_weights[order] > log_cutoff]

    k = np.inf
    if len(tail) >= _SHORTEST_TAIL:
        cutoff = np.exp(log_cutoff)
        k, scale = _fit_generalised_pareto(np.exp(log_weights[tail]) - cutoff)
        if np.isfinite(k):
            log_survivals = np.log1p(-(np.arange(len(tail)) + 0.5) / len(tail))
            quantiles = -scale * log_survivals * special.exprel(-k * log_survivals)
            # No smoothed weight may exceed the largest raw one.
            log_weights[tail] = np.minimum(np.log(cutoff + quantiles), 0)
    return log_weights - special.logsumexp(log_weights), k
