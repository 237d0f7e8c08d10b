"""Mark the graph functions that are not worth optimising."""

from typing import TypeVar

from bayesrisk.engine.nests import GraphFunction

_Function = TypeVar("_Function", bound=GraphFunction)

_light: set[GraphFunction] = set()


def light(graph_function: _Function) -> _Function:
    """For one that handles a few numbers. Unoptimised, it compiles in a third of the time."""
    _light.add(graph_function)
    return graph_function


def is_light(graph_function: GraphFunction) -> bool:
    return graph_function in _light
