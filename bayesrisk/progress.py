"""Progress, on standard error or in a notebook. In a terminal, all tasks share one display."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import count
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 1.5  # seconds
_lock = threading.RLock()
_outermost = threading.Lock()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@cache
def _display() -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    return Progress(console=Console(stderr=True), transient=True)


@contextmanager
def _in_notebook(label: str, total: int | None) -> Iterator[Callable[[], None]]:
    """One line of text. Rich's own display would need ipywidgets."""
    from IPython.display import Pretty, display

    done, line = count(1), display(Pretty(f"{label}..."), display_id=True)

    def show(text: str) -> None:
        if line is not None:
            line.update(Pretty(text))

    try:
        yield lambda: show(f"{label}: {next(done)} of {total}")
    finally:
        show("")


@contextmanager
def _task(label: str, total: int | None, kept: bool = False) -> Iterator[Callable[[], None]]:
    if "ipykernel" in sys.modules:
        with _in_notebook(label, total) as tick:
            yield tick
        return
    with _lock:
        display = _display()
        task = display.add_task(label, total=total)
        display.live.transient = not kept
        display.start()
    try:
        yield lambda: display.advance(task)
    finally:
        with _lock:
            if len(display.tasks) == 1:
                display.stop()
                _display.cache_clear()
            display.remove_task(task)


@contextmanager
def progress_bar(label: str, total: int, shown: bool | None) -> Iterator[Callable[[], None]]:
    """Yield a function that advances the bar. None shows it in a terminal or notebook only."""
    with waiting(label, False), ExitStack() as stack:
        wanted = _is_watched() if shown is None else shown
        yield stack.enter_context(_task(label, total, bool(shown))) if wanted else lambda: None


@contextmanager
def waiting(label: str, shown: bool | None = None) -> Iterator[None]:
    """Show that work of unknown length goes on, once it has lasted. The outermost use decides."""
    with ExitStack() as stack:
        if _is_watched() and _outermost.acquire(blocking=False):
            stack.callback(_outermost.release)
            if shown is not False:
                timer = threading.Timer(_PATIENCE, lambda: late.enter_context(_task(label, None)))
                late = stack.enter_context(ExitStack())
                timer.start()
                stack.callback(timer.join)
                stack.callback(timer.cancel)
        yield
