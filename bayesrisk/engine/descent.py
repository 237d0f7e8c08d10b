"""Adam (Kingma and Ba 2015) on small batches of rows, inside the compiled code."""

from collections.abc import Hashable

import jax

from bayesrisk.engine.memory import remembered
from bayesrisk.engine.nests import Compiled, GraphFunction, Nest
from bayesrisk.engine.programs import Program
from bayesrisk.lazy import importing


@remembered
def descend(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(start, rows, batches, rate, *shared)``: the weights after one step for each batch.

    The graph function gives the loss of ``(weights, some rows, *shared)``. A batch is a row of
    positions in the `rows`. The learning rate falls from `rate` to 0 along a cosine.
    """
    with importing:
        import optax

    traced = Program(graph_function, *settings)

    def run(start: Nest, rows: Nest, batches: jax.Array, rate: jax.Array, *shared: Nest) -> Nest:
        optimiser = optax.adam(optax.cosine_decay_schedule(rate, len(batches)))

        def step(carry: tuple[Nest, Nest], batch: jax.Array) -> tuple[tuple[Nest, Nest], None]:
            weights, memory = carry
            chosen = jax.tree.map(lambda column: column[batch], rows)
            changes, memory = optimiser.update(jax.grad(traced)(weights, chosen, *shared), memory)
            return (optax.apply_updates(weights, changes), memory), None

        (weights, _), _ = jax.lax.scan(step, (start, optimiser.init(start)), batches)
        return weights

    return traced.jit(run, "descent")
