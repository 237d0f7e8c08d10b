"""Simulate the periods after the data. All scenarios share their random numbers."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.families.symmetric.spherical import on_spheres
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.process.filtering import Process, asset_order, padded_sample
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import frame
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.extremes import EXTREME_TAILS
from bayesrisk.risk.tails.residual import Weighted, ordered_law, pareto_law


class Paths(NamedTuple):
    """Of the asset or the portfolio, by path and period."""

    returns: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def _portfolio_path(
    process: Process, noise: Any, start: Any, x: Tensor, weights: Tensor, order: Tensor | None
) -> Paths:
    returns, mean, variance = process.simulate((*start, noise), x, order)
    if process.dim == 1:
        return Paths(returns, mean, variance)
    spread = (variance * weights[:, None] * weights).sum((1, 2))
    return Paths((returns * weights).sum(1), (mean * weights).sum(1), spread)


class _SharedNumbers:
    """Stands in for a generator, and repeats itself. Sorted uniforms are quick to invert."""

    def __init__(self, rng: np.random.Generator, count: int, dim: int) -> None:
        self.uniforms, self.order = np.sort(rng.random(count)), rng.permutation(count)
        self.normals = rng.standard_normal(count * dim)

    def random(self, count: int) -> np.ndarray:
        return self.uniforms

    def standard_normal(self, shape: Any) -> np.ndarray:
        return self.normals.reshape(shape).copy()


class Simulator:
    def __init__(self, request: Request, count: int, dim: int, rng: np.random.Generator) -> None:
        self.request, self.count, self.dim = request, count, dim
        self.shared: Any = _SharedNumbers(rng, count * request.horizon, dim)
        self.weights = np.ones(dim) if request.weights is None else request.weights[0]
        self.direction: np.ndarray | None = None

    def _resampled(self, scenario: Scenarios, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """By inversion, so that a small change in the weights changes few paths."""
        request, uniforms = self.request, self.shared.uniforms
        if self.dim == 1:
            law = ordered_law(request.tail, z, weights, None)
            drawn = law.ordered[0, _ranks(law.cumulative[0], uniforms)]
            if request.tail in EXTREME_TAILS:
                pareto = pareto_law(request, law, z.shape[1])
                beyond = uniforms < pareto.share[0]
                drawn[beyond] = pareto.quantile(uniforms[beyond])[0]
            return drawn
        if self.direction is None:
            moments = next(scenario.filtered(request.history, request.first))
            self.direction = self.weights @ frame(scenario.process, *moments).root[0, 0]
        spherical = request.tail == "symmetric"
        sizes = np.linalg.norm(z[0], axis=1) if spherical else z[0] @ self.direction
        order = np.argsort(sizes)
        dates = order[_ranks(weights[0, order].cumsum() / weights.sum(), uniforms)]
        return on_spheres(self.shared, sizes[dates], self.dim) if spherical else z[0, dates]

    def __call__(self, scenario: Scenarios, residuals: Weighted | None) -> Paths:
        """Under one scenario, with innovations from its family or else from its `residuals`."""
        process, horizon = scenario.process.released(), self.request.horizon
        params = {name: np.array(values[0]) for name, values in scenario.params.items()}
        if residuals is None:
            noise = process.family.inverted_noise(
                self.shared, self.count * horizon, params, self.dim
            )
        else:
            noise, process = (
                self._resampled(scenario, *residuals),
                replace(process, family=Normal()),
            )
        noise = engine.tree_map(
            lambda x: x[self.shared.order].reshape(self.count, horizon, *x.shape[1:]), noise
        )
        state = engine.compiled(Process.last_state, process)(params, padded_sample(scenario.sample))
        run = engine.many(_portfolio_path, process)
        order = None if self.request.directed else asset_order(scenario.sample)
        return run(noise, (params, state), self.request.future_x, self.weights, order)


def _ranks(cumulative: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    return np.minimum(np.searchsorted(cumulative, uniforms), len(cumulative) - 1)
