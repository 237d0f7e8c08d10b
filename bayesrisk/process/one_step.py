"""Draw each date's return again, given the true returns before it."""

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Period, Process, padded_sample
from bayesrisk.process.simulation import canonical_order, drawn_shock

_DRAWS_AT_ONCE = 256


def _redrawn(
    process: Process, params_and_noise: tuple[Params, Tensor], sample: Sample, order: Tensor
) -> Tensor:
    params, noise = params_and_noise

    def read(period: Period) -> Tensor:
        noise, order = period.extra
        return period.mean + drawn_shock(process, period.variance, period.params, noise, order)

    orders = order + np.zeros((sample.rows.type.shape[0], 1), int)
    start = params, process.initial_state(params, sample)
    return process.run(start, sample.rows, read, (noise, orders))[1]


def one_step_draws(
    process: Process, params: Params, rows: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """By row of `params` and date, and then by any asset."""
    sample, order = padded_sample(rows), canonical_order(process.returns_in(rows))
    run = engine.batched(_redrawn, process.with_nothing_held())

    def noise(row: int) -> engine.Nest:
        values = {name: by_row[row] for name, by_row in params.items()}
        return engine.tree_map(
            lambda x: engine.pad(x, len(sample.rows)), process.noise_for(rng, len(rows), values)
        )

    def block(chosen: np.ndarray) -> np.ndarray:
        values = {name: by_row[chosen] for name, by_row in params.items()}
        return run((values, engine.stacked(list(map(noise, chosen)))), sample, order)[
            :, : len(rows)
        ]

    count = len(next(iter(params.values())))
    blocks = np.split(np.arange(count), range(_DRAWS_AT_ONCE, count, _DRAWS_AT_ONCE))
    return np.concatenate(list(map(block, blocks)))
