"""Simulate a process, for many parameter values at once."""

from dataclasses import replace

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.abilities import Measured
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.covariances.whitening import symmetric_roots
from bayesrisk.dynamics.keys import MEASURE_NOISE, REGRESSORS, SPAN
from bayesrisk.families.abilities import skewness_of, tilted
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample

_PATHS_AT_ONCE = 256
_BURN_IN = 500


def canonical_order(values: np.ndarray) -> np.ndarray:
    """An order of the columns that their numbers decide, so that a seed means the same in any."""
    return np.lexsort(values.reshape(len(values), -1)[::-1])


def _root(process: Process, variance: Tensor, order: Tensor | None) -> Tensor:
    """Cholesky's, with the assets taken in `order`; or else the root of the residuals."""
    if process.dim == 1:
        return pt.sqrt(variance)
    if order is None:
        return symmetric_roots(variance, process.roots_the_correlation, pt)[0]
    return pt.linalg.cholesky(variance[order][:, order])[pt.argsort(order)]


def typical_state(process: Process, params: Params) -> State:
    """A state to simulate from when there are no data. `params` has the regressors' means."""
    root = _root(process, process.volatility.typical_variance(params), np.arange(process.dim))
    shocks = root[None] if process.dim == 1 else np.sqrt(process.dim) * root.T
    typical = Sample(pt.concatenate([shocks, -shocks]), pt.as_tensor(np.ones(2 * process.dim)))
    if process.regressors:
        typical = typical._replace(x=pt.stack([params[REGRESSORS]] * 2))
    return tuple(part.initial_state(typical, params) for part in (process.mean, process.volatility))


def drawn_shock(
    process: Process, variance: Tensor, params: Params, noise: Tensor, order: Tensor | None
) -> Tensor:
    """The shock that the family's random numbers stand for, in a period with this variance."""
    root, b = _root(process, variance, order), skewness_of(process.family, params)
    times = pt.mul if process.dim == 1 else pt.dot
    shape = params if b is None else tilted(process.family, params, times(b, root))
    return times(root, process.family.innovation_from(noise, shape, process.dim))


def driven_path(
    process: Process, start: tuple[Params, State, Tensor], x: Tensor, order: Tensor | None
) -> tuple[Tensor, ...]:
    """Returns, means and variances, driven by the family's random numbers.

    A realised measure comes fourth, and its noise is paired with the family's.

    Any root gives those the same law, so they take the cheapest, in some `order` of the assets.
    Residuals in their place take none.
    """

    def step(state: State, row: Tensor, given: tuple[Params, Tensor]) -> tuple[State, Tensor]:
        params, order = given
        noise, regressors = row
        if process.regressors:
            params = {**params, REGRESSORS: regressors}
        if process.is_measured:
            noise, measure_noise = noise
            params = {**params, MEASURE_NOISE: measure_noise}
        mean, variance, params = process.moments_at(state, params)
        shock = drawn_shock(process, variance, params, noise, order)
        found: tuple[Tensor, ...] = mean + shock, mean, variance
        if isinstance(process.volatility, Measured):
            found += (process.volatility.drawn_measure(state[1], shock, params),)
        return process.step(state, shock, params), found

    params, state, noise = start
    return engine.loop(step, state, (noise, x), (params, order))[1]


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
    `driven_path`.
    """
    process = process if innovations is None else replace(process, family=Normal())
    run, padded = engine.batched(driven_path, process.with_nothing_held()), engine.bucket(length)
    regressors = () if x is None else engine.pad(x[:padded], padded)

    def noise(row: int) -> np.ndarray:
        own = {name: values[row] for name, values in params.items()}
        drawn: engine.Nest = (
            process.noise_for(rng, length, own) if innovations is None else innovations[row]
        )
        drawn = (drawn, rng.standard_normal(length)) if process.is_measured else drawn
        return engine.tree_map(lambda x: engine.pad(x, padded), drawn)

    def block(rows: np.ndarray) -> tuple[np.ndarray, ...]:
        noises = engine.stacked([noise(row) for row in rows])
        own = engine.tree_map(lambda x: x[rows], (params, state))
        paths = run((*own, noises), regressors, order)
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
    state = engine.batched(Process.initial_state, process.with_nothing_held())(
        params, padded_sample(values)
    )
    length = length or len(values)
    x = engine.pad(values[:, 1:], length) if process.regressors else None
    order = canonical_order(values) if innovations is None else None
    returns, _, _, *measure = simulate_paths(
        process, params, state, length, rng, x, order, innovations
    )
    if x is None:
        return returns
    rows = np.dstack([returns, np.tile(x, (len(returns), 1, 1))])
    if measure:  # missing on the same dates
        rows[..., -1] = measure[0] * (x[:, -1] > 0)
    return rows


def simulate_afresh(
    process: Process, params: Params, length: int, rng: np.random.Generator, x: np.ndarray | None
) -> tuple[np.ndarray, ...]:
    """One path with no data to start from."""
    burn_in = _BURN_IN if process.volatility.start is None else 0
    setting: dict[str, Tensor] = {SPAN: (np.array([-float(burn_in)]), np.array([float(length)]))}
    if x is not None:
        setting[REGRESSORS] = x.mean(0, keepdims=True)
        x = np.vstack([np.repeat(setting[REGRESSORS], burn_in, axis=0), x])
    if process.is_measured:
        setting[REGRESSORS] = np.append(setting.get(REGRESSORS, []), 1.0)[None]
    state = engine.batched(typical_state, process.with_nothing_held())({**params, **setting})
    paths = simulate_paths(process, params, state, burn_in + length, rng, x, np.arange(process.dim))
    return tuple(path[0, burn_in:] for path in paths)
