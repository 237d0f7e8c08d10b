"""Maximise inside a box by damped Newton steps with the exact Hessian.

The Hessian checks the optimum and gives the standard errors.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# A gain g means that the point is √(2g) standard errors from the optimum.
_CONVERGED_GAIN = 1e-11
# Below this, rounding in the objective hides whether a step gained anything.
_INVISIBLE_GAIN = 1e-8
# Near a limit of a family, rounding can hide this much. It is 0.01 standard errors.
HIDDEN_GAIN = 5e-5
# Above this the optimum is far away, and the scores are a better guide than the Hessian.
_DISTANT_GAIN = 2.0
# Below this a smooth objective takes the full step, so a rejected one suggests a kink.
_NEARBY_GAIN = 0.1
_KINK_GAIN = 1e-7
_NEAR_BOUND = 2e-4
_FLATTEST = 1e-10
_MOST_REJECTIONS = 16


class Point(NamedTuple):
    """An objective that is a sum of terms, with its derivatives in the box's coordinates."""

    coordinates: np.ndarray
    terms: np.ndarray
    scores: np.ndarray
    hessian: np.ndarray
    entries: np.ndarray
    jacobian: np.ndarray  # of the entries

    @property
    def slope(self) -> np.ndarray:
        return np.ones(len(self.scores)) @ self.scores

    @property
    def value(self) -> float:
        total = self.terms.sum()
        return float(total) if np.isfinite(total + self.hessian.sum()) else -np.inf


class Optimum(NamedTuple):
    point: Point
    failure: str  # empty once the gradient and the curvature have passed their checks


class _Step(NamedTuple):
    target: np.ndarray
    gain: float  # that the quadratic promises
    length: float  # in the quadratic's units


def _unheld(x: np.ndarray, slope: np.ndarray, box: np.ndarray) -> np.ndarray:
    return ~((x <= box[0]) & (slope < -1e-9) | (x >= box[1]) & (slope > 1e-9))


class _Quadratic:
    """A concave approximation around a point, in the coordinates that no bound holds back."""

    def __init__(self, point: Point, information: np.ndarray, box: np.ndarray) -> None:
        x, slope = point.coordinates, point.slope
        self.origin = x
        self.free = _unheld(x, slope, box)
        self.box, curvature = box[:, self.free], information[self.free][:, self.free]
        self.units = np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1e-6))
        self.values, self.axes = np.linalg.eigh(curvature / self.units / self.units[:, None])
        self.curvatures = np.maximum(np.abs(self.values), _FLATTEST)
        self.along = slope[self.free] / self.units @ self.axes
        self.least, self.most = (self.box - x[self.free]) * self.units

    def step(self, radius: float) -> _Step:
        """The best point in the box that is within about `radius`."""
        stiffness = self.curvatures
        if (gain := self.along**2 @ (0.5 / stiffness)) < _CONVERGED_GAIN:
            return _Step(self.origin, float(gain), 0.0)
        for _ in range(20):
            # Newton's method for the damping that gives this length (Moré and Sorensen 1983).
            length = np.linalg.norm(parts := self.along / stiffness)
            if length <= 1.1 * radius:
                break
            stiffness = stiffness + (length / radius - 1) * length**2 / (parts**2 / stiffness).sum()
        move = self.axes @ parts
        if np.any((move < self.least) | (move > self.most)):
            from scipy.optimize import lsq_linear

            root, bounds = np.sqrt(stiffness), (self.least, self.most)
            move = lsq_linear(root[:, None] * self.axes.T, self.along / root, bounds, "bvls").x
        return self.towards(move)

    def towards(self, move: np.ndarray) -> _Step:
        move = np.clip(move, self.least, self.most)
        parts, target = move @ self.axes, self.origin.copy()
        inside = target[self.free] + move / self.units
        # A bound within a thousandth of a percent of a standard error is reached exactly.
        inside = np.where(move >= self.most - 1e-5 * (move > 0), self.box[1], inside)
        target[self.free] = np.where(move <= self.least + 1e-5 * (move < 0), self.box[0], inside)
        gain = self.along @ parts - 0.5 * self.curvatures @ parts**2
        return _Step(target, float(gain), float(np.linalg.norm(move)))

    def onto_kink(self, trial: Point, change: float) -> _Step:
        """The peak of the lower of two such quadratics: this one, and the one through `trial`.

        A recursion in |e| has a corner wherever the mean meets an observation, and may peak there.
        """
        parts = ((trial.coordinates - self.origin)[self.free] * self.units) @ self.axes
        beyond = trial.scores.sum(0)[self.free] / self.units @ self.axes + self.curvatures * parts
        height = max(change - beyond @ parts + 0.5 * self.curvatures @ parts**2, 0.0)
        turn = beyond - self.along
        share = -(height + turn / self.curvatures @ self.along) / (turn**2 @ (1 / self.curvatures))
        share = float(np.clip(share, 0, 1))
        blend = self.along + share * turn
        gain = share * height + 0.5 * blend**2 @ (1 / self.curvatures)
        return self.towards(self.axes @ (blend / self.curvatures))._replace(gain=gain)

    def escapes(self) -> list[np.ndarray]:
        """Points along a direction in which the objective curves upwards, if there is one."""
        if np.all(self.values > -1e-6):
            return []
        return [self.towards(size * self.axes[:, 0]).target for size in (0.3, -0.3, 0.01, -0.01)]


