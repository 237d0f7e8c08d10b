"""BFGS in a box, inside the compiled code, where a step costs a sixth of an exact Newton step.

`approach` starts it far from a maximum, and `approach_each` at the maximum of a similar sample.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayesrisk.engine.functions import in_blocks
from bayesrisk.engine.memory import remembered
from bayesrisk.engine.nests import Compiled, GraphFunction, Nest
from bayesrisk.engine.programs import Program

# With so little gain left, one exact Hessian confirms the optimum.
ARRIVED_GAIN = 2e-12
_MOST_TRIALS = 50
# So many trials from a distant start go only part of the way to a bound.
_WARY_TRIALS = 3
# Above this gain the scores' outer product is the curvature (Berndt, Hall, Hall and Hausman 1974).
_DISTANT_GAIN = 0.05
_DISTANT_TRIALS = 10
# More samples share each vector instruction, but all of them wait for the slowest.
_SAMPLES_AT_ONCE = 8


class _Evaluation(NamedTuple):
    value: jax.Array
    gradient: jax.Array
    outer_product: jax.Array | None  # of the scores, if they were computed


class _Iterate(NamedTuple):
    """The best point so far, and the step to try from it."""

    point: jax.Array
    value: jax.Array
    gradient: jax.Array
    curvature: jax.Array  # stands for minus the Hessian
    step: jax.Array
    gain: jax.Array  # that the last full step promised
    trials: jax.Array


def _solve(matrix: jax.Array, vector: jax.Array) -> jax.Array:
    """Solve by elimination, since a call to LAPACK would cost more than the rest of a step."""

    def eliminate(index: jax.Array, rows: jax.Array) -> jax.Array:
        pivot = rows[index] / rows[index, index]
        return (rows - rows[:, index, None] * pivot).at[index].set(pivot)

    return jax.lax.fori_loop(0, len(vector), eliminate, jnp.column_stack([matrix, vector]))[:, -1]


def _bfgs_update(curvature: jax.Array, move: jax.Array, change: jax.Array) -> jax.Array:
    """Update the curvature after a `move` along which the gradient fell by `change`."""
    implied = curvature @ move
    updated = curvature + jnp.outer(change, change) / (move @ change)
    return updated - jnp.outer(implied, implied) / (move @ implied)


def _next_curvature(last: _Iterate, trial: jax.Array, evaluation: _Evaluation) -> jax.Array:
    """Update by BFGS where the objective was concave along the move, and fall back otherwise."""
    move = trial - last.point
    change = last.gradient - evaluation.gradient
    outer_product = evaluation.outer_product
    if outer_product is None:
        updated = _bfgs_update(last.curvature, move, change)
        return jnp.where(move @ change > 0, updated, last.curvature)

    is_distant = (last.gain > _DISTANT_GAIN) & (last.trials < _DISTANT_TRIALS)
    # Under too thin a tail the scores overstate the curvature, and the last move shows how much.
    share = move @ change / (move @ outer_product @ move)
    before = jnp.where(is_distant, outer_product * jnp.maximum(share, 0.2), last.curvature)
    use_scores = (is_distant & (share > 0.5)) | ~(share > 0)
    return jnp.where(use_scores, outer_product, _bfgs_update(before, move, change))


def _next_iterate(
    last: _Iterate, trial: jax.Array, evaluation: _Evaluation, box: jax.Array
) -> _Iterate:
    """Move to the trial point if it is no worse, and otherwise shorten the step."""
    value, gradient, _ = evaluation
    curvature = _next_curvature(last, trial, evaluation)
    is_blocked = (trial <= box[0]) & (gradient < 0) | (trial >= box[1]) & (gradient > 0)
    free = ~is_blocked
    free_curvature = jnp.where(free & free[:, None], curvature, np.eye(len(free)))
    step = _solve(free_curvature, jnp.where(free, gradient, 0.0))
    gain = step @ gradient / 2

    moved = _Iterate(trial, value, gradient, curvature, step, gain, last.trials + 1)
    shortened = last._replace(step=last.step / 3, trials=last.trials + 1)
    is_better = (value > last.value - 1e-9) & jnp.isfinite(gain)
    return jax.tree.map(lambda new, old: jnp.where(is_better, new, old), moved, shortened)


def _bfgs(
    evaluate: Callable[[jax.Array], _Evaluation],
    start: jax.Array,
    curvature: jax.Array,
    box: jax.Array,
    tolerance: jax.Array | float,
    wary_trials: int = 0,
) -> tuple[jax.Array, jax.Array]:
    """Climb until the promised gain is within `tolerance`. Return the point and that gain."""

    def is_unfinished(last: _Iterate) -> jax.Array:
        return (last.trials < _MOST_TRIALS) & (last.gain > tolerance)

    def try_step(last: _Iterate) -> _Iterate:
        # An open end of the box, such as ω = 0, is a poor place to land on from afar.
        ends = jnp.where(last.trials < wary_trials, 0.8 * box + 0.2 * last.point, box)
        trial = jnp.clip(last.point + last.step, *ends)
        return _next_iterate(last, trial, evaluate(trial), box)

    # The first trial is a step of zero, so the objective is compiled only once.
    zeros = jnp.zeros_like(start)
    infinity = jnp.array(np.inf)
    first = _Iterate(start, -infinity, zeros, curvature, zeros, infinity, jnp.array(0))
    last = jax.lax.while_loop(is_unfinished, try_step, first)
    return last.point, last.gain


@remembered
def approach(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(start, box, *data)``: a point near a maximum of the sum of the terms, in the box.

    The graph function is as for `differentiated`. The gain that is still promised comes second.
    """
    traced = Program(graph_function, *settings)

    def climb(start: jax.Array, box: jax.Array, *data: Nest) -> tuple[jax.Array, jax.Array]:
        identity = jnp.eye(len(start))

        def evaluate(point: jax.Array) -> _Evaluation:
            def along(direction: jax.Array) -> Nest:
                return jax.jvp(lambda moved: traced(moved, *data)[0], (point,), (direction,))

            terms, scores = jax.vmap(along, out_axes=(None, 0))(identity)
            # One product gives both sums, faster than either alone.
            sums = jnp.vstack([scores, jnp.ones_like(terms)]) @ scores.T
            return _Evaluation(terms.sum(), gradient=sums[-1], outer_product=sums[:-1])

        return _bfgs(evaluate, start, identity, box, ARRIVED_GAIN, _WARY_TRIALS)

    return traced.jit(climb, "approach")


@remembered
def approach_each(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(data, start, curvature, box, tolerance)``: `approach` for each row of `data`.

    All start from one known maximum and its positive definite curvature, so gradients suffice.
    """
    traced = Program(graph_function, *settings)

    def climb(data: Nest, *shared: jax.Array) -> tuple[jax.Array, jax.Array]:
        value_and_gradient = jax.value_and_grad(lambda point: traced(point, *data)[0].sum())

        def evaluate(point: jax.Array) -> _Evaluation:
            value, gradient = value_and_gradient(point)
            return _Evaluation(value, gradient, outer_product=None)

        start, curvature, box, tolerance = shared
        return _bfgs(evaluate, start, curvature, box, tolerance)

    climb_all = jax.vmap(climb, in_axes=(0, None, None, None, None))
    return in_blocks(traced.jit(climb_all, "approach_each"), (_SAMPLES_AT_ONCE,))
