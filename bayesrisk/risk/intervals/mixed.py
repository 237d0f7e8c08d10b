"""VaR and ES of the predictive law, which is the equal mixture of the draws' laws."""

from collections.abc import Callable

import numpy as np

from bayesrisk.risk.scenarios import Moments
from bayesrisk.risk.tails.base import Mixable

_MOST_SECANTS = 4
# A tail with steps has a loose tolerance of its own, but secants need a smooth function.
_SECANT_TOLERANCE = 1e-5

_ByDate = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _by_secants(gap: _ByDate, x: np.ndarray, slope: np.ndarray, tolerance: float) -> np.ndarray:
    """The roots of a nearly straight function, given rough slopes; NaN where they do not settle."""
    found, dates = np.full(len(x), np.nan), np.arange(len(x))
    last = gap(x, dates)
    for _ in range(_MOST_SECANTS):
        step = -last / slope
        usable = np.abs(x + step - 0.5) < 0.6
        dates, x, last, step = (each[usable] for each in (dates, x + step, last, step))
        if not dates.size:
            break
        new = gap(x, dates)
        slope = (new - last) / step
        # The next secant's error is a fraction of the product of the last two.
        settled = (np.abs(new * last) < tolerance) & (np.abs(new) <= np.abs(last) / 2)
        found[dates[settled]] = (x - np.where(new == 0, 0, new / slope))[settled]
        dates, x, last, slope = (each[~settled] for each in (dates, x, new, slope))
    return found


def predictive_figures(
    tail: Mixable, moments: Moments, losses: np.ndarray, alpha: float
) -> np.ndarray:
    """By date, from the `losses` by draw, date and (VaR, ES)."""
    # The search is in units of the draws' spread, so it does not depend on those of the data.
    var_draws, every = np.ascontiguousarray(losses[..., 0]), np.arange(losses.shape[1])
    least, mean = var_draws.min(0), var_draws.mean(0)
    span = np.maximum(var_draws.max(0) - least, 1e-3 * moments.volatility.mean(0))

    def standardised(share: np.ndarray, dates: np.ndarray) -> tuple[np.ndarray, Moments]:
        some = moments if len(dates) == len(every) else moments.on(dates)
        return -(least[dates] + share * span[dates] + some.mean) / some.volatility, some

    def log_surplus(share: np.ndarray, dates: np.ndarray) -> np.ndarray:
        probability = tail.probability(*standardised(share, dates)).mean(0)
        return np.log(np.maximum(probability / alpha, 1e-9))

    with np.errstate(divide="ignore", invalid="ignore"):
        # Exponential tails with the same mean excess give the start and the slope.
        decay = losses[..., 1].mean(0) - mean
        start = np.nan_to_num((mean + var_draws.var(0) / (2 * decay) - least) / span).clip(0, 1)
        tolerance = min(tail.tolerance, _SECANT_TOLERANCE)
        share = _by_secants(log_surplus, start, -span / decay, tolerance)
    if (left := np.flatnonzero(np.isnan(share))).size:
        from scipy.optimize.elementwise import find_root

        tolerances = {"xatol": 1e-9, "fatol": tail.tolerance}
        share[left] = find_root(log_surplus, (-0.1, 1.1), args=(left,), tolerances=tolerances).x
    var = least + share * span
    excess = moments.volatility * tail.excess(*standardised(share, every))
    return np.stack([var, var + excess.mean(0) / alpha], axis=-1)