def maximise(
    evaluate: Callable[[np.ndarray], Point],
    start: np.ndarray | Point,
    box: np.ndarray,
    maxiter: int,
    known: Sequence[Optimum] = (),
) -> Optimum:
    """Stops early, and returns it, on coming close to one of the `known` optima."""
    point = start if isinstance(start, Point) else evaluate(start)
    start, radius = point.coordinates, np.inf
    if not np.isfinite(value := point.value):
        return Optimum(point, "the objective is not finite at the start values")
    level = (slope := point.slope) ** 2 <= _INVISIBLE_GAIN * abs(point.hessian.diagonal())
    distant = len(point.terms) > len(start) and not level[_unheld(start, slope, box)].all()
    for iteration in range(maxiter + 1):
        if distant:
            quadratic = _Quadratic(point, point.scores.T @ point.scores, box)
            distant = (step := quadratic.step(np.inf)).gain > _DISTANT_GAIN and iteration < 4
        if not distant:
            quadratic = _Quadratic(point, -point.hessian, box)
            step = quadratic.step(np.inf)
        if step.gain < _CONVERGED_GAIN:
            # A saddle is left if that helps; if not, the box is what makes this a maximum.
            trials = map(evaluate, quadratic.escapes())
            better = next((x for x in trials if x.value > value + _INVISIBLE_GAIN), None)
            if better is None:
                return Optimum(_onto_bounds(evaluate, point, box), "")
            point, value = better, better.value
            continue
        if same := next((o for o in known if _leads_to(o, point, step.target)), None):
            return same
        if iteration == maxiter:
            break
        promised = step.gain
        for _ in range(_MOST_REJECTIONS):
            if step.length > radius:
                step = quadratic.step(radius)
            trial = evaluate(step.target)
            change = trial.value - value
            if change > 0 or max(step.gain, -change) < _INVISIBLE_GAIN:
                break
            if promised < _NEARBY_GAIN and np.isfinite(change):
                corner = quadratic.onto_kink(trial, change)
                if corner.gain < _KINK_GAIN:
                    return Optimum(_onto_bounds(evaluate, point, box), "")
                if (change := (trial := evaluate(corner.target)).value - value) > 0:
                    break
            radius = min(step.length, radius) / 3
        else:
            stalled = "no step improves it, yet the gradient is not 0"
            failure = stalled if promised > HIDDEN_GAIN else ""
            return Optimum(_onto_bounds(evaluate, point, box), failure)
        point, value = trial, value + change
        # Scores that vary more than the curvature make steps that are too short.
        distant = distant and change < 1.4 * step.gain
        if change > 0.5 * step.gain or step.gain < _INVISIBLE_GAIN:
            radius *= 3
    return Optimum(point, f"the gradient is not 0 after maxiter={maxiter} iterations")


def _leads_to(optimum: Optimum, point: Point, target: np.ndarray) -> bool:
    """Whether a step from just below a checked optimum lands within half a standard error of it."""
    known = optimum.point
    if optimum.failure or not 0 < known.terms.sum() - point.terms.sum() < 2:
        return False
    gap = target - known.coordinates
    return bool(np.abs(gap).max() < 0.02 and np.square(known.scores @ gap).sum() < 0.25)


def _onto_bounds(evaluate: Callable[[np.ndarray], Point], point: Point, box: np.ndarray) -> Point:
    """Finish an approach to a bound at which the gradient vanishes."""
    gaps = np.abs(box - point.coordinates)
    for side, index in zip(*np.nonzero((gaps > 0) & (gaps < _NEAR_BOUND)), strict=True):
        reached = point.coordinates.copy()
        reached[index] = box[side, index]
        if (trial := evaluate(reached)).value > point.value - 100 * _INVISIBLE_GAIN:
            point = trial
    return point
