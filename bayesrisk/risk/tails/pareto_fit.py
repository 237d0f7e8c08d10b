"""Fit a generalised Pareto law by maximum likelihood, to many samples at once.

Given the ratio θ of the shape to the scale, the best shape has a closed form, so the search is in θ
alone (Grimshaw 1993). Shortfalls are measured in units of the largest, so θ is above −1.
"""

import numpy as np

# Below, the estimate has no normal theory; from 1 on, there is no ES.
SHAPES = (-0.5, 0.9)
_GRID = np.expm1(np.linspace(-6, 14, 21) + 0.01)
_MOST_STEPS = 60
_TOLERANCE = 1e-8


def _free_shape(theta: np.ndarray, shortfalls: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.vecdot(weights, np.log1p(theta[..., None] * shortfalls))


def _minus_loglik(theta: np.ndarray, shortfalls: np.ndarray, weights: np.ndarray) -> np.ndarray:
    free_shape = _free_shape(theta, shortfalls, weights)
    shape = np.clip(free_shape, *SHAPES)
    return np.log(shape / theta) + (1 + 1 / shape) * free_shape


def _derivatives(
    theta: np.ndarray, shortfalls: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and the curvature of `_minus_loglik`."""
    free_shape = _free_shape(theta, shortfalls, weights)
    shape = np.clip(free_shape, *SHAPES)
    damped = shortfalls / (1 + theta[:, None] * shortfalls)
    weighted = weights * damped
    shape_slope = weighted.sum(axis=1)
    shape_curvature = -np.einsum("ij,ij->i", weighted, damped)
    slope = (1 + 1 / shape) * shape_slope - 1 / theta
    curvature = (1 + 1 / shape) * shape_curvature + 1 / theta**2
    return slope, np.where(shape == free_shape, curvature - (shape_slope / shape) ** 2, curvature)


def pareto_estimates(shortfalls: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape and the scale, as columns. Each row has its largest shortfall first."""
    largest = shortfalls[:, :1]
    shortfalls = shortfalls / largest
    lowest = _minus_loglik(_GRID[:, None], shortfalls, weights).argmin(axis=0)
    best = np.clip(lowest, 1, len(_GRID) - 2)
    left, theta, right = _GRID[best - 1], _GRID[best], _GRID[best + 1]

    # Newton's method, with bisection wherever its step would leave the bracket.
    rows = np.flatnonzero(lowest == best)
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        last = theta[rows]
        with np.errstate(all="ignore"):
            slope, curvature = _derivatives(last, shortfalls[rows], weights[rows])
            trial = last - slope / curvature
        left[rows] = np.where(slope < 0, last, left[rows])
        right[rows] = np.where(slope > 0, last, right[rows])
        is_inside = (curvature > 0) & (left[rows] <= trial) & (trial <= right[rows])
        theta[rows] = np.where(is_inside, trial, (left[rows] + right[rows]) / 2)
        rows = rows[np.abs(theta[rows] - last) > _TOLERANCE * (1 + last)]

    theta[theta == 0] = 1e-9  # the exponential law, as a limit
    shape = np.clip(_free_shape(theta, shortfalls, weights), *SHAPES)[:, None]
    return shape, largest * shape / theta[:, None]
