"""Turn PyTensor graphs into fast, cached callables. Only this package knows that JAX runs them.

A *graph function* takes hashable settings first, then arrays (or tuples and dicts of arrays) as
PyTensor variables, and returns PyTensor variables. The engine builds and compiles it once for each
combination of settings and array shapes.
"""

from bayesrisk.engine.backend import keep_compiled_in
from bayesrisk.engine.frozen import frozen
from bayesrisk.engine.functions import (
    batched,
    compiled,
    cross_derivatives,
    differentiated,
    directional,
    elementwise,
    gradients,
    many,
    sloped,
)
from bayesrisk.engine.loop import loop
from bayesrisk.engine.lowering import building_graph, constant_value, signature
from bayesrisk.engine.nests import Compiled, GraphFunction, Nest
from bayesrisk.engine.order import derivative_order
from bayesrisk.engine.padding import bucket, pad, stacked, tree_map

__all__ = [
    "Compiled",
    "GraphFunction",
    "Nest",
    "batched",
    "bucket",
    "building_graph",
    "compiled",
    "constant_value",
    "cross_derivatives",
    "derivative_order",
    "differentiated",
    "directional",
    "elementwise",
    "frozen",
    "gradients",
    "keep_compiled_in",
    "loop",
    "many",
    "pad",
    "signature",
    "sloped",
    "stacked",
    "tree_map",
]
