"""Maximise inside a box by damped Newton steps with the exact Hessian.

SciPy's bounded optimisers need several times as long for fewer digits: see docs/benchmarks.md.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# A gain g means that the point is √(2g) standard errors from the optimum.
_CONVERGED_GAIN = 1e-12
# Below this, rounding in the objective hides whether a step gained anything.
_INVISIBLE_GAIN = 1e-8
_FLATTEST = 1e-10
_STIFFEST = 1e8


class Point(NamedTuple):
    """An objective that is a sum of terms, with its derivatives in the box's coordinates."""

    coordinates: np.ndarray
    terms: np.ndarray
    scores: np.ndarray
    hessian: np.ndarray
    entries: np.ndarray
    jacobian: np.ndarray  # of the entries

    @property
    def value(self) -> float:
        total = self.terms.sum()
        return float(total) if np.isfinite(total + self.hessian.sum()) else -np.inf


class Optimum(NamedTuple):
    point: Point
    iterations: int
    failure: str  # empty once the gradient and the curvature have passed their checks


class _Quadratic:
    """A concave approximation around a point, in the coordinates that no bound holds back."""

    def __init__(self, point: Point, box: np.ndarray) -> None:
        x, slope = point.coordinates, point.scores.sum(0)
        self.origin, self.box = x, box
        self.free = ~((x <= box[0]) & (slope <= 0) | (x >= box[1]) & (slope >= 0))
        curvature = -point.hessian[np.ix_(self.free, self.free)]
        self.units = np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1e-6))
        self.slope = slope[self.free] / self.units
        values, self.axes = np.linalg.eigh(curvature / np.outer(self.units, self.units))
        self.concave = bool(np.all(values > -1e-6))
        self.curvatures = np.maximum(np.abs(values), _FLATTEST)

    def step(self, damping: float) -> tuple[np.ndarray, float]:
        """The best point in the box under this damping, and the gain that it promises."""
        x, (lower, upper) = self.origin[self.free], self.box[:, self.free]
        along, stiffness = self.axes.T @ self.slope, self.curvatures + damping
        move = self.axes @ (along / stiffness)
        least, most = (lower - x) * self.units, (upper - x) * self.units
        if np.any((move < least) | (move > most)):
            from scipy.optimize import lsq_linear

            root = np.sqrt(stiffness)
            move = lsq_linear(root[:, None] * self.axes.T, along / root, (least, most), "bvls").x
        gain = self.slope @ move - 0.5 * self.curvatures @ (self.axes.T @ move) ** 2
        # A bound that is reached is reached exactly.
        inside = np.where(move >= most * (1 - 1e-12), upper, x + move / self.units)
        target = self.origin.copy()
        target[self.free] = np.where(move <= least * (1 - 1e-12), lower, inside)
        return target, float(gain)


def maximise(
    evaluate: Callable[[np.ndarray], Point], start: np.ndarray, box: np.ndarray, maxiter: int
) -> Optimum:
    point, damping = evaluate(start), 0.0
    if not np.isfinite(point.value):
        return Optimum(point, 0, "the objective is not finite at the start values")
    for iteration in range(maxiter + 1):
        quadratic = _Quadratic(point, box)
        target, gain = quadratic.step(0.0)
        if gain < _CONVERGED_GAIN:
            return Optimum(point, iteration, "" if quadratic.concave else "it stopped at a saddle")
        if iteration == maxiter:
            break
        while True:
            if damping:
                target, gain = quadratic.step(damping)
            trial = evaluate(target)
            change = trial.value - point.value
            if change > 0 or (gain < _INVISIBLE_GAIN and change > -_INVISIBLE_GAIN):
                break
            damping = max(8 * damping, 1e-3)
            if damping > _STIFFEST:
                return Optimum(point, iteration, "no step improves it, yet the gradient is not 0")
        point = trial
        if change > 0.5 * gain or gain < _INVISIBLE_GAIN:
            damping = damping / 8 if damping > 1e-7 else 0.0
    return Optimum(point, maxiter, f"the gradient is not 0 after maxiter={maxiter} iterations")
