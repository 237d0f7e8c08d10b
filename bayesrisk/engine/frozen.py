"""Values that derivatives treat as constants, such as the nodes of a quadrature rule."""

from collections.abc import Callable
from typing import Any

import jax
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesrisk.engine.backend import jax_funcify
from bayesrisk.engine.order import derivative_order


def frozen(value: Any) -> Any:
    """`value`, with derivative 0 under PyTensor and under JAX."""
    return (_Frozen() if derivative_order() else disconnected_grad)(pt.as_tensor(value))


class _Frozen(Op):
    """PyTensor's own `disconnected_grad` becomes a plain identity under JAX."""

    __props__ = ()

    def make_node(self, value: Any) -> Apply:
        value = pt.as_tensor(value)
        return Apply(self, [value], [value.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = inputs[0].copy()

    def infer_shape(self, *arguments: Any) -> Any:
        return arguments[-1]


@jax_funcify.register(_Frozen)
def _funcify_frozen(op: _Frozen, **_: Any) -> Callable[..., Any]:
    return jax.lax.stop_gradient
