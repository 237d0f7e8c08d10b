"""Translate graph functions into functions that JAX can trace and differentiate."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

import jax
import numpy as np
import pytensor
import pytensor.tensor as pt
from jax.tree_util import PyTreeDef
from numpy.typing import ArrayLike
from pytensor.compile.mode import Mode, optdb
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.type import RandomType

from bayesrisk.engine.backend import building
from bayesrisk.engine.nests import GraphFunction, Traced
from bayesrisk.engine.order import order as _order
from bayesrisk.engine.translator import jax_funcify

# XLA optimises the arithmetic itself, and better when PyTensor has not rearranged it. These
# rewrites only turn shapes into constants, which tracing needs.
_REWRITES = RewriteDatabaseQuery(
    include=["minimum_compile", "jax", "ShapeOpt"],
    exclude=["cxx_only", "BlasOpt", "fusion", "inplace", "scan_save_mem_no_prealloc"],
)


@contextmanager
def building_graph() -> Iterator[None]:
    # Without a C compiler, constants are folded in Python instead of waiting for a C build.
    with building, pytensor.config.change_flags(cxx="", floatX="float64", traceback__limit=0):
        yield


def placeholder(value: pt.TensorVariable | jax.Array) -> pt.TensorVariable:
    """A symbolic input with the static shape and the type of `value`."""
    shape = value.type.shape if isinstance(value, pt.TensorVariable) else value.shape
    return pt.tensor(shape=shape, dtype=str(value.dtype))


def funcify(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Traced:
    graph = FunctionGraph(inputs, [pt.as_tensor(output) for output in outputs], clone=True)
    optdb.query(_REWRITES).rewrite(graph)
    for node in graph.toposort():
        # Tracing cannot keep run-time assertions. Arguments are checked before graphs are built.
        if isinstance(node.op, CheckAndRaise):
            graph.replace(node.outputs[0], node.inputs[0])
    # Constants must not belong to the trace under way, because later traces reuse them.
    with jax.ensure_compile_time_eval():
        return _node_by_node(graph)


def _node_by_node(graph: FunctionGraph) -> Traced:
    """PyTensor's own translation of a graph spends most of its time printing the nodes."""
    # Imported late, since `translator` must be the first to import that module.
    from pytensor.link.jax.dispatch import jax_typify

    steps = [(node, jax_funcify(node.op, node=node, storage_map={})) for node in graph.toposort()]
    constants = {
        x: jax.device_put(x.data) if getattr(x.data, "ndim", 0) else jax_typify(x.data)
        for x in graph.variables
        if isinstance(x, Constant)
    }

    def run(*arguments: jax.Array) -> list[jax.Array]:
        values = constants | dict(zip(graph.inputs, arguments, strict=True))
        for node, function in steps:
            # JAX wraps each of its arithmetic functions in a jit, which is slow to differentiate.
            with jax.disable_jit(isinstance(node.op, Elemwise)):
                found = function(*(values[x] for x in node.inputs))
            values.update(zip(node.outputs, found if node.nout > 1 else [found], strict=True))
        return [values[x] for x in graph.outputs]

    return run


def lower(
    graph_function: GraphFunction, structure: PyTreeDef, leaves: Sequence[jax.Array], order: int
) -> tuple[Traced, PyTreeDef]:
    """From flat arguments like `leaves` to flat results; and the structure of those."""
    token = _order.set(order)
    try:
        with building_graph():
            inputs = [placeholder(leaf) for leaf in leaves]
            outputs, results = jax.tree.flatten(graph_function(*structure.unflatten(inputs)))
            return funcify(inputs, outputs), results
    finally:
        _order.reset(token)


def constant_value(graph: Variable | ArrayLike) -> np.ndarray:
    """Evaluate a small graph without inputs, compiling nothing."""
    with building_graph():
        return np.asarray(pt.as_tensor(graph).eval(mode=Mode("py", None)))


def signature(variable: Variable) -> Hashable:
    """Equal for two graphs that were written the same way."""
    if isinstance(variable.type, RandomType):
        return None
    if variable.owner is not None:
        return variable.owner.op, variable.index, *map(signature, variable.owner.inputs)
    if isinstance(variable, pt.TensorConstant):
        return variable.dtype, variable.data.shape, variable.data.tobytes()
    return variable.data if isinstance(variable, Constant) else variable
