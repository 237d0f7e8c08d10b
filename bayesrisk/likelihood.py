"""Parts and returns, joined into graphs: conditional moments, log-densities and simulation."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrisk import engine
from bayesrisk.dynamics.base import Mean, Sample, State, Volatility
from bayesrisk.dynamics.covariance import outer
from bayesrisk.dynamics.whitening import whiten
from bayesrisk.families.base import Family
from bayesrisk.families.normal import Normal
from bayesrisk.parameters.block import Limits
from bayesrisk.parameters.parameter import Params, Scale, Tensor
from bayesrisk.parameters.space import Space

Start = tuple[Params, State]
# With more assets, each date's matrices are used at once, and not kept.
_MOST_TO_REMEMBER = 24


@dataclass(frozen=True)
class Process:
    """y = mean + √variance × innovation. Its methods are graph functions.

    With several assets a row is a vector, and a variance is a covariance matrix.
    """

    mean: Mean
    volatility: Volatility
    family: Family
    dim: int = 1

    def space(self, limits: Limits | None = None, only: tuple[str, ...] | None = None) -> Space:
        return _space(self, tuple((limits or {}).items()), only)

    def released(self) -> "Process":
        """The process with nothing held, so that held values do not cause a compilation."""
        parts = self.mean._released(), self.volatility._released(), self.family._released()
        return Process(*parts, self.dim)

    def names_in(self, part: Any) -> list[str]:
        return [parameter.name for parameter in part.parameters(self.dim)]

    def free_in(self, part: Any) -> tuple[str, ...]:
        return tuple(name for name in self.names_in(part) if name not in part._held)

    def _mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        mean = self.mean.mean(state, variance, params)
        return mean + np.zeros(self.dim) if self.dim > 1 and not mean.ndim else mean

    def _moments(self, state: State, params: Params) -> tuple[Tensor, Tensor]:
        variance = self.volatility.variance(state[1], params)
        return self._mean(state[0], variance, params), variance

    def _step(self, state: State, shock: Tensor, params: Params) -> State:
        parts = (self.mean, self.volatility)
        return tuple(part.step(own, shock, params) for part, own in zip(parts, state, strict=True))

    def _run(self, start: Start, y: Tensor, read: Any, extra: Any = (), **options: Any) -> Any:
        """The state after `y`, and ``read(mean, variance, y, extra, params)`` of every row."""

        def step(state: State, row: Any, params: Params) -> tuple[State, Any]:
            mean, variance = self._moments(state, params)
            return self._step(state, row[0] - mean, params), read(mean, variance, *row, params)

        return engine.loop(step, start[1], (y, extra), start[0], **options)

    def shocks(self, params: Params, sample: Sample) -> Sample:
        """The returns less their means, where the mean sees only the sample's variance."""
        mean_state = self.mean.initial_state(sample, params)
        centred = sample.rows - sample.average(sample.rows)
        spread = sample.average(centred**2 if self.dim == 1 else outer(centred))

        def mean_alone(state: State, y: Tensor, given: Any) -> tuple[State, Tensor]:
            params, variance = given
            shock = y - self._mean(state, variance, params)
            return self.mean.step(state, shock, params), shock

        if mean_state:
            _, shocks = engine.loop(mean_alone, mean_state, sample.rows, (params, spread))
        else:
            _, shocks = mean_alone(mean_state, sample.rows, (params, spread))
        return Sample(shocks, sample.weights)

    def initial_state(self, params: Params, sample: Sample) -> State:
        """The first period's state, from the fitted sample alone."""
        volatility_state = self.volatility.initial_state(self.shocks(params, sample), params)
        return self.mean.initial_state(sample, params), volatility_state

    def advance(self, start: Start, y: Tensor) -> State:
        return self._run(start, y, lambda *_: ())[0]

    def filter(self, start: Start, y: Tensor) -> tuple[State, tuple[Tensor, Tensor]]:
        """The state after `y`, and each row's mean and variance given the rows before it."""
        return self._run(start, y, lambda mean, variance, *_: (mean, variance))

    def forecast(
        self, start: Start, y: Tensor, weights: Tensor, recompute: bool = False
    ) -> tuple[State, Any]:
        """As `filter`, for portfolios: w′μ and w′Σw; then w′Σb and b′Σb if there is a b."""

        def read(mean: Tensor, variance: Tensor, _: Tensor, w: Tensor, params: Params) -> Any:
            def form(left: Tensor, right: Tensor) -> Tensor:
                return (left[..., None] * variance * right).sum()

            b = self.family._skewness(params)
            return (w * mean).sum(), form(w, w), *(() if b is None else (form(w, b), form(b, b)))

        return self._run(start, y, read, weights, recompute=recompute)

    def log_densities(self, params: Params, sample: Sample) -> Tensor:
        """The log-density of each row given those before it, times the row's weight.

        With a pilot, the family sees only the pilot's mean, and the normal likelihood says how
        much worse any other mean is.
        """
        if sample.pilot is None:
            return self._log_densities(params, sample)
        pilot, normal, names = (
            sample.pilot,
            replace(self, family=Normal()),
            self.names_in(self.mean),
        )
        pilot_mean, own_mean = ({name: x[name] for name in names} for x in (pilot, params))
        return (
            self._log_densities({**params, **pilot_mean}, sample)
            + normal._log_densities({**pilot, **own_mean}, sample)
            - normal._log_densities(pilot, sample)
        )

    def _log_densities(self, params: Params, sample: Sample) -> Tensor:
        start = params, self.initial_state(params, sample)

        def read(mean: Tensor, variance: Tensor, y: Tensor, _: Any, params: Params) -> Any:
            return whiten(variance, y - mean, self.family._skewness(params), self.dim)

        if self.dim > _MOST_TO_REMEMBER:
            whitened = self._run(start, sample.rows, read, recompute=True)[1]
        else:
            whitened = read(*self.filter(start, sample.rows)[1], sample.rows, (), params)
        shape = self.family._tilted(params, whitened.tilt)
        density = self.family.log_density(whitened.residuals, shape, self.dim)
        return sample.weights * (density - whitened.log_scale)

    def _root(self, variance: Tensor) -> Tensor:
        return pt.sqrt(variance) if self.dim == 1 else pt.linalg.cholesky(variance)

    def typical_state(self, params: Params) -> State:
        """A state to simulate from when there are no data."""
        root = self._root(self.volatility.typical_variance(params))
        shocks = root[None] if self.dim == 1 else np.sqrt(self.dim) * root.T
        typical = Sample(pt.concatenate([shocks, -shocks]), pt.as_tensor(np.ones(2 * self.dim)))
        return tuple(part.initial_state(typical, params) for part in (self.mean, self.volatility))

    def simulate(self, start: tuple[Params, State, Any]) -> tuple[Tensor, Tensor, Tensor]:
        """Returns, means and variances, driven by the family's random numbers."""

        def step(state: State, noise: Any, params: Params) -> tuple[State, Any]:
            mean, variance = self._moments(state, params)
            root, b = self._root(variance), self.family._skewness(params)
            times = pt.mul if self.dim == 1 else pt.dot
            shape = params if b is None else self.family._tilted(params, times(b, root))
            shock = times(root, self.family._innovation(noise, shape, self.dim))
            return self._step(state, shock, params), (mean + shock, mean, variance)

        params, state, noise = start
        return engine.loop(step, state, noise, params)[1]


@lru_cache(256)
def _space(process: Process, limits: tuple[Any, ...], only: tuple[str, ...] | None) -> Space:
    process.family._vet(process.dim)
    parts = (process.mean, process.volatility, process.family)
    return Space(parts, process.dim, dict(limits), only)


def padded_sample(values: np.ndarray, pilot: Params | None = None) -> Sample:
    length = engine.bucket(len(values))
    weights = (np.arange(length) < len(values)).astype(float)
    return Sample(engine.pad(values, length), weights, pilot)


def scale_of(values: np.ndarray) -> Scale:
    return Scale(values.mean(0), values.std(0), np.corrcoef(values.T) if values.ndim > 1 else None)
