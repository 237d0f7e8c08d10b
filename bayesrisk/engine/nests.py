"""The types of what goes into the engine, and of what comes out."""

from collections.abc import Callable
from typing import Any

# An array, or tuples and dicts of arrays to any depth. The leaves are tensors inside a graph, JAX
# arrays inside a trace, and NumPy arrays outside. Only the graph function knows the structure.
Nest = Any

GraphFunction = Callable[..., Nest]  # from settings and nests of tensors to a nest of tensors
Traced = Callable[..., Nest]  # of JAX arrays
Compiled = Callable[..., Nest]  # of NumPy values
