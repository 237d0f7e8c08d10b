"""Simulate the periods after the data. All scenarios share their random numbers."""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple, cast

import numpy as np

from bayesrisk import engine
from bayesrisk.families.numerics.law import Noise
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.process.filtering import Process, Start
from bayesrisk.process.simulation import canonical_order, driven_path
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import frame
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.base import Weighted
from bayesrisk.risk.tails.residual import ResidualTail, ranks_at


class Paths(NamedTuple):
    """Of the asset or the portfolio, by path and period."""

    returns: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def _portfolio_path(
    process: Process, noise: Tensor, start: Start, x: Tensor, weights: Tensor, order: Tensor | None
) -> Paths:
    returns, mean, variance, *_ = driven_path(process, (*start, noise), x, order)
    if process.dim == 1:
        return Paths(returns, mean, variance)
    spread = (variance * weights[:, None] * weights).sum((1, 2))
    return Paths((returns * weights).sum(1), (mean * weights).sum(1), spread)


def _asset_path(
    process: Process, noise: Tensor, start: Start, x: Tensor, _: Tensor, order: Tensor | None
) -> Tensor:
    return driven_path(process, (*start, noise), x, order)[0]


class _SharedNumbers:
    """Stands in for a generator, and repeats itself. Sorted uniforms are quick to invert."""

    def __init__(self, rng: np.random.Generator, count: int, dim: int) -> None:
        self.uniforms, self.order = np.sort(rng.random(count)), rng.permutation(count)
        self.normals = rng.standard_normal(count * dim)

    def random(self, count: int) -> np.ndarray:
        return self.uniforms

    def standard_normal(self, shape: tuple[int, ...]) -> np.ndarray:
        return self.normals.reshape(shape).copy()


class Simulator:
    def __init__(self, request: Request, count: int, dim: int, rng: np.random.Generator) -> None:
        self.request, self.count, self.dim = request, count, dim
        self.shared = _SharedNumbers(rng, count * request.horizon, dim)
        self.generator = cast(np.random.Generator, self.shared)
        self.weights = np.ones((1, dim)) if request.weights is None else request.weights
        measured = request.basis.returns.realised is not None
        self.of_measure = rng.standard_normal((count, request.horizon)) if measured else None
        self.direction: np.ndarray | None = None

    def _resampled(
        self, tail: ResidualTail, scenario: Scenarios, residuals: Weighted
    ) -> np.ndarray:
        request, uniforms = self.request, self.shared.uniforms
        if self.dim == 1:
            own = request.side * residuals[0], residuals[1]
            return request.side * tail.quantiles(request, own, uniforms)
        if self.direction is None:
            moments = next(scenario.filtered(request.history, request.first))
            self.direction = self.weights[0] @ frame(scenario.process, *moments).root[0, 0]
        (z,), (weights,) = residuals
        order = np.argsort(tail.sizes(z, self.direction))
        dates = order[ranks_at(weights[order].cumsum() / weights.sum(), uniforms)]
        return tail.redrawn(z[dates], self.generator)

    def __call__(self, scenario: Scenarios, residuals: Weighted | None) -> Iterator[Paths]:
        """From each date asked about."""
        return self._by_date(_portfolio_path, scenario, residuals)

    def of_assets(self, scenario: Scenarios, residuals: Weighted | None) -> np.ndarray:
        """Returns by path, period and asset."""
        found = next(self._by_date(_asset_path, scenario, residuals))
        return found.reshape(self.count, self.request.horizon, self.dim)

    def _by_date(
        self, graph: engine.GraphFunction, scenario: Scenarios, residuals: Weighted | None
    ) -> Iterator[engine.Nest]:
        """Under one scenario, with innovations from its family or else from its `residuals`."""
        process, horizon = scenario.process.released(), self.request.horizon
        params = {name: np.array(values[0]) for name, values in scenario.params.items()}
        if residuals is not None and isinstance(tail := self.request.tail, ResidualTail):
            noise: Noise = self._resampled(tail, scenario, residuals)
            process = replace(process, family=Normal())
        else:
            noise = process.family.inverted_noise(
                self.generator, self.count * horizon, params, self.dim
            )
        noise = engine.tree_map(
            lambda x: x[self.shared.order].reshape(self.count, horizon, *x.shape[1:]), noise
        )
        noise = noise if self.of_measure is None else (noise, self.of_measure)
        run, request = engine.many(graph, process), self.request
        order = None if request.directed else canonical_order(scenario.sample)
        for date, states in enumerate(scenario.states(request.history, request.first)):
            state = engine.tree_map(itemgetter(0), states)
            weights = self.weights[min(date, len(self.weights) - 1)]
            yield run(noise, (params, state), request.past.coming, weights, order)
