"""Keep Python's garbage collector out of work that makes a great many lasting objects.

Imports and tracing do that. Each full collection then walks them all, which takes up to a second.
"""

import atexit
import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_pausing = threading.Lock()


@contextmanager
def paused() -> Iterator[None]:
    """The first to ask pauses the collector, and leaves it as it was."""
    if not (gc.isenabled() and _pausing.acquire(blocking=False)):
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        _pausing.release()


@contextmanager
def seldom() -> Iterator[None]:
    """For a whole command: garbage is still collected, but in far fewer rounds, and not at exit."""
    atexit.register(gc.freeze)
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 50, 50)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
