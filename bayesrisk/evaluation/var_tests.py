"""Backtests of a VaR, from its violations."""

import numpy as np
from scipy import special, stats

from bayesrisk.evaluation.forecasts import Record
from bayesrisk.specification.dependence import lagged
from bayesrisk.specification.outcome import Outcome, Outcomes, chi_square, not_run


def _binomial_fit(hits: np.ndarray, count: np.ndarray, rate: float | None = None) -> np.ndarray:
    share = hits / np.maximum(count, 1) if rate is None else rate
    return special.xlogy(hits, share) + special.xlog1py(count - hits, -share)


def coverage(record: Record) -> Outcomes:
    """Kupiec (1995), Christoffersen (1998), and the Basel Committee's (1996) traffic light."""
    hits, alpha, count = record.hits, record.alpha, np.array(len(record.hits))
    every, found = np.arange(count + 1), int(hits.sum())
    ratios = 2 * (_binomial_fit(every, count) - _binomial_fit(every, count, alpha))
    exact = stats.binom.pmf(every, count, alpha)[ratios >= ratios[found] - 1e-9].sum()
    after = [hits[1:][hits[:-1] == state] for state in (False, True)]
    sums, counts = (np.array([measure(x) for x in after]) for measure in (np.sum, len))
    chain = 2 * (_binomial_fit(sums, counts).sum() - _binomial_fit(sums.sum(), counts.sum()))
    below = stats.binom.cdf(found, count, alpha)
    return {
        "kupiec": chi_square(ratios[found], 1),
        "kupiec_exact": Outcome(ratios[found], min(exact, 1), "binomial"),
        "independence": chi_square(chain, 1),
        "conditional_coverage": chi_square(ratios[found] + chain, 2),
        "traffic_light": Outcome(below, stats.binom.sf(found - 1, count, alpha), zone(below)),
    }


def zone(probability: float) -> str:
    """From the probability of at most this many violations."""
    return "green" if probability < 0.95 else "yellow" if probability < 0.9999 else "red"


def duration(record: Record) -> Outcome:
    """Christoffersen and Pelletier (2004): Weibull waiting times against memoryless ones."""
    from scipy.optimize import minimize_scalar

    dates = np.flatnonzero(record.hits) + 1
    if len(dates) < 3:
        return not_run("it needs at least 3 violations")
    waits = np.diff(dates)
    censored = [x for x in (dates[0] * (dates[0] > 1), len(record.hits) - dates[-1]) if x]
    logs = np.log(np.append(waits, censored))

    def profile(shape: float) -> float:
        rate = np.log(len(waits)) - special.logsumexp(shape * logs)
        return len(waits) * (np.log(shape) + rate - 1) + (shape - 1) * np.log(waits).sum()

    best = minimize_scalar(lambda x: -profile(x), bounds=(0.01, 10), options={"xatol": 1e-9})
    return chi_square(2 * (-best.fun - profile(1.0)), 1)


def explained(target: np.ndarray, columns: np.ndarray) -> tuple[float, int]:
    """The sum of squares that `columns` explain, and their rank."""
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    slopes, _, rank, _ = np.linalg.lstsq(columns, target, rcond=1e-8)
    return float(((columns @ slopes) ** 2).sum()), int(rank)


def dynamic_quantile(record: Record, lags: int) -> Outcome:
    """Engle and Manganelli (2004), on the regressors of the R package GAS."""
    alpha, errors = record.alpha, record.hits - record.alpha
    if len(errors) < 2 * lags + 4:
        return not_run(f"too few dates for {lags} lags")
    known = [
        np.ones(len(errors))[lags:],
        record["VaR"][lags:],
        record["returns"][lags - 1 : -1] ** 2,
    ]
    total, rank = explained(errors[lags:], np.column_stack([*known, lagged(errors, lags)]))
    return chi_square(total / (alpha * (1 - alpha)), rank)
