"""A process of one asset whose parameters change by date.

A date's values govern that date's return: hₜ = ωₜ + αₜ e²ₜ₋₁ + βₜ hₜ₋₁. After the last date that
has values of its own, those stay.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.constant import ConstantVariance
from bayesrisk.dynamics.keys import SPAN
from bayesrisk.exceptions import ArgumentError
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import split_entries
from bayesrisk.parameters.parameter import Params, Scale, Tensor, layout_of
from bayesrisk.process.filtering import Period, Process, Reader, Start

# Among a row's values: those of the next row.
_FOLLOWING = "_following"


def path_key(name: str) -> str:
    """Under which the parameters hold this one's values by date."""
    return f"{name} by date"


@dataclass(frozen=True)
class VaryingProcess(Process):
    """Its state ends with the position of the date, and its parameters have the `varying` paths."""

    varying: tuple[str, ...] = ()

    @property
    def varying_shape(self) -> list[str]:
        return [name for name in self.names_in(self.family) if name in self.varying]

    def _values_on(self, params: Params, dates: Tensor) -> dict[str, Tensor]:
        """Of the parameters whose paths are among the `params`."""
        values = {}
        for name in self.varying:
            if path_key(name) in params:
                path = params[path_key(name)]
                values[name] = path[pt.clip(dates, 0, path.type.shape[0] - 1).astype("int64")]
        return values

    def moments_at(self, state: State, params: Params) -> tuple[Tensor, Tensor, Params]:
        return super().moments_at(state, {**params, **self._values_on(params, state[2])})

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        date = state[2] + 1
        params = {**params, **params.get(_FOLLOWING, {}), **self._values_on(params, date)}
        return *super().step(state[:2], shock, params), date

    def run(
        self,
        start: Start,
        y: Tensor,
        read: Reader,
        extra: Tensor = (),
        by_row: Params | None = None,
    ) -> tuple[State, Tensor]:
        # Picked inside the loop, each value would cost its gradient a pass over the whole path.
        params, state = start
        dates = state[2] + np.arange(y.type.shape[0])
        by_row = self._values_on(params, dates) | {_FOLLOWING: self._values_on(params, dates + 1)}
        paths = set(map(path_key, self.varying))
        constants = {name: value for name, value in params.items() if name not in paths}
        return super().run((constants, state), y, read, extra, by_row)

    def shocks(self, params: Params, sample: Sample) -> Sample:
        constant = super().shocks(params, sample)
        if not set(self.names_in(self.mean)) & set(self.varying):
            return constant
        y = self.returns_in(sample.rows)
        spread = sample.average((y - sample.average(y)) ** 2)
        mean_alone = replace(self, volatility=ConstantVariance(), family=Normal())
        state = self._first_mean(params, sample), (), pt.as_tensor(np.float64(0))
        _, shocks = mean_alone.run(({**params, "sigma2": spread}, state), sample.rows, _shock_of)
        return constant._replace(rows=shocks)

    def _first_state(self, params: Params, sample: Sample) -> State:
        date = pt.as_tensor(params[SPAN][0] if SPAN in params else np.float64(0))
        return *super()._first_state({**params, **self._values_on(params, date)}, sample), date

    def _shape_by_date(self, params: Params, dates: int) -> Params:
        values = self._values_on(params, pt.as_tensor(np.arange(dates, dtype=float)))
        return {name: values[name] for name in self.varying_shape}

    def noise_for(self, rng: np.random.Generator, length: int, params: Params) -> engine.Nest:
        if not self.varying_shape:
            return super().noise_for(rng, length, params)
        paths = {name: params[path_key(name)] for name in self.varying_shape}
        by_date = []
        for date in range(length):
            shape = {name: path[min(date, len(path) - 1)] for name, path in paths.items()}
            by_date.append(self.family.draw_noise(rng, 1, {**params, **shape}, self.dim))
        return engine.tree_map(lambda *pieces: np.concatenate(pieces), *by_date)


def _shock_of(period: Period) -> Tensor:
    return period.shock


def with_paths(process: Process, varying: tuple[str, ...]) -> Process:
    """The process in which these parameters change by date, if there are any."""
    if not varying:
        return process
    if process.dim > 1 or process.volatility.stands_alone:
        raise ArgumentError(
            f"{varying[0]} changes by date, which needs a model of one asset, without regimes or "
            "mixed variances. For a table, let each column have such a model."
        )
    for parameter in process.family.parameters(1):
        if parameter.size and parameter.name in varying:
            raise ArgumentError(
                f"{parameter.name} is a vector. Only a shape that is one number can change by date."
            )
    parts = {field.name: getattr(process, field.name) for field in fields(Process)}
    return VaryingProcess(**parts, varying=tuple(sorted(varying)))


def admits_with_paths(
    process: Process, entries_and_paths: tuple[Tensor, Params], scale: Scale
) -> Tensor:
    """Whether the values are admissible on every date. The paths go by their parameters' names."""
    entries, paths = entries_and_paths
    if not paths:
        return process.admits(entries, scale)
    free = process.space().free

    def on_one_date(state: State, row: Params, given: tuple[Tensor, Scale]) -> tuple[State, Tensor]:
        values = {**split_entries(free, given[0]), **row}
        dated_entries = pt.concatenate([layout_of(x).entries(values[x.name]) for x in free])
        return state, process.admits(dated_entries, given[1])

    return engine.loop(on_one_date, (), dict(paths), (entries, scale))[1].all()
