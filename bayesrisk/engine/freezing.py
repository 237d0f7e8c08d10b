"""Values that derivatives treat as constants, such as the nodes of a quadrature rule."""

from collections.abc import Sequence

import jax
import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op

from bayesrisk.engine.nests import Traced
from bayesrisk.engine.order import derivative_order
from bayesrisk.engine.translator import jax_funcify


def frozen(value: Variable | ArrayLike) -> Variable:
    """`value`, with derivative 0 under PyTensor and under JAX."""
    return (_Frozen() if derivative_order() else disconnected_grad)(pt.as_tensor(value))


class _Frozen(Op):
    """PyTensor's own `disconnected_grad` becomes a plain identity under JAX."""

    __props__ = ()

    def make_node(self, value: Variable) -> Apply:
        value = pt.as_tensor(value)
        return Apply(self, [value], [value.type()])

    def perform(
        self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[np.ndarray]]
    ) -> None:
        outputs[0][0] = inputs[0].copy()

    def infer_shape(self, *arguments: object) -> object:
        return arguments[-1]


@jax_funcify.register(_Frozen)
def _funcify_frozen(op: _Frozen, **_: object) -> Traced:
    return jax.lax.stop_gradient
