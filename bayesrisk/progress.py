"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, total: int, shown: bool | None) -> Iterator[Callable[[], None]]:
    """Yield a function that advances the bar. None shows it in a terminal or notebook only."""
    if shown is False:
        yield lambda: None
        return

    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    watched = console.is_terminal or console.is_jupyter
    with Progress(console=console, transient=not shown, disable=not (shown or watched)) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)
