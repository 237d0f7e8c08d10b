"""What the tails made of standardised residuals share."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import fitted_residuals, frames
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.base import Linearisable, StandardFigures, Tail, Weighted
from bayesrisk.risk.tails.laws import Discrete, Pareto, as_tail
from bayesrisk.risk.tails.order_statistics import thin_tail_flags

_RESIDUALS_AT_ONCE = 1_000_000


class Slopes(NamedTuple):
    """How a tail's figures move with the residuals that it was fitted to."""

    influence: np.ndarray  # of each residual
    by_shift: np.ndarray  # the slope in a constant that is added to them all
    by_stretch: np.ndarray  # the slope in a factor that multiplies them all


def bayesian_bootstrap(draws: Scenarios, rng: np.random.Generator) -> Iterator[Weighted]:
    """Each draw's own residuals, with the weights of Rubin (1981), a block of draws at a time."""
    step = max(_RESIDUALS_AT_ONCE // draws.sample.size, 1)
    for first in range(0, len(draws), step):
        residuals = fitted_residuals(draws.take(slice(first, first + step)))
        yield residuals, rng.standard_exponential(residuals.shape[:2])


def beyond_the_worst(
    blocks: Iterable[Weighted], direction: np.ndarray, rng: np.random.Generator
) -> Iterator[Weighted]:
    """Multiply each draw's worst residual by a random factor above 1, as worse ones can come.

    The factor's excess over 1 is exponential, and its mean is Hill's index of the lowest √n
    residuals. Without this an ES's upper bound is far too low.
    """
    for values, weights in blocks:
        sizes = values @ direction
        count = int(sizes.shape[1] ** 0.5)
        lowest = np.partition(sizes, count)[:, : count + 1]
        hill_index = np.nan_to_num(np.log(lowest[:, :-1] / lowest[:, -1:]).mean(axis=1))
        factors = 1 + hill_index.clip(0, 0.5) * rng.standard_exponential(len(values))
        values[np.arange(len(values)), sizes.argmin(axis=1)] *= factors[:, None]
        yield values, weights


def ranks_at(cumulative: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    return np.minimum(np.searchsorted(cumulative, uniforms), len(cumulative) - 1)


class MovedResiduals:
    """Under a scenario, an estimated residual z becomes on average `shift` + `stretch` z.

    A sample quantile is not smooth in the parameters. So the other scenarios get the average change
    of a residual at that quantile, which is its derivative in large samples (Francq and Zakoïan
    2017, Theorems 3.1 and 4.1).
    """

    residual_influence: np.ndarray | None = None

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray, side: int = 1) -> None:
        sample, residuals = scenarios.sample, []
        shift = stretch = np.zeros(())
        for rows, frame in frames(scenarios, sample):
            residuals.append(frame.residuals(sample[rows])[0])
            shifts = np.einsum("dtij,dtj->di", frame.inverse, frame.mean[0] - frame.mean)
            shift = shift + shifts / len(sample)
            stretch = stretch + (frame.inverse @ frame.root[0]).sum(axis=1) / len(sample)
        self.alpha = alpha
        self.residuals = side * np.vstack(residuals)  # of the estimate, by date and asset
        self.shift = side * shift
        self.stretch = stretch


@dataclass(frozen=True)
class ResidualTail(Tail):
    has_direction = True
    ends_at_the_worst: ClassVar[bool] = True

    def flags(self, request: Request) -> dict[str, str]:
        return thin_tail_flags(len(request.basis.returns), request.levels)

    def adjusted(self, values: np.ndarray, weights: np.ndarray) -> Weighted:
        """The values and weights that it makes of residuals, by scenario and date."""
        return values, weights

    def ordered(self, values: np.ndarray, weights: np.ndarray, kept: int | None = None) -> Discrete:
        """Sort the `kept` lowest values of each row. The assets, along a last axis, are pooled."""
        assets = values.shape[2]
        weights = weights / (assets * weights.sum(axis=1, keepdims=True))
        if assets > 1:
            weights = np.repeat(weights, assets, axis=1)
        values, weights = self.adjusted(values.reshape(len(values), -1), weights)
        if kept is not None and kept < values.shape[1]:
            lowest = np.argpartition(values, kept)[:, :kept]
            values = np.take_along_axis(values, lowest, axis=1)
            weights = np.take_along_axis(weights, lowest, axis=1)
        order = np.argsort(values)
        cumulative = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
        return Discrete(np.take_along_axis(values, order, axis=1), cumulative)

    def law(self, request: Request, values: np.ndarray, weights: np.ndarray) -> Discrete | Pareto:
        # Values far above the tail never matter, and need not be kept.
        return self.ordered(values, weights, int(20 * values[0].size * request.levels.max()) + 500)

    def under(
        self, draws: Scenarios, request: Request, residuals: Iterable[Weighted]
    ) -> Callable[[Moments], StandardFigures]:
        if not request.is_directed:
            laws = [self.law(request, request.side * z, weights) for z, weights in residuals]
            tail = as_tail(engine.tree_map(lambda *x: np.concatenate(x), *laws), request.levels)
            return lambda _: tail
        values, weights = map(np.concatenate, zip(*residuals, strict=True))

        def of_one_date(moments: Moments) -> StandardFigures:
            assert moments.direction is not None
            along_the_portfolio = values @ moments.direction.mT
            return as_tail(self.law(request, along_the_portfolio, weights), request.levels)

        return of_one_date

    def quantiles(self, request: Request, residuals: Weighted, uniforms: np.ndarray) -> np.ndarray:
        """Innovations of one asset, by inversion: a small change in the weights changes few."""
        law = self.ordered(*residuals)
        return law.ordered[0, ranks_at(law.cumulative[0], uniforms)]

    def probabilities(self, request: Request, residuals: Weighted, z: np.ndarray) -> np.ndarray:
        """The reverse of `quantiles`. They stay strictly between 0 and 1."""
        law = self.ordered(*residuals)
        (values,), (cumulative,) = law
        return np.interp(z, values, cumulative - np.diff(cumulative, prepend=0) / 2)

    def sizes(self, vectors: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """What a simulation ranks the residuals of several assets by."""
        return vectors @ direction

    def redrawn(self, vectors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The innovations that resampled residuals stand for."""
        return vectors


@dataclass(frozen=True)
class SmoothedTail(ResidualTail):
    """A tail that is fitted to the residuals, and so knows how its figures move with them."""

    def check(self, request: Request) -> None:
        if request.horizon > 1 and request.basis.returns.assets:
            raise ArgumentError(
                "Over several periods, a portfolio's tail is one of 'model', 'empirical' and "
                "'symmetric'."
            )

    def law_of(self, request: Request, values: np.ndarray) -> Discrete | Pareto:
        """For rows of equally weighted values."""
        return self.law(request, values[..., None], np.ones_like(values))

    @abstractmethod
    def slopes(self, request: Request, values: np.ndarray, law: Discrete | Pareto) -> Slopes:
        """How the figures of the `law` move with the `values` that it was fitted to."""

    def around(self, scenarios: Scenarios, request: Request) -> Linearisable:
        return _Smoothed(self, scenarios, request)


class _Smoothed(MovedResiduals):
    def __init__(self, tail: SmoothedTail, scenarios: Scenarios, request: Request) -> None:
        super().__init__(scenarios, request.levels, request.side)
        self.tail = tail
        self.request = request
        self.law: Discrete | Pareto | None = None  # of the estimate, on the latest dates
        self.figures = np.empty(0)

    def standard_figures(self, moments: Moments) -> np.ndarray:
        if self.law is not None and moments.direction is None:
            return self.figures
        # By scenario, date and asset. One asset has the same direction on every date.
        direction = np.ones((1, 1, 1)) if moments.direction is None else moments.direction
        values = direction[0] @ self.residuals.T
        self.law = self.tail.law_of(self.request, values)
        slopes = self.tail.slopes(self.request, values, self.law)
        self.residual_influence = slopes.influence

        # What each scenario does to the portfolio's residuals, by scenario and date.
        shift = (direction * self.shift[:, None]).sum(axis=-1)
        directions = np.broadcast_to(direction, (*shift.shape, direction.shape[-1]))
        stretch = np.einsum("sdi,sij,dj->sd", directions, self.stretch, direction[0])
        moves = shift[..., None, None] * slopes.by_shift
        moves = moves + (stretch - 1)[..., None, None] * slopes.by_stretch
        self.figures = self.law.figures(self.alpha) + moves - moves[0]
        return self.figures

    def tail_shape(self, moments: Moments) -> np.ndarray:
        assert self.law is not None
        return self.law.tail_shape(self.alpha)
