"""Find the lowest point of a loss that has corners, and perhaps jumps (Patton et al. 2017, C)."""

from functools import partial

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.dynamics.keys import SHARPNESS
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.optimisers.newton import Optimum, Point, maximise
from bayesrisk.exceptions import DataError
from bayesrisk.parameters.parameter import Scale, Tensor
from bayesrisk.process.filtering import padded_sample

# In 1/standard deviations. These are the paper's.
_SHARPNESS = (5.0, 20.0)
_POPULATION, _GENERATIONS = 64, 60
# Of the loss summed over dates. It moves by several units within a standard error.
_TOLERANCE = 0.02


def _total_loss(objective: Objective, point: Tensor, scale: Scale, sample: Sample) -> Tensor:
    return -objective.of_coordinates(point, scale, sample)[0].sum()


def _valley(point: Point) -> np.ndarray:
    """Columns along which the smoothed loss rises by about a half, unless it is nearly flat."""
    curvatures, axes = np.linalg.eigh(-point.hessian)
    return axes / np.sqrt(np.maximum(np.abs(curvatures), 25))


class _Search:
    def __init__(
        self, objective: Objective, values: np.ndarray, scale: Scale, maxiter: int
    ) -> None:
        self.objective, self.scale, self.maxiter = objective, scale, maxiter
        self.sample, self.box = padded_sample(values), objective.space.box(scale)

    def losses(self, points: np.ndarray) -> np.ndarray:
        """The exact loss of a point, or of each row."""
        run = engine.compiled if points.ndim == 1 else engine.batched
        found = run(_total_loss, self.objective)(
            np.clip(points, *self.box), self.scale, self.sample
        )
        return np.nan_to_num(found, nan=1e300, posinf=1e300)

    def smoothed_optima(self) -> list[Point]:
        """From every start, by Newton's method on ever sharper losses. The best comes first."""
        starts = list(self.objective.space.starts(self.scale))
        for sharpness in _SHARPNESS:
            known = {SHARPNESS: np.float64(sharpness / self.scale.spread)}
            sample = self.sample._replace(known=known)
            evaluate = partial(self.objective.at, scale=self.scale, sample=sample)
            optima: list[Optimum] = []
            for start in starts:
                optima.append(maximise(evaluate, start, self.box, min(self.maxiter, 30), optima))
            distinct = {x.point.coordinates.round(4).tobytes(): x.point for x in optima}
            points = [point for point in distinct.values() if np.isfinite(point.value)]
            starts = [point.coordinates for point in points]
        if not points:
            raise DataError("The loss is not finite at any start value.")
        return sorted(points, key=lambda point: self.losses(point.coordinates))

    def evolved(self, optima: list[Point]) -> np.ndarray:
        """A loss with jumps has many pits. Its fixed seed keeps the estimate deterministic."""
        from scipy.optimize import differential_evolution

        rng, size = np.random.default_rng(0), self.box.shape[1]
        around = [optima[index % len(optima)] for index in range(_POPULATION)]
        members = [x.coordinates + 4 * _valley(x) @ rng.standard_normal(size) for x in around]
        members[: len(optima)] = [x.coordinates for x in optima]
        population, reach = np.clip(members, *self.box), 3 * np.ptp(members, axis=0)
        ends = np.clip([population.min(0) - reach, population.max(0) + reach], *self.box)
        options = {"init": population, "maxiter": min(self.maxiter, _GENERATIONS), "tol": 0}
        return differential_evolution(
            lambda points: self.losses(points.T),
            ends.T,
            strategy="randtobest1bin",
            **options,
            recombination=0.9,
            rng=rng,
            polish=False,
            updating="deferred",
            vectorized=True,
        ).x

    def polished(self, start: np.ndarray, valley: np.ndarray) -> tuple[np.ndarray, bool]:
        from scipy.optimize import minimize

        simplex = np.vstack([np.zeros(len(start)), np.eye(len(start))])
        options = {"maxiter": 10 * self.maxiter, "xatol": 0.05, "fatol": _TOLERANCE}
        found = minimize(
            lambda u: self.losses(start + valley @ u),
            simplex[0],
            method="Nelder-Mead",
            options=options | {"initial_simplex": simplex},
        )
        return np.clip(start + valley @ found.x, *self.box), found.success


def search(
    objective: Objective, values: np.ndarray, scale: Scale, maxiter: int, rugged: bool
) -> tuple[np.ndarray, str]:
    """The coordinates of the lowest loss found, and any failure."""
    own = _Search(objective, values, scale, maxiter)
    optima = own.smoothed_optima()
    start = own.evolved(optima) if rugged else optima[0].coordinates
    point, settled = own.polished(start, _valley(optima[0]))
    return point, "" if settled else f"the simplex has not settled after maxiter={maxiter}"
