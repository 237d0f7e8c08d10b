"""A graph function with its settings, from which JAX functions are made."""

from collections.abc import Hashable, Mapping, Sequence
from contextvars import ContextVar
from importlib import import_module
from typing import Protocol, runtime_checkable

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from bayesrisk.engine import backend
from bayesrisk.engine.effort import is_light
from bayesrisk.engine.nests import Compiled, GraphFunction, Nest, Traced
from bayesrisk.lazy import importing, pt

# While a graph is built: the input that stands for each of its numbers, by the array's identity.
_inputs: ContextVar[Mapping[int, Nest] | None] = ContextVar("inputs", default=None)
# While it is traced: their values.
_tracers: ContextVar[Sequence[jax.Array]] = ContextVar("tracers", default=())


@runtime_checkable
class HasNumbers(Protocol):
    """A setting whose numbers are inputs of the compiled code, so new ones compile nothing."""

    def graph_form(self) -> Hashable:
        """Equal for settings whose graphs differ only in their numbers."""

    def graph_numbers(self) -> list[np.ndarray]:
        """The very arrays that its graphs pass to `number`."""


def number(value: np.ndarray) -> Nest:
    """As a tensor: an input if a setting lists this array, and otherwise a constant."""
    found = (_inputs.get() or {}).get(id(value))
    return pt.constant(value, dtype="float64") if found is None else found


class Program:
    def __init__(self, graph_function: GraphFunction, *settings: Hashable, order: int = 1) -> None:
        self.graph_function, self.settings, self.order = graph_function, settings, order
        self.forms = tuple(x.graph_form() if isinstance(x, HasNumbers) else x for x in settings)
        self.numbers = [n for x in settings if isinstance(x, HasNumbers) for n in x.graph_numbers()]
        self._built: dict[Hashable, tuple[Traced, PyTreeDef]] = {}

    def _graph(self, numbers: Sequence[Nest], arguments: Sequence[Nest]) -> Nest:
        token = _inputs.set(dict(zip(map(id, self.numbers), numbers, strict=True)))
        try:
            return self.graph_function(*self.settings, *arguments)
        finally:
            _inputs.reset(token)

    def __call__(self, *arguments: Nest) -> Nest:
        """The JAX twin of the graph, which is built when the shapes are known."""
        leaves, structure = jax.tree.flatten((_tracers.get(), arguments))
        shapes = structure, *((leaf.shape, leaf.dtype) for leaf in leaves)
        if shapes not in self._built:
            with importing:
                lowering = import_module("bayesrisk.engine.lowering")
            self._built[shapes] = lowering.lower(self._graph, structure, leaves, self.order)
        function, results = self._built[shapes]
        return results.unflatten(function(*leaves))

    def jit(self, function: Traced, use: str) -> Compiled:
        """Compile a `function` that calls this program. `use` tells it from others."""

        def with_numbers(numbers: Sequence[jax.Array], *arguments: Nest) -> Nest:
            token = _tracers.set(numbers)
            try:
                return function(*arguments)
            finally:
                _tracers.reset(token)

        form = use, self.graph_function, self.forms
        run = backend.jit(with_numbers, form, optimised=not is_light(self.graph_function))
        return lambda *arguments: run(self.numbers, *arguments)
