"""Quasi-Newton steps inside the compiled code, where a step costs a sixth of an exact one."""

from collections.abc import Hashable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesrisk.engine.memory import remembered
from bayesrisk.engine.nests import Compiled, GraphFunction, Nest
from bayesrisk.engine.programs import Program

_MOST_STEPS, _WARY_STEPS, _DISTANT_STEPS = 50, 3, 10
# Near enough that one exact Hessian confirms the optimum.
_ARRIVED_GAIN = 2e-12
# Above this gain the scores' outer product is the curvature (Berndt, Hall, Hall and Hausman 1974).
_DISTANT_GAIN = 0.05


class _Climb(NamedTuple):
    point: jax.Array
    value: jax.Array
    slope: jax.Array
    curvature: jax.Array
    step: jax.Array
    gain: jax.Array  # that the last full step promised
    trials: jax.Array


def _solved(matrix: jax.Array, vector: jax.Array) -> jax.Array:
    """By elimination, since a call to LAPACK would cost more than the rest of a step."""

    def eliminate(index: jax.Array, rows: jax.Array) -> jax.Array:
        pivot = rows[index] / rows[index, index]
        return (rows - rows[:, index, None] * pivot).at[index].set(pivot)

    return jax.lax.fori_loop(0, len(vector), eliminate, jnp.column_stack([matrix, vector]))[:, -1]


def _after(last: _Climb, trial: jax.Array, terms: Nest, box: jax.Array) -> _Climb:
    """Take the trial and update the curvature by BFGS, or else shorten the step."""
    # One product gives both sums, faster than either alone.
    sums = jnp.vstack([terms[1], jnp.ones_like(terms[0])]) @ terms[1].T
    value, outer, slope = terms[0].sum(), sums[:-1], sums[-1]
    move, change = trial - last.point, last.slope - slope
    distant = (last.gain > _DISTANT_GAIN) & (last.trials < _DISTANT_STEPS)
    # Under too thin a tail the scores overstate the curvature, and the last move shows how much.
    share = move @ change / (move @ outer @ move)
    before = jnp.where(distant, outer * jnp.maximum(share, 0.2), last.curvature)
    implied = before @ move
    updated = before + jnp.outer(change, change) / (move @ change)
    updated -= jnp.outer(implied, implied) / (move @ implied)
    curvature = jnp.where((distant & (share > 0.5)) | ~(share > 0), outer, updated)
    free = ~((trial <= box[0]) & (slope < 0) | (trial >= box[1]) & (slope > 0))
    step = _solved(jnp.where(free & free[:, None], curvature, np.eye(len(free))), slope * free)
    taken = _Climb(trial, value, slope, curvature, step, step @ slope / 2, last.trials + 1)
    shortened = last._replace(step=last.step / 3, trials=taken.trials)
    better = (value > last.value - 1e-9) & jnp.isfinite(taken.gain)
    return jax.tree.map(lambda new, old: jnp.where(better, new, old), taken, shortened)


@remembered
def approach(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(start, box, *data)``: a point near a maximum of the sum of the terms, in the box.

    The graph function is as for `differentiated`. The gain that is still promised comes second.
    """
    traced = Program(graph_function, *settings)

    def climb(start: jax.Array, box: jax.Array, *data: Nest) -> tuple[jax.Array, jax.Array]:
        def advance(last: _Climb) -> _Climb:
            # An open end of the box, such as ω = 0, is a poor place to land on from afar.
            ends = jnp.where(last.trials < _WARY_STEPS, 0.8 * box + 0.2 * last.point, box)
            trial = jnp.clip(last.point + last.step, *ends)

            def along(way: Nest) -> Nest:
                return jax.jvp(lambda x: traced(x, *data)[0], (trial,), (way,))

            return _after(last, trial, jax.vmap(along, out_axes=(None, 0))(every), box)

        every, far = np.eye(len(start)), jnp.array(np.inf)
        first = _Climb(start, -far, 0 * start, jnp.array(every), 0 * start, far, jnp.array(0))
        last = jax.lax.while_loop(
            lambda x: (x.trials < _MOST_STEPS) & (x.gain > _ARRIVED_GAIN), advance, first
        )
        return last.point, last.gain

    return traced.jit(climb, "approach")
