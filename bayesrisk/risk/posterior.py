"""Credible intervals, and the VaR and ES of the predictive mixture."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from bayesrisk.risk.bootstrap_tail import BootstrapTail, weighted_residuals
from bayesrisk.risk.model_tail import ModelTail, TabulatedModelTail
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tail import MixableTail, losses

# Draws × dates in one array: few enough to stay in the processor's cache.
_CELLS = 64_000


def posterior_summary(values: np.ndarray, ci_prob: float) -> Figures:
    lower, median, upper = np.quantile(values, [(1 - ci_prob) / 2, 0.5, (1 + ci_prob) / 2], axis=0)
    return {"": median, "_lower": lower, "_upper": upper, "_sd": values.std(0, ddof=1)}


def _tail_for(
    draws: Scenarios, request: Request, rng: np.random.Generator
) -> Callable[[Moments], MixableTail]:
    levels, blocks = request.levels, weighted_residuals(draws, rng)
    tail: MixableTail
    if request.directed:
        residuals, weights = map(np.concatenate, zip(*blocks, strict=True))

        def of_one_date(moments: Any) -> MixableTail:
            return BootstrapTail([(residuals @ moments.direction.mT, weights)], levels)

        return of_one_date
    if request.tail == "model":
        tail = (TabulatedModelTail if request.path else ModelTail)(draws, levels)
    elif request.tail == "symmetric":
        tail = BootstrapTail(((np.dstack([z, -z]), weights) for z, weights in blocks), levels)
    else:
        tail = BootstrapTail(blocks, levels)
    return lambda moments: tail


def posterior_figures(
    draws: Scenarios, request: Request, rng: np.random.Generator
) -> Iterator[Figures]:
    tail_for = _tail_for(draws, request, rng)
    step = 1 if request.directed else max(_CELLS // len(draws), 1)
    for stretch in request.stretches(draws):
        for first in range(0, stretch.mean.shape[1], step):
            moments = stretch.on(slice(first, first + step))
            tail = tail_for(moments)
            by_draw = losses(tail, moments)
            predictive = [
                _predictive(tail, moments, by_draw[:, :, index, 0], level)
                for index, level in enumerate(request.levels)
            ]
            figures = posterior_summary(by_draw, request.ci_prob)
            figures["_predictive"] = np.stack(predictive, axis=1)
            yield figures | ({"_draws": by_draw} if request.draws else {})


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
