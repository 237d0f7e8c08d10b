"""The shape by GMM on powers of ς, or its orthogonal polynomials (Amengual et al. 2012, 3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators import power_moments as powers
from bayesrisk.estimation.estimators.base import TwoSteps
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.estimators.sequential import shape_by_likelihood, shape_stage
from bayesrisk.estimation.inference.curvature import inverse
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.estimation.optimisers.equations import solve
from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.process.filtering import Process

_HIGHEST_ORDER = 6
# Stands in for a moment that does not exist, so that the solver is pushed away from it.
_HUGE = 1e8


@dataclass(frozen=True)
class GMM(TwoSteps):
    name, description = "gmm", "Gaussian QML, then GMM of the shape"

    orders: Sequence[int] | None = None
    moments: str = "polynomials"
    weighting: str = "two-step"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("moments", self.moments, ("polynomials", "powers"))
        check_choice("weighting", self.weighting, ("two-step", "continuous"))
        if self.orders is None:
            return
        orders = list(self.orders) if np.iterable(self.orders) else [self.orders]
        allowed = all(isinstance(n, Integral) and 2 <= int(n) <= _HIGHEST_ORDER for n in orders)
        if not (orders and allowed and len(set(orders)) == len(orders)):
            raise ArgumentError(
                f"orders are different powers of z'z from 2 to {_HIGHEST_ORDER}, such as (2, 3), "
                f"not {self.orders!r}."
            )
        object.__setattr__(self, "orders", tuple(sorted(map(int, orders))))

    def orders_for(self, process: Process) -> tuple[int, ...]:
        size = len(shape_stage(process).space.labels)
        if not process.family.is_spherical():
            raise ArgumentError(
                f"method='gmm' uses the moments of z'z, which needs a symmetric family, not "
                f"{process.family!r}. Use method='sequential' or 'efficient-mm'."
            )
        orders = tuple(self.orders or range(2, max(size, 1) + 2))
        if len(orders) < size:
            raise ArgumentError(
                f"{process.family!r} has {size} free parameters, so it needs as many orders."
            )
        return orders

    def first_step(self, process: Process, values: np.ndarray) -> Estimate:
        self.orders_for(process)
        return super().first_step(process, values)

    def second_step(self, process: Process, values: np.ndarray, progress: Progress) -> None:
        orders, first_step = self.orders_for(process), progress.influence.copy()
        start = shape_by_likelihood(process, values, progress, self.maxiter, 4 * max(orders))
        own = process.space().positions(shape_stage(process).names)
        system = _System(process, values, progress.entries, orders, self.moments == "polynomials")
        space, scale = system.space, process.scale_of(values)
        weights = system.weights(start)

        def residuals(point: np.ndarray) -> np.ndarray:
            continuous = self.weighting == "continuous"
            return (system.weights(point) if continuous else weights) @ system.gaps(point)

        point = start
        if own.size:
            starts = [start, *space.starts(scale)]
            point, failure = solve(residuals, starts, space.box(scale), self.maxiter)
            progress.record(space, own, point, scale, failure)
        weights = system.weights(point) if self.weighting == "continuous" else weights
        slopes = system.slopes(point)
        moving = [index for index, entry in enumerate(own) if entry not in progress.edges]
        if len(orders) > own.size:
            statistic = system.overidentification(point, slopes[:, moving])
            progress.tests["overidentification"] = (statistic, len(orders) - len(moving))
        if progress.with_errors and own.size:
            weighted = weights @ slopes
            response = inverse(weighted.T @ weighted, moving) @ weighted.T @ weights
            to_entries = space.jacobian(point, scale)
            progress.influence[:, own] = system.errors(first_step) @ (to_entries @ response).T


class _System:
    """The conditions on one sample, as functions of the shape's coordinates."""

    def __init__(
        self,
        process: Process,
        values: np.ndarray,
        entries: np.ndarray,
        orders: tuple[int, ...],
        orthogonal: bool,
    ) -> None:
        self.process, self.orders, self.orthogonal = process, orders, orthogonal
        self.space, self.scale = shape_stage(process).space, process.scale_of(values)
        self.model, self.highest = Linearised(process, entries.copy(), values), max(orders)
        self.exponents = np.arange(1, self.highest + 1)
        normal = powers.normal_means(self.highest, process.dim)
        self.terms = self.model.squares[:, None] ** self.exponents / normal
        self.from_sample: bool | None = None

    def _ratios(self, point: np.ndarray, highest: int) -> np.ndarray:
        entries = self.space.entries(point[None], self.scale)[0] if point.size else point
        shape = self.space.moving_params(entries)
        return powers.moment_ratios(self.process.family, shape, self.process.dim, highest)

    def _means(self, point: np.ndarray) -> np.ndarray:
        return np.minimum(self._ratios(point, self.highest), _HUGE)

    def gaps(self, point: np.ndarray) -> np.ndarray:
        return self.terms.mean(0) - self._means(point)

    def _covariance(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of ℓ, and the matrix that makes it free of scale: the family's, if at first it exists."""
        ratios = self._ratios(point, 2 * self.highest)
        if self.from_sample is None:
            self.from_sample = not np.isfinite(ratios).all()
        if self.from_sample or not np.isfinite(ratios).all():
            return np.cov(self.terms.T), powers.scale_free(self.terms.mean(0))
        covariance = powers.power_covariance(ratios, self.process.dim)
        return covariance, powers.scale_free(ratios[: self.highest])

    def weights(self, point: np.ndarray) -> np.ndarray:
        """The rows that turn the gaps into uncorrelated conditions with variance 1."""
        covariance, free = self._covariance(point)
        rows = powers.conditions(covariance, self.orders, self.orthogonal)
        variance = rows @ free @ covariance @ (rows @ free).T / len(self.terms)
        return np.linalg.solve(np.linalg.cholesky(variance), rows)

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """Of the family's moments."""
        steps, box = 1e-5 * np.eye(len(point)), self.space.box(self.scale)
        ends = zip(np.clip(point + steps, *box), np.clip(point - steps, *box), strict=True)
        slopes = [(self._means(up) - self._means(down)) / (up - down).sum() for up, down in ends]
        return np.reshape(slopes, (len(point), self.highest)).T

    def errors(self, first_step: np.ndarray) -> np.ndarray:
        """Each date's share of the error in the sample moments, directly and by the first step."""
        by_square = self.exponents * self.terms / np.maximum(self.model.squares, 1e-300)[:, None]
        inherited = first_step @ (self.model.square_slopes @ by_square)
        return (self.terms - self.terms.mean(0) + inherited) / len(self.terms)

    def overidentification(self, point: np.ndarray, slopes: np.ndarray) -> float:
        """Hansen's J, on conditions that no error in the first step can move."""
        weights, free = self.weights(point), self._covariance(point)[1]
        left = weights @ free @ self.gaps(point)
        if slopes.size:
            left = left - weights @ slopes @ np.linalg.lstsq(weights @ slopes, left)[0]
        return float(left @ left)
