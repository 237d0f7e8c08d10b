"""Run a step over the rows of a series."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import TypeVar

import jax
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op
from pytensor.graph.replace import graph_replace

from bayesrisk.engine.lowering import funcify, placeholder
from bayesrisk.engine.nests import Nest, Traced
from bayesrisk.engine.order import derivative_order
from bayesrisk.engine.translator import jax_funcify

_Leaf = TypeVar("_Leaf")


def loop(
    step: Callable[[Nest, Nest, Nest], tuple[Nest, Nest]], state: Nest, rows: Nest, params: Nest
) -> tuple[Nest, Nest]:
    """Apply ``step(state, row, params) -> (state, output)`` to each row in turn.

    Every argument may be a tuple or dict of tensors. Returns the last state and the stacked
    outputs. The graph is an ordinary `pytensor.scan`, except while the engine compiles it: JAX's
    own loop around the same step compiles in half the time.
    """
    arguments = jax.tree.map(pt.as_tensor, (state, rows, params))
    state, rows, params = arguments
    inner = jax.tree.map(placeholder, (state, jax.tree.map(lambda x: x[0], rows), params))
    results, structure = jax.tree.flatten(jax.tree.map(pt.as_tensor, step(*inner)))
    driver = _JaxLoop if derivative_order() else _PyTensorLoop
    if not results:
        return jax.tree.unflatten(structure, [])
    run = driver(jax.tree.leaves(inner), results, _leaf_count(state), _leaf_count(rows))
    return jax.tree.unflatten(structure, run(*jax.tree.leaves(arguments), return_list=True))


def mapped(function: Callable[[Nest, Nest], Nest], rows: Nest, shared: Nest) -> Nest:
    """``function(row, shared)`` for each row, stacked. The engine runs them all at once."""
    rows, shared = arguments = jax.tree.map(pt.as_tensor, (rows, shared))
    count = jax.tree.leaves(rows)[0].type.shape[0]
    if not derivative_order():
        each = [function(jax.tree.map(itemgetter(row), rows), shared) for row in range(count)]
        return jax.tree.map(lambda *x: pt.stack(x), *each)
    inner = jax.tree.map(placeholder, (jax.tree.map(itemgetter(0), rows), shared))
    results, structure = jax.tree.flatten(jax.tree.map(pt.as_tensor, function(*inner)))
    run = _JaxMap(jax.tree.leaves(inner), results, 0, _leaf_count(rows))
    return jax.tree.unflatten(structure, run(*jax.tree.leaves(arguments), return_list=True))


def _leaf_count(tree: Nest) -> int:
    return len(jax.tree.leaves(tree))


class _Loop:
    """A step's graph, from (states, rows, params) to (states, outputs), all as flat lists."""

    def __init__(
        self, inputs: list[Variable], results: list[Variable], states: int, rows: int
    ) -> None:
        self.inputs, self.results, self.states, self.rows = inputs, results, states, rows

    def split(self, arguments: Sequence[_Leaf]) -> tuple[list[_Leaf], list[_Leaf], list[_Leaf]]:
        flat, end = list(arguments), self.states + self.rows
        return flat[: self.states], flat[self.states : end], flat[end:]


class _PyTensorLoop(_Loop):
    def __call__(self, *arguments: Variable, return_list: bool) -> list[Variable]:
        state, rows, params = self.split(arguments)
        inner_state, inner_rows, inner_params = self.split(self.inputs)

        def step(*values: Variable) -> list[Variable]:
            pairs = zip(inner_rows + inner_state + inner_params, values, strict=True)
            return graph_replace(self.results, dict(pairs), strict=False)

        traces = pytensor.scan(
            step,
            sequences=rows,
            outputs_info=state + [None] * (len(self.results) - self.states),
            non_sequences=params,
            return_list=True,
            return_updates=False,
        )
        return [trace[-1] for trace in traces[: self.states]] + traces[self.states :]


class _JaxLoop(_Loop, Op):
    def make_node(self, *arguments: Variable) -> Apply:
        length = arguments[self.states].type.shape[0]
        last = [state.type() for state in self.inputs[: self.states]]
        stacked = [
            pt.tensor(shape=(length, *output.type.shape), dtype=output.dtype)
            for output in self.results[self.states :]
        ]
        return Apply(self, list(arguments), last + stacked)

    def do_constant_folding(self, fgraph: object, node: Apply) -> bool:
        return False

    def perform(self, node: Apply, inputs: object, outputs: object) -> None:
        raise NotImplementedError("This loop runs only under JAX.")


class _JaxMap(_JaxLoop):
    """A loop without a state, whose rows need not wait for each other."""


@jax_funcify.register(_JaxLoop)
def _funcify_loop(op: _JaxLoop, **_: object) -> Traced:
    step = funcify(op.inputs, op.results)

    def run(*arguments: jax.Array) -> jax.Array | list[jax.Array]:
        first, rows, params = op.split(arguments)

        def body(
            state: list[jax.Array], row: list[jax.Array]
        ) -> tuple[list[jax.Array], list[jax.Array]]:
            results = step(*state, *row, *params)
            return results[: op.states], results[op.states :]

        if isinstance(op, _JaxMap):
            last, stacked = jax.vmap(body)(first, rows)
        else:
            # Repeating a step for its derivatives is quicker than keeping all that it computed.
            last, stacked = jax.lax.scan(jax.checkpoint(body, prevent_cse=False), first, rows)
        results = last + stacked
        return results if len(results) > 1 else results[0]

    return run
