"""Numerical routes that need nothing but a log-density."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bayesrisk.exceptions import ConvergenceWarning, warn

_ROWS_AT_ONCE = 2048
Integrand = Callable[[np.ndarray, np.ndarray], np.ndarray]


def integrate(integrand: Integrand, *ends: np.ndarray | float) -> np.ndarray:
    """For each row, the integral of ``integrand(x, row)`` from the first of `ends` to the last.

    The rule crowds its nodes at every end, so put one at each peak, pole or kink.
    """
    from scipy.integrate import tanhsinh

    def finite(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(integrand(x, rows.astype(int)), nan=0.0, posinf=0.0, neginf=0.0)

    limits = np.broadcast_arrays(*map(np.atleast_1d, ends))
    total, error = np.zeros((2, len(limits[0])))
    for first in range(0, len(total), _ROWS_AT_ONCE):
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(total)))
        for lower, upper in pairwise(limits):
            if (wide := rows[lower[rows] < upper[rows]]).size:
                piece = tanhsinh(
                    finite,
                    lower[wide],
                    upper[wide],
                    args=(wide,),
                    minlevel=3,
                    rtol=1e-10,
                    atol=1e-300,
                )
                total[wide] += piece.integral
                error[wide] += piece.error
    if np.any(error > 1e-5 * np.abs(total) + 1e-12):
        warn(
            "An integral of the density is good to fewer than five digits. Does the density jump, "
            "or is it very narrow?",
            ConvergenceWarning,
        )
    return total


def quantile(cdf: Integrand, p: np.ndarray) -> np.ndarray:
    """For each row, where ``cdf(x, row)`` of a law with mean 0 and variance 1 reaches `p`."""
    from scipy.optimize.elementwise import find_root

    def surplus(u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        # Its square root makes the log of a light tail nearly straight.
        probability = np.clip(cdf(np.sinh(u), rows), 1e-320, 1)
        return np.sqrt(1 - np.log(p[rows])) - np.sqrt(1 - np.log(probability))

    # Cantelli's inequality brackets every quantile.
    odds = np.sqrt(p / (1 - p))
    bracket = np.arcsinh(-1 / odds), np.arcsinh(odds)
    tolerances = {"xatol": 1e-13, "xrtol": 1e-13, "fatol": 1e-14}
    return np.sinh(find_root(surplus, bracket, args=(np.arange(len(p)),), tolerances=tolerances).x)


def draw_on_grid(
    rng: np.random.Generator, count: int, grid: np.ndarray, log_density: np.ndarray
) -> np.ndarray:
    """Draws by inversion, from a density known up to a factor on an even, fine grid."""
    density = np.nan_to_num(np.exp(log_density - np.nanmax(log_density)))
    cumulative = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return np.interp(cumulative[-1] * rng.random(count), cumulative, grid)
