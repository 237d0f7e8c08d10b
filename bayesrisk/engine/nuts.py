"""BlackJAX's NUTS transition, compiled together with a log-density graph."""

from collections.abc import Hashable
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np

from bayesrisk.engine.backend import CACHE_SIZE
from bayesrisk.engine.nests import Compiled, GraphFunction, Nest
from bayesrisk.engine.programs import Program
from bayesrisk.lazy import importing

BLOCK = 50

_Carry = tuple[Nest, jax.Array]  # the chain, and its step size's adaptation


def start_adaptation(step_size: float) -> np.ndarray:
    """Dual averaging's state: log step size, its average, count, mean error, attraction point."""
    log_size = np.log(step_size)
    return np.array([log_size, log_size, 1.0, 0.0, log_size + np.log(2)])


def adapted_step_size(adaptation: np.ndarray) -> float:
    return float(np.exp(adaptation[1]))


@lru_cache(CACHE_SIZE)
def nuts_block(log_density: GraphFunction, *settings: Hashable) -> Compiled:
    """A function that advances one chain by `BLOCK` draws.

    The chain moves in whitened coordinates, ``point = centre + root @ position``. The data, the
    whitening and whether to tune are all arguments, so one compilation serves the warm-up, the
    draws and every later data set of similar length.
    """
    traced = Program(log_density, *settings)

    def advance(
        seed: jax.Array,
        position: jax.Array,
        adaptation: jax.Array,
        tune: jax.Array,
        target: jax.Array,
        metric: tuple[jax.Array, jax.Array],
        *data: Nest,
    ) -> tuple[jax.Array, jax.Array, dict[str, jax.Array]]:
        with importing:
            import blackjax
            from blackjax.adaptation.step_size import dual_averaging_adaptation

        kernel, (centre, root) = blackjax.nuts.build_kernel(), metric
        start, update, _ = dual_averaging_adaptation(target)
        as_state = type(start(1.0))

        def whitened(position: jax.Array) -> jax.Array:
            return traced(centre + root @ position, *data)

        def transition(carry: _Carry, key: jax.Array) -> tuple[_Carry, Nest]:
            state, adaptation = carry
            step_size = jnp.exp(adaptation[0])
            state, info = kernel(key, state, whitened, step_size, jnp.ones_like(position))
            tuned = jnp.stack(update(as_state(*adaptation), info.acceptance_rate))
            statistics = {
                "diverging": info.is_divergent,
                "energy": info.energy,
                "lp": state.logdensity,
                "tree_depth": info.num_trajectory_expansions,
                "n_steps": info.num_integration_steps,
                "acceptance_rate": info.acceptance_rate,
                "step_size": step_size,
            }
            return (state, jnp.where(tune, tuned, adaptation)), (state.position, statistics)

        first = blackjax.nuts.init(position, whitened)
        keys = jax.random.split(jax.random.key(seed), BLOCK)
        (_, adaptation), (positions, statistics) = jax.lax.scan(
            transition, (first, adaptation), keys
        )
        return positions, adaptation, statistics

    return traced.jit(advance, "nuts")
