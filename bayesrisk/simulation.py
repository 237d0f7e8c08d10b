"""Simulate a process, for many parameter values at once."""

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import State
from bayesrisk.likelihood import Process, padded_sample
from bayesrisk.parameters.parameter import Params

_PATHS_AT_ONCE = 256


def simulate_paths(
    process: Process, params: Params, state: State, length: int, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Returns, means and variances: one path for each row of `params` and `state`."""
    run, padded = engine.batched(Process.simulate, process.released()), engine.bucket(length)

    def noise(row: int) -> np.ndarray:
        own = {name: values[row] for name, values in params.items()}
        return engine.tree_map(
            lambda x: engine.pad(x, padded), process.family._noise(rng, length, own, process.dim)
        )

    def block(rows: np.ndarray) -> tuple[np.ndarray, ...]:
        noises = engine.stacked([noise(row) for row in rows])
        paths = run((*engine.tree_map(lambda x: x[rows], (params, state)), noises))
        return tuple(path[:, :length] for path in paths)

    count = len(next(iter(params.values())))
    blocks = np.split(np.arange(count), range(_PATHS_AT_ONCE, count, _PATHS_AT_ONCE))
    return engine.tree_map(lambda *x: np.concatenate(x), *map(block, blocks))


def replicate(
    process: Process,
    params: Params,
    values: np.ndarray,
    rng: np.random.Generator,
    length: int | None = None,
) -> np.ndarray:
    """For each row of `params`, a series that starts as `values` does, by default as long."""
    state = engine.batched(Process.initial_state, process.released())(params, padded_sample(values))
    return simulate_paths(process, params, state, length or len(values), rng)[0]
