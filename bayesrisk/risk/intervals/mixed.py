"""VaR and ES of the predictive law, which is the equal mixture of the draws' laws."""

from collections.abc import Callable

import numpy as np

from bayesrisk.risk.scenarios import Moments
from bayesrisk.risk.tail_shapes import knots_of, shape_table
from bayesrisk.risk.tails.base import Mixable

_MOST_SECANTS = 4
# A tail with steps has a loose tolerance of its own, but secants need a smooth function.
_SECANT_TOLERANCE = 1e-5

# From trial values and the positions of their dates: the amounts by which they miss.
_Surplus = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _by_secants(
    surplus: _Surplus, x: np.ndarray, slope: np.ndarray, tolerance: float
) -> np.ndarray:
    """Each date's root of a nearly straight function on [0, 1], from rough starts and slopes.

    A root that does not settle in a few steps is NaN.
    """
    roots, dates = np.full(len(x), np.nan), np.arange(len(x))
    last = surplus(x, dates)
    for _ in range(_MOST_SECANTS):
        step = -last / slope
        x = x + step
        is_inside = np.abs(x - 0.5) < 0.6
        dates, x, last, step = dates[is_inside], x[is_inside], last[is_inside], step[is_inside]
        if not dates.size:
            break
        new = surplus(x, dates)
        slope = (new - last) / step
        # The next secant's error is a fraction of the product of the last two.
        is_settled = (np.abs(new * last) < tolerance) & (np.abs(new) <= np.abs(last) / 2)
        roots[dates[is_settled]] = (x - np.where(new == 0, 0, new / slope))[is_settled]
        goes_on = ~is_settled
        dates, x, last, slope = dates[goes_on], x[goes_on], new[goes_on], slope[goes_on]
    return roots


def predictive_figures(
    tail: Mixable, moments: Moments, losses: np.ndarray, alpha: float
) -> np.ndarray:
    """The mixture's VaR and ES by date, from the `losses` by draw, date and (VaR, ES)."""
    # The search is for a fraction of the range of the draws, so it does not depend on the units.
    var_draws = np.ascontiguousarray(losses[..., 0])
    all_dates = np.arange(losses.shape[1])
    least, mean = var_draws.min(axis=0), var_draws.mean(axis=0)
    span = np.maximum(var_draws.max(axis=0) - least, 1e-3 * moments.volatility.mean(axis=0))

    def standardised(fraction: np.ndarray, dates: np.ndarray) -> tuple[np.ndarray, Moments]:
        selected = moments if len(dates) == len(all_dates) else moments.on(dates)
        loss = least[dates] + fraction * span[dates]
        return -(loss + selected.mean) / selected.volatility, selected

    def log_surplus(fraction: np.ndarray, dates: np.ndarray) -> np.ndarray:
        probability = tail.probability(*standardised(fraction, dates)).mean(axis=0)
        return np.log(np.maximum(probability / alpha, 1e-9))

    with np.errstate(divide="ignore", invalid="ignore"):
        # Exponential tails with the same mean excess give the start and the slope.
        mean_excess = losses[..., 1].mean(axis=0) - mean
        guess = mean + var_draws.var(axis=0) / (2 * mean_excess)
        start = np.nan_to_num((guess - least) / span).clip(0, 1)
        tolerance = min(tail.tolerance, _SECANT_TOLERANCE)
        fraction = _by_secants(log_surplus, start, -span / mean_excess, tolerance)
    unsettled = np.flatnonzero(np.isnan(fraction))
    if unsettled.size:
        from scipy.optimize.elementwise import find_root

        tolerances = {"xatol": 1e-9, "fatol": tail.tolerance}
        search = find_root(log_surplus, (-0.1, 1.1), args=(unsettled,), tolerances=tolerances)
        fraction[unsettled] = search.x
    var = least + fraction * span
    excess = moments.volatility * tail.excess(*standardised(fraction, all_dates))
    return np.stack([var, var + excess.mean(axis=0) / alpha], axis=-1)


def predictive_shape(tail: Mixable, moments: Moments, predictive: np.ndarray) -> np.ndarray:
    """The shape of the mixture's tail around its `predictive` figures, from some of the draws."""
    fewer, stride = tail.thinned
    knots = knots_of(-predictive[..., 0], -predictive[..., 1])
    date_of_knot = np.repeat(np.arange(len(knots)), knots[0].size)
    moments = moments.of_scenarios(slice(None, None, stride)).on(date_of_knot)
    z = (knots.ravel() - moments.mean) / moments.volatility
    probabilities = fewer.probability(z, moments).mean(axis=0)
    excesses = (moments.volatility * fewer.excess(z, moments)).mean(axis=0)
    return shape_table(probabilities.reshape(knots.shape), excesses.reshape(knots.shape))
