"""Parts and returns, joined into graphs: conditional moments, log-densities and simulation."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrisk import engine
from bayesrisk.dynamics.base import Mean, Sample, State, Volatility
from bayesrisk.families.base import Family
from bayesrisk.families.normal import Normal
from bayesrisk.parameters.block import Limits
from bayesrisk.parameters.parameter import Params, Scale, Tensor
from bayesrisk.parameters.space import Space


@dataclass(frozen=True)
class Process:
    """y = mean + √variance × innovation. Its methods are graph functions."""

    mean: Mean
    volatility: Volatility
    family: Family

    def space(self, limits: Limits | None = None) -> Space:
        return _space(self, tuple((limits or {}).items()))

    def released(self) -> "Process":
        """The process with nothing held, so that held values do not cause a compilation."""
        return Process(self.mean._released(), self.volatility._released(), self.family._released())

    def _moments(self, state: State, params: Params) -> tuple[Tensor, Tensor]:
        variance = self.volatility.variance(state[1], params)
        return self.mean.mean(state[0], variance, params), variance

    def _step(self, state: State, shock: Tensor, params: Params) -> State:
        parts = (self.mean, self.volatility)
        return tuple(part.step(own, shock, params) for part, own in zip(parts, state, strict=True))

    def initial_state(self, params: Params, sample: Sample) -> State:
        """The first period's state, from the fitted sample alone."""
        mean_state = self.mean.initial_state(sample, params)
        spread = sample.average((sample.rows - sample.average(sample.rows)) ** 2)

        def mean_alone(state: State, y: Tensor, given: Any) -> tuple[State, Tensor]:
            params, variance = given
            shock = y - self.mean.mean(state, variance, params)
            return self.mean.step(state, shock, params), shock

        if mean_state:
            _, shocks = engine.loop(mean_alone, mean_state, sample.rows, (params, spread))
        else:
            _, shocks = mean_alone(mean_state, sample.rows, (params, spread))
        return mean_state, self.volatility.initial_state(Sample(shocks, sample.weights), params)

    def filter(self, start: tuple[Params, State], y: Tensor) -> tuple[State, Tensor, Tensor]:
        """The state after `y`, and each row's mean and variance given the rows before it."""

        def step(state: State, y: Tensor, params: Params) -> tuple[State, Any]:
            mean, variance = self._moments(state, params)
            return self._step(state, y - mean, params), (mean, variance)

        params, state = start
        state, (means, variances) = engine.loop(step, state, y, params)
        return state, means, variances

    def forecast(self, start: tuple[Params, State], y: Tensor) -> tuple[State, Any]:
        """As `filter`, giving each row's mean, volatility and tilt."""
        state, means, variances = self.filter(start, y)
        volatilities = pt.sqrt(variances)
        return state, (means, volatilities, self.family._tilt(start[0], volatilities))

    def mean_names(self) -> list[str]:
        return [parameter.name for parameter in self.mean.parameters(1)]

    def log_densities(self, params: Params, sample: Sample) -> Tensor:
        """The log-density of each row given those before it, times the row's weight.

        With a pilot, the family sees only the pilot's mean, and the normal likelihood says how
        much worse any other mean is.
        """
        if sample.pilot is None:
            return self._log_densities(params, sample)
        pilot, normal = sample.pilot, replace(self, family=Normal())
        pilot_mean, own_mean = ({n: x[n] for n in self.mean_names()} for x in (pilot, params))
        return (
            self._log_densities({**params, **pilot_mean}, sample)
            + normal._log_densities({**pilot, **own_mean}, sample)
            - normal._log_densities(pilot, sample)
        )

    def _log_densities(self, params: Params, sample: Sample) -> Tensor:
        start = params, self.initial_state(params, sample)
        _, means, variances = self.filter(start, sample.rows)
        volatilities = pt.sqrt(variances)
        residuals = (sample.rows - means) / volatilities
        shape = self.family._at_volatility(params, volatilities)
        return sample.weights * (
            self.family.log_density(residuals, shape, 1) - pt.log(volatilities)
        )

    def typical_state(self, params: Params) -> State:
        """A state to simulate from when there are no data."""
        shocks = pt.sqrt(self.volatility.typical_variance(params)) * np.array([-1.0, 1.0])
        typical = Sample(shocks, pt.as_tensor(np.ones(2)))
        return tuple(part.initial_state(typical, params) for part in (self.mean, self.volatility))

    def simulate(self, start: tuple[Params, State, Any]) -> tuple[Tensor, Tensor, Tensor]:
        """Returns, means and volatilities, driven by the family's random numbers."""

        def step(state: State, noise: Any, params: Params) -> tuple[State, Any]:
            mean, variance = self._moments(state, params)
            volatility = pt.sqrt(variance)
            shape = self.family._at_volatility(params, volatility)
            shock = volatility * self.family._innovation(noise, shape, 1)
            return self._step(state, shock, params), (mean + shock, mean, volatility)

        params, state, noise = start
        return engine.loop(step, state, noise, params)[1]


@lru_cache(256)
def _space(process: Process, limits: tuple[Any, ...]) -> Space:
    process.family._vet(1)
    return Space((process.mean, process.volatility, process.family), limits=dict(limits))


def padded_sample(values: np.ndarray, pilot: Params | None = None) -> Sample:
    length = engine.bucket(len(values))
    weights = (np.arange(length) < len(values)).astype(float)
    return Sample(engine.pad(values, length), weights, pilot)


def scale_of(values: np.ndarray) -> Scale:
    return Scale(values.mean(0), values.std(0))
