"""What a process with regimes says of them: their order, and their probabilities."""

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.variances.regimes import RegimeSwitching
from bayesrisk.parameters.parameter import Params, Tensor, axis_of, layout_of
from bayesrisk.process.filtering import Period, Process, Start, padded_sample


def by_regime(process: Process, start: Start, rows: Tensor) -> tuple[State, Tensor]:
    """Of each row: the probabilities before its return and after it, and the variances."""
    part = process.volatility
    assert isinstance(part, RegimeSwitching)

    def read(period: Period) -> tuple[Tensor, Tensor, Tensor]:
        state = period.volatility_state
        after = part.filtered_probability(state, period.shock, period.params)
        return state[1], after, part.regime_variances(state, period.params)

    return process.run(start, rows, read)


def _mean_variances(process: Process, params: Params, sample: Sample) -> Tensor:
    start = params, process.initial_state(params, sample)
    return sample.average(by_regime(process, start, sample.rows)[1][2])


def in_order(process: Process, entries: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Rows of entries, relabelled so that the regimes' mean variances ascend."""
    space, part = process.space(), process.volatility
    if not isinstance(part, RegimeSwitching) or set(part.held_values) - set(part.implied_names):
        return entries
    params = space.params(entries)
    order = engine.batched(_mean_variances, process.with_nothing_held())(
        params, padded_sample(rows)
    )
    order = order.argsort(1, kind="stable")
    for parameter in space.free:
        for axis in np.flatnonzero(np.isin(axis_of(parameter), ["regime", "regime2"])) + 1:
            values = np.moveaxis(params[parameter.name], axis, 1)
            moved = values[np.arange(len(order))[:, None], order]
            params[parameter.name] = np.moveaxis(moved, 1, axis)
    return np.hstack([layout_of(p).entries(params[p.name]) for p in space.free])


def smoothed(before: np.ndarray, after: np.ndarray, transition: np.ndarray) -> np.ndarray:
    """The probabilities given every return, by scenario, date and regime (Kim 1994)."""
    found = after.copy()
    for date in reversed(range(found.shape[1] - 1)):
        ratios = found[:, date + 1] / before[:, date + 1]
        found[:, date] *= (transition * ratios[:, None]).sum(-1)
    return found
