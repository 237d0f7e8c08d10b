"""The slopes of a fitted `Model`, from one backward pass through its recursion for each figure.

A return moves a figure F through the recursion, and through the estimate θ. The estimate keeps the
score of the log-likelihood L at 0, so by the implicit function theorem

    dF/dy = ∂F/∂y + v′ ∂²L/∂θ∂y,  where v = (−∂²L/∂θ²)⁻¹ ∂F/∂θ.

The last term is a difference of two gradients of L, a small step along v apart.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.estimation.objective import Objective
from bayesrisk.families.abilities import SkewedMixture
from bayesrisk.process.losses import LossProcess
from bayesrisk.risk.basis import EstimateBasis
from bayesrisk.risk.laws.process_paths import driven_returns
from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.slopes.base import STEP, Slopes
from bayesrisk.risk.slopes.graphs import Future, Past, Readings, losses_on_paths, read_the_past
from bayesrisk.risk.tails.extremes import ExtremeTail
from bayesrisk.risk.tails.family import FamilyTail, ModelTail
from bayesrisk.risk.track_record import scored_dates

_TINY = 1e-5  # a step in coordinates or in residuals, which have no units
_AT_A_KINK = 2e-8
_UNIT = Moments(np.zeros((1, 1)), np.ones((1, 1)))
# Over a horizon: the paths beyond the VaR, and the normal scores at which innovations are tabled.
_TAIL_PATHS = 512
_SCORES = np.linspace(-5.5, 5.5, 111)


def _room_for_the_mean(basis: EstimateBasis) -> float:
    """How far an estimated mean is from the nearest return, where a variance can have a kink."""
    if not basis.estimate.process.in_the_mean().any():
        return np.inf
    moments = basis.scenarios().moments(basis.returns.values)
    return float(np.abs((basis.returns.values - moments.mean) / moments.volatility).min())


def has_slopes(request: Request) -> bool:
    """Whether one likelihood was maximised, and the figures are smooth in the returns."""
    basis = request.basis
    if not isinstance(basis, EstimateBasis) or isinstance(basis.process, LossProcess):
        return False
    estimate, process = basis.estimate, basis.estimate.process
    if estimate.in_box is None or estimate.criterion is not None or estimate.pilot is not None:
        return False
    if process.volatility.stands_alone or isinstance(process.family, SkewedMixture):
        return False  # the shape moves with the state
    if _room_for_the_mean(basis) < _AT_A_KINK:
        return False
    return isinstance(request.tail, FamilyTail | ExtremeTail)


class FitSlopes:
    def __init__(self, request: Request) -> None:
        basis = request.basis
        assert isinstance(basis, EstimateBasis) and basis.estimate.in_box is not None
        self.request, self.estimate = request, basis.estimate
        self.objective = Objective(self.estimate.process, self.estimate.space)
        self.coordinates, _, self.curvature = basis.estimate.in_box
        self.moving = [x for x in range(len(self.coordinates)) if x not in self.estimate.edges]
        self.returns, self.fitted = basis.seen.values, len(basis.returns)
        self.step = min(_TINY, _room_for_the_mean(basis) / 20)  # which must cross no kink
        self.coming = len(self.returns)  # the row of the period after the data
        self.length = engine.bucket(self.coming + 1)
        self.is_fitted = self._on_rows(0, np.ones(self.fitted))

    def _on_rows(self, first: int, values: np.ndarray) -> np.ndarray:
        return np.pad(values, (first, self.length - first - len(values)))

    @cached_property
    def _no_weights(self) -> Readings:
        state = next(self._stepped.take([0]).states(self.returns[:1], 0))
        zeros = np.zeros(self.length)
        on_the_state = engine.tree_map(lambda x: np.zeros(x.shape[1:]), state)
        return Readings(zeros, zeros, zeros, zeros, on_the_state)

    def _pulled_back(
        self, weights: Readings, step: np.ndarray | float = 0.0, change: np.ndarray | float = 0.0
    ) -> tuple[Readings, Past]:
        """The readings, and the gradient of their sum under these `weights`.

        The coordinates take any `step`, and the returns any `change`.
        """
        past = Past(self.coordinates + step, engine.pad(self.returns + change, self.length))
        is_seen = self._on_rows(0, np.ones(self.coming))
        run = engine.pulled_back(read_the_past, self.objective)
        readings, gradient = run(weights, past, self.estimate.scale, self.is_fitted, is_seen)
        return readings, gradient._replace(returns=gradient.returns[: self.coming])

    def _likelihood_at(self, step: np.ndarray | float) -> tuple[Readings, Past]:
        return self._pulled_back(self._no_weights._replace(log_density=self.is_fitted), step)

    @cached_property
    def _likelihood(self) -> tuple[Readings, Past]:
        return self._likelihood_at(0.0)

    def _with_the_estimate(self, gradient: Past, by_a_factor: float) -> np.ndarray:
        """The slopes in the returns, with the response of the estimate.

        `by_a_factor` is the slope in a factor on all the returns. What is missing of it comes from
        the sample's spread, which scales the priors and the coordinates.
        """
        slopes, direction = gradient.returns.copy(), np.zeros(len(self.coordinates))
        inverse = np.linalg.pinv(self.curvature[np.ix_(self.moving, self.moving)], hermitian=True)
        direction[self.moving] = inverse @ gradient.coordinates[self.moving]
        if length := np.linalg.norm(direction):
            stepped = self._likelihood_at(self.step * direction / length)[1]
            slopes += (stepped.returns - self._likelihood[1].returns) * length / self.step
        sample = self.returns[: self.fitted]
        slopes[: self.fitted] += (by_a_factor - slopes @ self.returns) * sample / (sample @ sample)
        return slopes

    @property
    def _of_the_likelihood(self) -> np.ndarray:
        return self._with_the_estimate(self._likelihood[1], -self.fitted)

    def of_volatility(self, date_weights: np.ndarray) -> Slopes:
        """Of a weighted sum of the log volatilities on the `scored_dates`."""
        weights = self._on_rows(scored_dates(self.fitted)[0], date_weights)
        readings, gradient = self._pulled_back(self._no_weights._replace(log_volatility=weights))
        value = np.array([weights @ readings.log_volatility])
        by_return = self._with_the_estimate(gradient, date_weights.sum())[None]
        return Slopes(value, by_return, self._of_the_likelihood, np.empty((1, 0)))

    @cached_property
    def _stepped(self) -> Scenarios:
        """The estimate, and then a tiny step along each coordinate that can move."""
        estimate = self.estimate
        steps = _TINY * np.eye(len(self.coordinates))[self.moving]
        points = np.vstack([self.coordinates, self.coordinates + steps])
        params = estimate.space.params(estimate.space.entries(points, estimate.scale))
        return Scenarios(estimate.process, params, self.returns[: self.fitted])

    def _family_figures(self, levels: np.ndarray) -> np.ndarray:
        """By `_stepped` scenario and level: the quantile, and the mean below it."""
        return ModelTail(self._stepped, levels).standard_figures(_UNIT)[:, 0]

    def _with_the_shape(self, gradient: Past, stepped: np.ndarray) -> Past:
        """Add the slopes of a term that has these values under the `_stepped` scenarios."""
        by_coordinate = gradient.coordinates.copy()
        by_coordinate[self.moving] += (stepped[1:] - stepped[0]) / _TINY
        return gradient._replace(coordinates=by_coordinate)

    def _one_period(self, figure: float, on_residuals: np.ndarray) -> tuple[float, Past]:
        """The loss −μ − σ × `figure`, where the figure has these slopes in the residuals."""
        readings, today = self._likelihood[0], self._on_rows(self.coming, np.ones(1))
        volatility = np.exp(readings.log_volatility[self.coming])
        weights = self._no_weights._replace(
            mean=-today,
            log_volatility=-volatility * figure * today,
            residuals=-volatility * self._on_rows(0, on_residuals),
        )
        return -readings.mean[self.coming] - volatility * figure, self._pulled_back(weights)[1]

    def _under_the_family(self) -> Iterator[tuple[float, Past]]:
        volatility = np.exp(self._likelihood[0].log_volatility[self.coming])
        figures = self._family_figures(self.request.levels)
        for stepped in figures.reshape(len(figures), -1).T:
            loss, gradient = self._one_period(stepped[0], np.zeros(0))
            yield loss, self._with_the_shape(gradient, -volatility * stepped)

    def _under_a_pareto_tail(self, tail: ExtremeTail) -> Iterator[tuple[float, Past]]:
        """Only the residuals up to the threshold move the tail. Each is moved in turn."""
        request, residuals = self.request, self._likelihood[0].residuals[: self.fitted]
        lowest = residuals.argsort()[: tail.tail_count(self.fitted, request.levels.max()) + 1]
        moved = np.tile(residuals, (len(lowest) + 1, 1))
        moved[np.arange(len(lowest)) + 1, lowest] += _TINY
        for figures in (
            tail.law_of(request, moved).figures(request.levels).reshape(len(moved), -1).T
        ):
            on_residuals = np.zeros(self.fitted)
            on_residuals[lowest] = (figures[1:] - figures[0]) / _TINY
            yield self._one_period(figures[0], on_residuals)

    def _over_the_horizon(self, level: float) -> Iterator[tuple[float, Past]]:
        """The mean loss on the paths around the VaR, and on those beyond it (Hong 2009)."""
        tables = self._family_figures(special.ndtr(_SCORES))[..., 0]
        shape = int(_TAIL_PATHS / level), self.request.horizon
        normals, state = np.random.default_rng(0).standard_normal(shape), self._likelihood[0].state
        in_one_row = engine.tree_map(lambda x: x[None], state)
        innovations = np.interp(normals, _SCORES, tables[0])
        returns = driven_returns(self._stepped, in_one_row, innovations, np.zeros(1, int))
        worst = returns.sum(axis=1).argsort()
        for first in (_TAIL_PATHS // 2, 0):
            scores = normals[worst[first : first + _TAIL_PATHS]]
            stepped = np.array([np.interp(scores, _SCORES, table) for table in tables])
            losses, future = engine.pulled_back(losses_on_paths, self.objective)(
                np.full(_TAIL_PATHS, 1 / _TAIL_PATHS),
                Future(self.coordinates, state, stepped[0]),
                self.estimate.scale,
            )
            past = self._pulled_back(self._no_weights._replace(state=future.state))[1]
            past = past._replace(coordinates=past.coordinates + future.coordinates)
            yield (
                losses.mean(),
                self._with_the_shape(past, np.tensordot(stepped, future.innovations)),
            )

    def _gradients(self) -> list[tuple[float, Past]]:
        """Each level's VaR and then its ES, with their gradients before the estimate responds."""
        request = self.request
        if request.horizon > 1:
            return [pair for level in request.levels for pair in self._over_the_horizon(level)]
        if isinstance(request.tail, ExtremeTail):
            return list(self._under_a_pareto_tail(request.tail))
        return list(self._under_the_family())

    def _differences(self, profits: np.ndarray) -> np.ndarray:
        """By figure and position: central differences of one period's losses, at the estimate."""
        request, today = self.request, [self.coming]
        changes = STEP * np.concatenate([profits, -profits])
        readings = engine.stacked([self._pulled_back(self._no_weights, 0.0, x)[0] for x in changes])
        if isinstance(request.tail, ExtremeTail):
            law = request.tail.law_of(request, readings.residuals[:, : self.fitted])
            figures = law.figures(request.levels).reshape(len(changes), -1)
        else:
            figures = self._family_figures(request.levels)[0].ravel()
        losses = -readings.mean[:, today] - np.exp(readings.log_volatility[:, today]) * figures
        larger, smaller = np.split(losses, 2)
        return (larger - smaller).T / (2 * STEP)

    def of_losses(self, losses: np.ndarray, large_profits: np.ndarray) -> Slopes:
        """Of the VaR and ES that the request has given, by level and those two."""
        figures, gradients = losses.ravel(), self._gradients()
        by_return = [
            self._with_the_estimate(gradient, loss) * (figure / loss if loss else 1.0)
            for figure, (loss, gradient) in zip(figures, gradients, strict=True)
        ]
        across_kinks = np.zeros((len(figures), len(large_profits)))
        if self.request.horizon == 1 and len(large_profits):
            direct = np.array([gradient.returns for _, gradient in gradients])
            across_kinks = self._differences(large_profits) - direct @ large_profits.T
        return Slopes(figures, np.array(by_return), self._of_the_likelihood, across_kinks)
