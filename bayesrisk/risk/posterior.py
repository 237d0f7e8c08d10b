"""Credible intervals, and the VaR and ES of the predictive mixture."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize.elementwise import find_root

from bayesrisk.risk.empirical_tail import PosteriorEmpiricalTail
from bayesrisk.risk.model_tail import ModelTail, TabulatedModelTail
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tail import MixableTail, losses

# Draws × dates in one array: few enough to stay in the processor's cache.
_CELLS = 64_000


def posterior_figures(
    draws: Scenarios, request: Request, rng: np.random.Generator
) -> Iterator[Figures]:
    tail: MixableTail
    if request.tail == "model":
        tail = (TabulatedModelTail if request.path else ModelTail)(draws, request.levels)
    else:
        tail = PosteriorEmpiricalTail(draws, request.levels, rng)
    outside, step = (1 - request.ci_prob) / 2, max(_CELLS // len(draws), 1)
    for stretch in draws.stretches(request.history, request.first):
        for first in range(0, stretch.mean.shape[1], step):
            moments = stretch.on(slice(first, first + step))
            by_draw = losses(tail, moments)
            lower, median, upper = np.quantile(by_draw, [outside, 0.5, 1 - outside], axis=0)
            predictive = [
                _predictive(tail, moments, by_draw[:, :, index, 0], level)
                for index, level in enumerate(request.levels)
            ]
            yield {
                "": median,
                "_lower": lower,
                "_upper": upper,
                "_sd": by_draw.std(0, ddof=1),
                "_predictive": np.stack(predictive, axis=1),
            } | ({"_draws": by_draw} if request.draws else {})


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
