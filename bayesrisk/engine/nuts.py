"""BlackJAX's NUTS transition, compiled together with a log-density graph."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesrisk.engine.memory import remembered
from bayesrisk.engine.nests import Compiled, GraphFunction, Nest
from bayesrisk.engine.programs import Program
from bayesrisk.engine.whitening import Whitening
from bayesrisk.lazy import importing

BLOCK = 50

_Carry = tuple[Nest, jax.Array]  # the chain, and its step size's adaptation


def start_adaptation(step_size: float) -> np.ndarray:
    """Dual averaging's state: log step size, its average, count, mean error, attraction point."""
    log_size = np.log(step_size)
    return np.array([log_size, log_size, 1.0, 0.0, log_size + np.log(2)])


def adapted_step_size(adaptation: np.ndarray) -> float:
    return float(np.exp(adaptation[1]))


class Block(NamedTuple):
    """Draws of a chain, in whitened coordinates."""

    positions: np.ndarray
    gradients: np.ndarray
    statistics: dict[str, np.ndarray]


class Kernel(NamedTuple):
    slope: Compiled  # (point, *data): the log-density and its gradient
    advance: Compiled


@remembered
def kernel(log_density: GraphFunction, *settings: Hashable) -> Kernel:
    """Its `advance` gives a chain's next `BLOCK` draws, and the state of its adaptation.

    The data, the whitening and whether to tune are all arguments, so one compilation serves the
    warm-up, the draws and every later data set of similar length. The slope at the start is an
    argument too, which spares the compiler a second copy of the density.
    """
    traced = Program(log_density, *settings)

    def advance(
        seed: jax.Array,
        position: jax.Array,
        slope: tuple[jax.Array, jax.Array],
        adaptation: jax.Array,
        tune: jax.Array,
        target: jax.Array,
        metric: Whitening,
        *data: Nest,
    ) -> tuple[Block, jax.Array]:
        with importing:
            import blackjax
            from blackjax.adaptation.step_size import dual_averaging_adaptation
            from blackjax.mcmc.hmc import HMCState

        step, (start, update, _) = blackjax.nuts.build_kernel(), dual_averaging_adaptation(target)
        as_state, placed = type(start(1.0)), partial(metric.points, xp=jnp)

        def whitened(position: Nest) -> jax.Array:
            point, log_stretch = placed(position)
            return traced(point, *data) + log_stretch

        def transition(carry: _Carry, key: jax.Array) -> tuple[_Carry, Block]:
            state, adaptation = carry
            step_size = jnp.exp(adaptation[0])
            state, info = step(key, state, whitened, step_size, jnp.ones_like(position))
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
            drawn = Block(state.position, state.logdensity_grad, statistics)
            return (state, jnp.where(tune, tuned, adaptation)), drawn

        (_, log_stretch), pulled_back = jax.vjp(placed, position)
        first = HMCState(position, slope[0] + log_stretch, *pulled_back((slope[1], 1.0)))
        keys = jax.random.split(jax.random.key(seed), BLOCK)
        (_, adaptation), block = jax.lax.scan(transition, (first, adaptation), keys)
        return block, adaptation

    return Kernel(traced.jit(jax.value_and_grad(traced), "slope"), traced.jit(advance, "nuts"))
