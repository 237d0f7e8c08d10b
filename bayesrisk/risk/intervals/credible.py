"""Credible intervals, and the VaR and ES of the predictive mixture."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize.elementwise import find_root

from bayesrisk.risk.horizons.summed import simulated_figures
from bayesrisk.risk.intervals.bounds import posterior_summary
from bayesrisk.risk.intervals.by_draw import by_draw
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.base import MixableTail
from bayesrisk.risk.tails.residual import bayesian_bootstrap


def posterior_figures(
    draws: Scenarios, request: Request, rng: np.random.Generator
) -> Iterator[Figures]:
    for tail, moments, each in by_draw(draws, request, bayesian_bootstrap(draws, rng)):
        predictive = [
            _predictive(tail, moments, each[:, :, index, 0], level)
            for index, level in enumerate(request.levels)
        ]
        yield _summary(each, np.stack(predictive, axis=1), request)


def posterior_horizon_figures(
    typical: Scenarios, draws: Scenarios, request: Request, rng: np.random.Generator
) -> Figures:
    found = simulated_figures(typical, draws, bayesian_bootstrap(draws, rng), request, rng)
    figures = _summary(found.draws[:, None], found.mixture[None], request)
    return figures | {"_mc_error": found.error[None]}


def _summary(each: np.ndarray, predictive: np.ndarray, request: Request) -> Figures:
    figures = posterior_summary(each, request.ci_prob) | {"_predictive": predictive}
    return figures | ({"_draws": each} if request.draws else {})


def _predictive(
    tail: MixableTail, moments: Moments, var_draws: np.ndarray, alpha: float
) -> np.ndarray:
    """VaR and ES of the equal mixture of the draws' laws, by date."""
    # The search is in units of the draws' spread, so it does not depend on those of the data.
    least, most = var_draws.min(0), var_draws.max(0)
    span = np.maximum(most - least, 1e-3 * moments.volatility.mean(0))

    def standardised(share: np.ndarray, dates: np.ndarray) -> tuple[np.ndarray, Moments]:
        some = moments.on(dates)
        return -(least[dates] + share * span[dates] + some.mean) / some.volatility, some

    def log_surplus(share: np.ndarray, dates: np.ndarray) -> np.ndarray:
        return np.log(
            np.maximum(tail.probability(*standardised(share, dates)).mean(0) / alpha, 1e-9)
        )

    dates = np.arange(len(least))
    tolerances = {"xatol": 1e-9, "fatol": tail.tolerance}
    share = find_root(log_surplus, (-0.1, 1.1), args=(dates,), tolerances=tolerances).x
    var = least + share * span
    excess = moments.volatility * tail.excess(*standardised(share, dates))
    return np.stack([var, var + excess.mean(0) / alpha], axis=-1)
