"""Backtests of a VaR, from its violations."""

import numpy as np
from scipy import special, stats

from bayesrisk.evaluation.histories import Histories, Tested, chi_square, explained


def _binomial_fit(hits: np.ndarray, count: np.ndarray, rate: float | None = None) -> np.ndarray:
    share = hits / np.maximum(count, 1) if rate is None else rate
    return special.xlogy(hits, share) + special.xlog1py(count - hits, -share)


def _likelihood_ratios(own: Histories) -> np.ndarray:
    """Kupiec's, for every possible number of violations."""
    count = np.array(own.hits.shape[1])
    every = np.arange(count + 1)
    return 2 * (_binomial_fit(every, count) - _binomial_fit(every, count, own.record.alpha))


def coverage(own: Histories) -> dict[str, Tested]:
    """Kupiec (1995), Christoffersen (1998), and the Basel Committee's (1996) traffic light."""
    law, found = stats.binom(own.hits.shape[1], own.record.alpha), own.hits.sum(1)
    ratios = _likelihood_ratios(own)
    order = np.argsort(-ratios)
    as_large = np.searchsorted(-ratios[order], 1e-9 - ratios[found], side="right")
    exact = np.minimum(law.pmf(order).cumsum()[as_large - 1], 1)
    before, after = own.apart.hits[:, :-1], own.apart.hits[:, 1:]
    sums, counts = (np.array([(x & ~before).sum(1), (x & before).sum(1)]) for x in (after, True))
    chain = 2 * (_binomial_fit(sums, counts).sum(0) - _binomial_fit(sums.sum(0), counts.sum(0)))
    both = _likelihood_ratios(own.apart)[own.apart.hits.sum(1)] + chain
    return {
        "kupiec": chi_square(ratios[found], 1),
        "kupiec_exact": Tested(ratios[found], exact, "binomial"),
        "independence": chi_square(chain, 1),
        "conditional_coverage": chi_square(both, 2),
        "traffic_light": Tested(law.cdf(found), law.sf(found - 1), zone(law.cdf(found[0]))),
    }


def zone(probability: float) -> str:
    """From the probability of at most this many violations."""
    return "green" if probability < 0.95 else "yellow" if probability < 0.9999 else "red"


def duration(own: Histories) -> Tested:
    """Christoffersen and Pelletier (2004): Weibull waiting times against memoryless ones."""
    count, found = own.hits.shape[1], own.hits.sum(1)
    dates = np.sort(np.where(own.hits, np.arange(1, count + 1), count))[:, : found.max() + 1]
    waits = np.diff(dates, prepend=0)
    waits[own.hits[:, 0], 0] = 0
    places, logs = np.arange(waits.shape[1]), np.log(np.maximum(waits, 1))
    whole = np.maximum(found - 1, 1)  # the first wait and the last are censored
    total = (logs * ((places > 0) & (places < found[:, None]))).sum(1)

    def powers(shape: np.ndarray) -> np.ndarray:
        return (waits > 0) * np.exp(shape[:, None] * logs) + 1e-300

    def profile(shape: np.ndarray) -> np.ndarray:
        return whole * (np.log(shape * whole / powers(shape).sum(1)) - 1) + (shape - 1) * total

    low, high = np.full(len(found), 0.01), np.full(len(found), 10.0)
    for _ in range(30):  # the profile is concave, so halving finds every history's peak at once
        weights = powers(shape := (low + high) / 2)
        rises = 1 / shape + total / whole > (weights * logs).sum(1) / weights.sum(1)
        low, high = np.where(rises, shape, low), np.where(rises, high, shape)
    ratio = 2 * (profile(shape) - profile(np.ones(len(found))))
    return chi_square(ratio, 1).where(found >= 3, "it needs at least 3 violations")


def dynamic_quantile(own: Histories, lags: int) -> Tested:
    """Engle and Manganelli (2004), on the regressors of the R package GAS."""
    alpha, errors = own.record.alpha, own.hits - own.record.alpha
    if errors.shape[1] < 2 * lags + 4:
        return not_run(own, f"too few dates for {lags} lags")
    known = [np.ones(1), own.record["VaR"][lags:], own.losses[:, lags - 1 : -1] ** 2]
    known += [errors[:, lags - lag : -lag] for lag in range(1, lags + 1)]
    total, rank = explained(errors[:, lags:], known)
    return chi_square(total / (alpha * (1 - alpha)), rank)


def not_run(own: Histories, reason: str) -> Tested:
    return Tested(blank := np.full(len(own.losses), np.nan), blank, "", reason)
