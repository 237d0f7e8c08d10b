"""Maximise one objective on many similar samples at once, from a known optimum.

SciPy takes one problem at a time. Gradients of 16 samples in one call cost a quarter as much each,
and BFGS needs few of them when it starts from the known optimum's curvature.
"""

from collections.abc import Callable

import numpy as np

_MOST_STEPS = 60
Evaluate = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def _positive(curvature: np.ndarray) -> np.ndarray:
    units = np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1.0))
    values, axes = np.linalg.eigh(curvature / np.outer(units, units))
    return (axes * np.maximum(np.abs(values), 1e-4)) @ axes.T * np.outer(units, units)


def _steps(x: np.ndarray, slope: np.ndarray, curvature: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Newton steps in the coordinates that no bound holds back."""
    step, free = slope, np.ones(x.shape, dtype=bool)
    for _ in range(x.shape[1] + 1):
        blocked = free & ((x <= box[0]) & (step < 0) | (x >= box[1]) & (step > 0))
        if step is not slope and not blocked.any():
            break
        free &= ~blocked
        kept = np.where(free[:, :, None] & free[:, None], curvature, np.eye(x.shape[1]))
        step = np.linalg.solve(kept, (slope * free)[..., None])[..., 0]
    return step


def _updated(curvature: np.ndarray, move: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS with Powell's damping, which keeps the curvature positive."""
    implied = (curvature @ move[..., None])[..., 0]
    expected, seen = ((move * x).sum(1, keepdims=True) for x in (implied, change))
    share = np.where(seen < 0.2 * expected, 0.8 * expected / (expected - seen), 1)
    change = share * change + (1 - share) * implied
    added = change[..., None] * (change / (move * change).sum(1, keepdims=True))[:, None]
    updated = curvature + added - implied[..., None] * (implied / expected)[:, None]
    return np.where(np.isfinite(updated).all((1, 2), keepdims=True), updated, curvature)


def climb(
    evaluate: Evaluate,
    start: np.ndarray,
    curvature: np.ndarray,
    box: np.ndarray,
    count: int,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The last point of each sample, and whether the gain still promised is below `tolerance`.

    ``evaluate(points, samples)`` gives values and gradients on the samples with those numbers.
    """
    points, rows = np.tile(start, (count, 1)), np.arange(count)
    curvatures = np.tile(_positive(curvature), (count, 1, 1))
    values, slopes = map(np.array, evaluate(points, rows))
    reach, done = np.ones(count), np.zeros(count, dtype=bool)
    rows = rows[np.isfinite(values + slopes.sum(1))]
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            try:
                step = _steps(points[rows], slopes[rows], curvatures[rows], box)
            except np.linalg.LinAlgError:
                break
            done[rows] = np.abs((step * slopes[rows]).sum(1)) < 2 * tolerance
            going = ~done[rows] & (reach[rows] > 1e-6)
            rows, step = rows[going], step[going]
            if not rows.size:
                break
            x = points[rows]
            ends = np.where(step > 0, box[1], box[0])
            room = np.where(step == 0, np.inf, (ends - x) / step)
            length = np.minimum(reach[rows], room.min(1))[:, None]
            trial = np.where(room <= length, ends, x + length * step)
            value, slope = evaluate(trial, rows)
            gain = np.where(np.isfinite(slope.sum(1)), value - values[rows], np.nan)
            # A step far past the peak says little about the curvature here.
            near = gain > -5
            curvatures[rows[near]] = _updated(
                curvatures[rows[near]], (trial - x)[near], (slopes[rows] - slope)[near]
            )
            better = gain > -1e-9
            reach[rows] = np.where(better, np.minimum(4 * reach[rows], 1), length[:, 0] / 4)
            moved = rows[better]
            points[moved] = trial[better]
            values[moved], slopes[moved] = value[better], slope[better]
    return points, done
