"""Simulate a process from any date on. All scenarios share their random numbers."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple, cast

import numpy as np

from bayesrisk import engine
from bayesrisk.families.numerics.law import Noise
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, Start
from bayesrisk.process.simulation import canonical_order, driven_path
from bayesrisk.risk.laws.base import Paths
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import fitted_residuals, frame
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.base import Weighted
from bayesrisk.risk.tails.residual import ResidualTail, ranks_at


class ProcessScenario(NamedTuple):
    values: Scenarios  # one row of parameter values
    residuals: Weighted | None  # the innovations are drawn from these, or else from the family


def fitted_scenario(values: Scenarios, request: Request) -> ProcessScenario:
    """One row of values, with its own residuals on the sample if the tail is made of those."""
    if not isinstance(request.tail, ResidualTail):
        return ProcessScenario(values, None)
    return ProcessScenario(values, (fitted_residuals(values), np.ones((1, len(values.sample)))))


def one_by_one(
    scenarios: Scenarios, blocks: Iterable[Weighted], request: Request
) -> list[ProcessScenario]:
    """Each row of the `scenarios`, with its row of the `blocks` of residuals if they are needed."""
    rows = [scenarios.take([row]) for row in range(len(scenarios))]
    if not isinstance(request.tail, ResidualTail):
        return [ProcessScenario(values, None) for values in rows]
    residuals = [
        pair
        for values, weights in blocks
        for pair in zip(values[:, None], weights[:, None], strict=True)
    ]
    return list(map(ProcessScenario, rows, residuals))


class PortfolioPaths(NamedTuple):
    """A portfolio's returns with their conditional moments, by path and period."""

    returns: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def _asset_returns(
    process: Process, noise: Tensor, start: Start, x: Tensor, order: Tensor | None
) -> Tensor:
    return driven_path(process, (*start, noise), x, order)[0]


def _portfolio_path(
    process: Process, noise: Tensor, start: Start, x: Tensor, order: Tensor | None, weights: Tensor
) -> PortfolioPaths:
    returns, mean, variance, *_ = driven_path(process, (*start, noise), x, order)
    if process.dim == 1:
        return PortfolioPaths(returns, mean, variance)
    portfolio_variance = (variance * weights[:, None] * weights).sum((1, 2))
    return PortfolioPaths((returns * weights).sum(1), (mean * weights).sum(1), portfolio_variance)


def driven_returns(
    scenario: Scenarios, state: engine.Nest, innovations: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """The returns that these innovations give from a `state`, by path and period."""
    process = replace(scenario.process.with_nothing_held(), family=Normal())
    start = engine.tree_map(itemgetter(0), (dict(scenario.params), state))
    return engine.many(_asset_returns, process)(innovations, start, (), order)


class _SharedNumbers:
    """Stands in for a generator, and repeats itself. Sorted uniforms are quick to invert."""

    def __init__(self, rng: np.random.Generator, count: int, dim: int) -> None:
        self.uniforms = np.sort(rng.random(count))
        self.shuffled_order = rng.permutation(count)
        self.normals = rng.standard_normal(count * dim)

    def random(self, count: int) -> np.ndarray:
        return self.uniforms

    def standard_normal(self, shape: tuple[int, ...]) -> np.ndarray:
        return self.normals.reshape(shape).copy()


class Simulator:
    """Called with a scenario, it gives the paths from each date that is asked about."""

    def __init__(self, request: Request, count: int, rng: np.random.Generator) -> None:
        self.request = request
        self.count = count
        self.dim = request.question.dim
        self.numbers = _SharedNumbers(rng, count * request.horizon, self.dim)
        # By path and period: the place of its random numbers.
        self.places = self.numbers.shuffled_order.reshape(count, request.horizon)
        self.generator = cast(np.random.Generator, self.numbers)
        self.measure_noise = None
        if request.basis.returns.realised is not None:
            self.measure_noise = rng.standard_normal((count, request.horizon))
        self.direction: np.ndarray | None = None  # set by the first scenario, and kept for all
        self.order = None if request.is_directed else canonical_order(request.basis.returns.rows)
        self.first_shape = np.empty(0)
        self.first_noise: Noise | None = None

    def __call__(self, scenario: ProcessScenario) -> Iterator[Paths]:
        for returns in self._by_date(_asset_returns, scenario):
            yield Paths(returns.reshape(self.count, self.request.horizon, self.dim))

    def on_paths(self, rows: np.ndarray) -> "Simulator":
        fewer = copy(self)
        fewer.count, fewer.places = len(rows), self.places[rows]
        fewer.measure_noise = engine.tree_map(itemgetter(rows), self.measure_noise)
        fewer.first_noise = engine.tree_map(itemgetter(rows), self.first_noise)
        return fewer

    def with_moments(self, scenario: ProcessScenario) -> PortfolioPaths:
        """The portfolio's paths from the first date; for one asset, those of one unit."""
        return next(self._by_date(_portfolio_path, scenario, self.request.question.weights[0]))

    def _resampled(self, tail: ResidualTail, values: Scenarios, residuals: Weighted) -> np.ndarray:
        """Innovations from the residuals. A uniform number picks the same rank in any scenario."""
        request, uniforms = self.request, self.numbers.uniforms
        if self.dim == 1:
            on_this_side = request.side * residuals[0], residuals[1]
            return request.side * tail.quantiles(request, on_this_side, uniforms)
        if self.direction is None:
            moments = next(values.filtered(request.history, request.first))
            self.direction = (
                request.question.weights[0] @ frame(values.process, *moments).root[0, 0]
            )
        (vectors,), (weights,) = residuals
        order = np.argsort(tail.sizes(vectors, self.direction))
        dates = order[ranks_at(weights[order].cumsum() / weights.sum(), uniforms)]
        return tail.redrawn(vectors[dates], self.generator)

    def _by_path_and_period(self, noise: np.ndarray) -> np.ndarray:
        return noise[self.places]

    def _family_noise(self, process: Process, params: Params) -> Noise:
        """Scenarios that have the first one's shape get its noise, without inverting again."""
        shape = np.hstack(
            [[], *(np.ravel(params[name]) for name in process.names_in(process.family))]
        )
        if self.first_noise is not None and np.allclose(shape, self.first_shape, 1e-12, 1e-14):
            return self.first_noise
        size = len(self.numbers.uniforms)
        noise = process.family.inverted_noise(self.generator, size, params, self.dim)
        noise = engine.tree_map(self._by_path_and_period, noise)
        if self.first_noise is None:
            self.first_shape, self.first_noise = shape, noise
        return noise

    def _by_date(
        self, graph: engine.GraphFunction, scenario: ProcessScenario, *inputs: np.ndarray
    ) -> Iterator[engine.Nest]:
        request, (values, residuals) = self.request, scenario
        process = values.process.with_nothing_held()
        params = {name: np.array(rows[0]) for name, rows in values.params.items()}
        if residuals is not None and isinstance(request.tail, ResidualTail):
            innovations = self._resampled(request.tail, values, residuals)
            noise: engine.Nest = self._by_path_and_period(innovations)
            process = replace(process, family=Normal())
        else:
            noise = self._family_noise(process, params)
        if self.measure_noise is not None:
            noise = noise, self.measure_noise
        run = engine.many(graph, process)
        for states in values.states(request.history, request.first):
            state = engine.tree_map(itemgetter(0), states)
            yield run(noise, (params, state), request.past.coming, self.order, *inputs)
