"""Pareto smoothing of log-weights (Vehtari, Simpson, Gelman, Yao and Gabry 2024)."""

import numpy as np
from scipy import special

_SHORTEST_TAIL = 5
_PRIOR_SHAPE, _PRIOR_DRAWS = 0.5, 10


def _fitted_tail(excesses: np.ndarray) -> tuple[float, float]:
    """Shape and scale of a generalised Pareto law, from sorted values (Zhang and Stephens 2009)."""
    count = len(excesses)
    nodes = 30 + int(np.sqrt(count))
    quartile = excesses[int(count / 4 + 0.5) - 1]
    # Each node is a value of −shape / scale, at which the likelihood's best shape is known.
    offsets = 1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))
    ratios = 1 / excesses[-1] + offsets / (3 * quartile)
    shapes = np.log1p(-np.outer(ratios, excesses)).mean(1)
    ratio = special.softmax(count * (np.log(-ratios / shapes) - shapes - 1)) @ ratios
    shape = np.log1p(-ratio * excesses).mean()
    return (count * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (count + _PRIOR_DRAWS), -shape / ratio


def with_pareto_tail(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Log-weights, and Pareto's k. A tail that is too short or tied stays, and has k = ∞."""
    logs, count = log_ratios - log_ratios.max(), len(log_ratios)
    order = np.argsort(logs)
    cutoff = logs[order[-int(np.ceil(min(count / 5, 3 * np.sqrt(count)))) - 1]]
    tail, k = order[logs[order] > cutoff], np.inf
    if len(tail) >= _SHORTEST_TAIL:
        k, scale = _fitted_tail(np.exp(logs[tail]) - np.exp(cutoff))
        if np.isfinite(k):
            log_survivals = np.log1p(-(np.arange(len(tail)) + 0.5) / len(tail))
            quantiles = -scale * log_survivals * special.exprel(-k * log_survivals)
            logs[tail] = np.minimum(np.log(np.exp(cutoff) + quantiles), 0)
    return logs - special.logsumexp(logs), k
