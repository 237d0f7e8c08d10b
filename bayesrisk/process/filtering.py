"""Parts and returns, joined into graphs: conditional moments and log-densities."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.abilities import CorrelationRecursion, HasBalance, Measured
from bayesrisk.dynamics.base import Mean, Sample, State, Volatility
from bayesrisk.dynamics.covariances.base import outer
from bayesrisk.dynamics.covariances.correlation import DCC
from bayesrisk.dynamics.covariances.whitening import Whitened, whiten
from bayesrisk.dynamics.keys import REGRESSORS
from bayesrisk.families.abilities import FollowsBalance, skewness_of, tilted
from bayesrisk.families.base import Family
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Limits
from bayesrisk.parameters.parameter import Params, Scale, Tensor
from bayesrisk.parameters.part import Part
from bayesrisk.parameters.space import Space

Start = tuple[Params, State]
# With more assets, each date's matrices are used at once, and not kept.
_MOST_TO_REMEMBER = 24


class Period(NamedTuple):
    """What the filter knows of one row, before it steps to the next."""

    mean: Tensor
    variance: Tensor
    y: Tensor
    params: Params  # with the row's regressors, and any shape that follows the state
    volatility_state: State
    extra: Tensor  # the row of what the caller passed to `Process.run`

    @property
    def shock(self) -> Tensor:
        return self.y - self.mean


Reader = Callable[[Period], engine.Nest]


@dataclass(frozen=True)
class Process:
    """y = mean + √variance × innovation. Its methods are graph functions.

    With several assets a row is a vector, and a variance is a covariance matrix.
    """

    mean: Mean
    volatility: Volatility
    family: Family
    dim: int = 1
    regressors: int = 0  # columns that follow one asset's return, with any realised measure last

    @cached_property
    def is_measured(self) -> bool:
        return isinstance(self.volatility, Measured)

    def space(self, limits: Limits | None = None, only: tuple[str, ...] | None = None) -> Space:
        return _space(self, tuple((limits or {}).items()), only)

    def with_nothing_held(self) -> "Process":
        """The process with nothing held, so that held values do not cause a compilation."""
        return replace(
            self,
            mean=self.mean.with_nothing_held(),
            volatility=self.volatility.with_nothing_held(),
            family=self.family.with_nothing_held(),
        )

    def names_in(self, part: Part) -> list[str]:
        return [parameter.name for parameter in part.parameters(self.dim)]

    def free_in(self, part: Part) -> tuple[str, ...]:
        return tuple(name for name in self.names_in(part) if name not in part.held_values)

    def in_the_mean(self) -> np.ndarray:
        """For each entry, whether it belongs to the mean."""
        return _in_the_mean(self).copy()

    def has_cusp(self, params: Params) -> bool:
        return self.volatility.has_cusp(params)

    @property
    def safe_limits(self) -> Limits:
        """Narrower ranges, within which the likelihood is regular."""
        return dict.fromkeys(self.volatility.erratic_below_0, (0.0, np.inf))

    def admits(self, entries: Tensor, scale: Scale) -> Tensor:
        shape = self.family.admits_params(self.space().params_graph(entries), self.dim)
        return self.space().admits(entries, scale) & pt.all(pt.as_tensor(np.ones(1, bool)) & shape)

    def returns_in(self, rows: Tensor) -> Tensor:
        return rows[..., 0] if self.regressors else rows

    def scale_of(self, rows: np.ndarray) -> Scale:
        y = self.returns_in(rows)
        correlation = np.corrcoef(y.T) if self.dim > 1 else None
        regressors = rows[:, 1:].std(0) if self.regressors else None
        measure = np.log(rows[rows[:, -1] > 0, -1]).mean() if self.is_measured else None
        return Scale(y.mean(0), y.std(0), correlation, regressors, measure)

    def split(self, rows: Tensor, params: Params) -> tuple[Tensor, Params]:
        """The returns, and the parameters with their regressors."""
        if self.regressors:
            params = {**params, REGRESSORS: rows[..., 1:]}
        return self.returns_in(rows), params

    def noise_for(self, rng: np.random.Generator, length: int, params: Params) -> engine.Nest:
        """The family's random numbers for so many periods, from the first on."""
        return self.family.draw_noise(rng, length, params, self.dim)

    def _mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        mean = self.mean.mean(state, variance, params)
        return mean + np.zeros(self.dim) if self.dim > 1 and not mean.ndim else mean

    def moments_at(self, state: State, params: Params) -> tuple[Tensor, Tensor, Params]:
        """The mean, the variance, and the parameters with any shape that follows the state."""
        variance = self.volatility.variance(state[1], params)
        if isinstance(self.family, FollowsBalance):
            assert isinstance(self.volatility, HasBalance)
            balance = self.volatility.component_balance(state[1], params)
            params = self.family.tilted_params(params, balance)
        return self._mean(state[0], variance, params), variance, params

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        parts = (self.mean, self.volatility)
        return tuple(part.step(own, shock, params) for part, own in zip(parts, state, strict=True))

    def run(
        self,
        start: Start,
        y: Tensor,
        read: Reader,
        extra: Tensor = (),
        by_row: Params | None = None,
    ) -> tuple[State, Tensor]:
        """Filter `y`. Return the state after it, and what `read` makes of each row's `Period`.

        Any values `by_row` join the parameters of their row.
        """

        def step(state: State, row: tuple[Tensor, ...], params: Params) -> tuple[State, Tensor]:
            y, params = self.split(row[0], {**params, **row[2]})
            mean, variance, params = self.moments_at(state, params)
            period = Period(mean, variance, y, params, volatility_state=state[1], extra=row[1])
            reading = read(period)
            return self.step(state, period.shock, params), reading

        return engine.loop(step, start[1], (y, extra, by_row or {}), start[0])

    def shocks(self, params: Params, sample: Sample) -> Sample:
        """The returns less their means, where the mean sees only the sample's variance."""
        y, with_x = self.split(sample.rows, params)
        mean_state, centred = self._first_mean(params, sample), y - sample.average(y)
        spread = sample.average(centred**2 if self.dim == 1 else outer(centred))

        def mean_alone(
            state: State, rows: Tensor, given: tuple[Params, Tensor]
        ) -> tuple[State, Tensor]:
            y, params = self.split(rows, given[0])
            shock = y - self._mean(state, given[1], params)
            return self.mean.step(state, shock, params), shock

        if mean_state:
            _, shocks = engine.loop(mean_alone, mean_state, sample.rows, (params, spread))
        else:
            _, shocks = mean_alone(mean_state, sample.rows, (params, spread))
        return Sample(shocks, sample.weights, x=with_x.get(REGRESSORS))

    def _first_mean(self, params: Params, sample: Sample) -> State:
        return self.mean.initial_state(Sample(self.returns_in(sample.rows), sample.weights), params)

    def initial_state(self, params: Params, sample: Sample) -> State:
        """The first period's state, from the fitted sample alone."""
        return self._first_state(params, sample)

    # Callers compile `Process.initial_state` and `Process.pointwise` themselves, which passes any
    # override by. So a subclass overrides these two.

    def _shape_by_date(self, params: Params, dates: int) -> Params:
        """Those of the family's parameters that have a value for each date."""
        return {}

    def _first_state(self, params: Params, sample: Sample) -> State:
        volatility_state = self.volatility.initial_state(self.shocks(params, sample), params)
        return self._first_mean(params, sample), volatility_state

    def states(self, start: Start, y: Tensor) -> tuple[State, State]:
        """The state after `y`, and that of each of its rows."""

        def step(state: State, row: Tensor, params: Params) -> tuple[State, State]:
            y, params = self.split(row, params)
            return self.step(state, y - self.moments_at(state, params)[0], params), state

        return engine.loop(step, start[1], y, start[0])

    def moments(self, params: Params, sample: Sample) -> tuple[Tensor, Tensor]:
        """The mean and variance of each row of the sample."""
        return self.filter((params, self.initial_state(params, sample)), sample.rows)[1]

    def advance(self, start: Start, y: Tensor) -> State:
        return self.run(start, y, lambda period: ())[0]

    def filter(self, start: Start, y: Tensor) -> tuple[State, tuple[Tensor, Tensor]]:
        """The state after `y`, and each row's mean and variance given the rows before it."""
        return self.run(start, y, lambda period: (period.mean, period.variance))

    def log_densities(self, params: Params, sample: Sample) -> Tensor:
        """The log-density of each row given those before it, times the row's weight."""
        return sample.weights * self.unweighted_terms(params, sample)

    def unweighted_terms(self, params: Params, sample: Sample) -> Tensor:
        """With any realised measure's. With a pilot, the family sees only the pilot's mean, and the
        normal likelihood says how much worse any other mean is.
        """
        if sample.pilot is None:
            return self.pointwise(params, sample, jointly=True)
        pilot, names = sample.pilot, self.names_in(self.mean)
        normal = replace(self, family=Normal())
        pilot_mean, own_mean = ({name: x[name] for name in names} for x in (pilot, params))
        return (
            self.pointwise({**params, **pilot_mean}, sample, jointly=True)
            + normal.pointwise({**pilot, **own_mean}, sample)
            - normal.pointwise(pilot, sample)
        )

    def pointwise(self, params: Params, sample: Sample, jointly: bool = False) -> Tensor:
        """The log-density of every return, whatever its weight; `jointly` with its measure."""
        start, measured = (params, self.initial_state(params, sample)), jointly and self.is_measured
        params = {**params, **self._shape_by_date(params, sample.rows.type.shape[0])}

        def read(period: Period) -> Whitened:
            skewness = skewness_of(self.family, period.params)
            whitened = whiten(period.variance, period.shock, skewness, self.dim)
            if isinstance(self.family, FollowsBalance):
                whitened = whitened._replace(tilt=self.family.balance_in(period.params))
            if measured and isinstance(self.volatility, Measured):
                measure_term = self.volatility.measure_log_density(
                    period.volatility_state, period.shock, period.params
                )
                whitened = whitened._replace(log_scale=whitened.log_scale - measure_term)
            return whitened

        if self.dim > _MOST_TO_REMEMBER or isinstance(self.family, FollowsBalance) or measured:
            whitened = self.run(start, sample.rows, read)[1]
        elif type(self.volatility) is DCC and skewness_of(self.family, params) is None:
            # Not for a subclass, which may form its covariance in another way.
            whitened = self._scaled_at_once(self.volatility, start, sample.rows)
        else:
            means, variances = self.filter(start, sample.rows)[1]
            shocks = self.returns_in(sample.rows) - means
            whitened = whiten(variances, shocks, skewness_of(self.family, params), self.dim)
        return self.log_density_of(whitened, params)

    def log_density_of(self, whitened: Whitened, params: Params) -> Tensor:
        shape = tilted(self.family, params, whitened.tilt)
        density = self.family.log_density(whitened.residuals, shape, self.dim)
        return density - whitened.log_scale

    def _scaled_at_once(self, volatility: DCC, start: Start, y: Tensor) -> Whitened:
        """Scaling the shocks of all dates costs less than scaling each date's matrix."""

        def read(period: Period) -> tuple[Tensor, ...]:
            return period.mean, *volatility.unscaled(period.volatility_state, period.params)

        means, matrices, squares = self.run(start, y, read)[1]
        whitened = whiten(matrices, (y - means) / pt.sqrt(squares), None, self.dim)
        return whitened._replace(log_scale=whitened.log_scale + pt.log(squares).sum(-1) / 2)

    @property
    def roots_the_correlation(self) -> bool:
        """Whether residuals use the symmetric root of the correlation, or of the covariance."""
        return isinstance(self.volatility, CorrelationRecursion)


@engine.remembered
def _space(
    process: Process,
    limits: tuple[tuple[str, tuple[float, float]], ...],
    only: tuple[str, ...] | None,
) -> Space:
    process.family.check_usable(process.dim)
    parts = (process.mean, process.volatility, process.family)
    return Space(parts, process.dim, dict(limits), only)


@engine.remembered
def _in_the_mean(process: Process) -> np.ndarray:
    names = process.names_in(process.mean)
    return np.array([p.name in names for p in process.space().owners], dtype=bool)


def padded_sample(values: np.ndarray, pilot: Params | None = None) -> Sample:
    length = engine.bucket(len(values))
    weights = (np.arange(length) < len(values)).astype(float)
    return Sample(engine.pad(values, length), weights, pilot)


def unpadded(sample: Sample) -> np.ndarray:
    """The values that `padded_sample` was given."""
    return sample.rows[: int(sample.weights.sum())]
