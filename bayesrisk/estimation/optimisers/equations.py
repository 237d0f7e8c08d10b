"""Solve estimating equations inside a box, or come as near as the box allows."""

from collections.abc import Callable, Sequence

import numpy as np

_AT_BOUND = 1e-6


def solve(
    residuals: Callable[[np.ndarray], np.ndarray],
    starts: Sequence[np.ndarray],
    box: np.ndarray,
    maxiter: int,
    jacobian: Callable[[np.ndarray], np.ndarray] | str = "3-point",
) -> tuple[np.ndarray, str]:
    """Minimise the squared `residuals`, which are in standard errors. Also gives any failure."""
    from scipy.optimize import least_squares

    best = None
    for start in starts:
        if not np.isfinite(residuals(start)).all():
            continue
        found = least_squares(
            residuals, start, jacobian, box, x_scale="jac", xtol=1e-10, max_nfev=5 * maxiter
        )
        best = found if best is None or found.cost < best.cost - 1e-6 else best
        if found.status > 0 and (found.cost < 1e-8 or len(found.fun) > len(start)):
            break
    if best is None:
        return starts[0], "the moment conditions are not finite at any start value"
    point = np.where(best.x < box[0] + _AT_BOUND, box[0], best.x)
    point = np.where(point > box[1] - _AT_BOUND, box[1], point)
    if best.status <= 0:
        return point, f"the moment conditions are not solved after maxiter={maxiter} iterations"
    inside = np.all((point > box[0]) & (point < box[1]))
    unsolved = inside and len(best.fun) == len(point) and best.cost > 1e-4
    return point, "the moment conditions have no solution" if unsolved else ""
