"""Progress, on standard error or in a notebook. In a terminal, all tasks share one display."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 1.0  # seconds
_lock = threading.RLock()

# Shows how many steps are done, and how many there are, if that is known.
_Show = Callable[[float, int | None], None]


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _in_words(label: str, done: float, total: int | None) -> str:
    if total is None:
        return f"{label}..."
    return f"{label}: {round(done, 1):g} of {total}"


@cache
def _display() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=Console(stderr=True), transient=True)


@contextmanager
def _in_notebook(label: str) -> Iterator[_Show]:
    """One line of text. Rich's own display would need ipywidgets."""
    from IPython.display import Pretty, display

    line = display(Pretty(_in_words(label, 0, None)), display_id=True)

    def write(text: str) -> None:
        if line is not None:
            line.update(Pretty(text))

    try:
        yield lambda done, total: write(_in_words(label, done, total))
    finally:
        write("")


@contextmanager
def _in_terminal(label: str, kept: bool) -> Iterator[_Show]:
    with _lock:
        display = _display()
        task = display.add_task(_in_words(label, 0, None), total=None)
        display.live.transient = not kept
        display.start()

    def show(done: float, total: int | None) -> None:
        display.update(task, description=_in_words(label, done, total), completed=done, total=total)

    try:
        yield show
    finally:
        with _lock:
            if len(display.tasks) == 1:
                display.stop()
                _display.cache_clear()
            display.remove_task(task)


class _Work(ExitStack):
    """A piece of work with its count of steps. Once it is shown, it stays so until it is closed."""

    def __init__(self, label: str, total: int | None = None) -> None:
        super().__init__()
        self.label, self.total, self.done = label, total, 0
        self.share_of_step = 0.0
        self.show: _Show | None = None

    def appear(self, kept: bool = False) -> None:
        is_notebook = "ipykernel" in sys.modules
        display = _in_notebook(self.label) if is_notebook else _in_terminal(self.label, kept)
        with _lock:
            self.show = self.enter_context(display)
            self.advance(0)

    def advance(self, steps: int = 1) -> None:
        with _lock:
            self.done += steps
            self.share_of_step = 0.0
            self._update()

    def advance_within_step(self, share: float) -> None:
        # Only `advance` finishes a step.
        self.share_of_step = min(self.share_of_step + share, 0.9)
        self._update()

    def _update(self) -> None:
        if self.show is not None:
            self.show(self.done + self.share_of_step, self.total)


# The outermost of the waits that are under way, if there is one.
_waits: list[_Work] = []
# The progress bars that are open, shown or not.
_bars: list[_Work] = []


@contextmanager
def progress_bar(label: str, total: int, shown: bool | None) -> Iterator[Callable[[], None]]:
    """Yield a function that advances the bar. None shows it in a terminal or notebook only."""
    with waiting(label, False), _Work(label, total) as work:
        if shown or (shown is None and _is_watched()):
            work.appear(kept=bool(shown))
        with _lock:
            _bars.append(work)
        work.callback(_bars.remove, work)
        yield work.advance


def part_done(label: str, share: float) -> None:
    """Move any bar with this `label` on by a `share` of its present step."""
    with _lock:
        for bar in _bars:
            if bar.label == label:
                bar.advance_within_step(share)


@contextmanager
def waiting(label: str, shown: bool | None = None) -> Iterator[None]:
    """Show that work goes on, once it has lasted. The outermost use decides."""
    with _Work(label) as work, ExitStack() as stack:
        with _lock:
            is_outermost = _is_watched() and not _waits
            if is_outermost:
                _waits.append(work)
                stack.callback(_waits.clear)
        if is_outermost and shown is not False:
            timer = threading.Timer(_PATIENCE, work.appear)
            timer.start()
            stack.callback(timer.join)
            stack.callback(timer.cancel)
        yield


def counting(total: int) -> Callable[[int], None]:
    """Give the present wait a count of steps, unless it has one. The result counts some as done."""
    with _lock:
        if not _waits or _waits[0].total is not None:
            return lambda steps: None
        _waits[0].total = total
        _waits[0].advance(0)
        return _waits[0].advance
