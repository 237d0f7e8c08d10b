"""Whether the graph being built is the engine's own."""

from contextvars import ContextVar

order = ContextVar("derivative_order", default=0)


def derivative_order() -> int:
    """How often the engine may differentiate the graph being built; 0 if it is not its own."""
    return order.get()
