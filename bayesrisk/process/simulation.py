"""Simulate a process, for many parameter values at once."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import State
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parameters.parameter import Params
from bayesrisk.process.filtering import Process, asset_order, padded_sample

_PATHS_AT_ONCE = 256
_BURN_IN = 500


def simulate_paths(
    process: Process,
    params: Params,
    state: State,
    length: int,
    rng: np.random.Generator,
    x: np.ndarray | None,
    order: np.ndarray | None,
    innovations: np.ndarray | None = None,
) -> tuple[np.ndarray, ...]:
    """Returns, means and variances: one path for each row of `params` and `state`.

    Given `innovations`, by path and date, stand in for the family's. For `order`, see
    `Process.simulate`.
    """
    process = process if innovations is None else replace(process, family=Normal())
    run, padded = engine.batched(Process.simulate, process.released()), engine.bucket(length)
    regressors = () if x is None else engine.pad(x[:padded], padded)

    def noise(row: int) -> np.ndarray:
        if innovations is not None:
            return engine.pad(innovations[row], padded)
        own = {name: values[row] for name, values in params.items()}
        return engine.tree_map(
            lambda x: engine.pad(x, padded),
            process.family.draw_noise(rng, length, own, process.dim),
        )

    def block(rows: np.ndarray) -> tuple[np.ndarray, ...]:
        noises = engine.stacked([noise(row) for row in rows])
        paths = run(
            (*engine.tree_map(lambda x: x[rows], (params, state)), noises), regressors, order
        )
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
    innovations: np.ndarray | None = None,
) -> np.ndarray:
    """For each row of `params`, rows that start as `values` do, with the same regressors."""
    state = engine.batched(Process.initial_state, process.released())(params, padded_sample(values))
    length = length or len(values)
    x = engine.pad(values[:, 1:], length) if process.regressors else None
    order = asset_order(values) if innovations is None else None
    returns = simulate_paths(process, params, state, length, rng, x, order, innovations)[0]
    return returns if x is None else np.dstack([returns, np.tile(x, (len(returns), 1, 1))])


def simulate_afresh(
    process: Process, params: Params, length: int, rng: np.random.Generator, x: np.ndarray | None
) -> tuple[np.ndarray, ...]:
    """One path with no data to start from."""
    burn_in = _BURN_IN if process.volatility.start is None else 0
    setting: dict[str, Any] = {"_span": (np.array([-float(burn_in)]), np.array([float(length)]))}
    if x is not None:
        setting["_x"] = x.mean(0, keepdims=True)
        x = np.vstack([np.repeat(setting["_x"], burn_in, axis=0), x])
    state = engine.batched(Process.typical_state, process.released())({**params, **setting})
    paths = simulate_paths(process, params, state, burn_in + length, rng, x, np.arange(process.dim))
    return tuple(path[0, burn_in:] for path in paths)
