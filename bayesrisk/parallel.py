"""Run independent tasks here or on an executor, with a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from typing import Any

from bayesrisk.exceptions import ArgumentError
from bayesrisk.progress import progress_bar


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ArgumentError(
            f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}."
        )


def _on_one_thread(function: Callable[[Any], Any], task: Any) -> Any:
    # Workers that each spin up a thread for every core slow one another several times over.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        return function(task)


def _forks(executor: Any) -> bool:
    context = getattr(executor, "_mp_context", None)
    is_pool = isinstance(executor, ProcessPoolExecutor)
    return is_pool and context is not None and context.get_start_method() == "fork"


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    executor: Any,
    label: str,
    progressbar: bool | None,
) -> Iterator[Any]:
    """The results, in order. A task carries its own seed, so where it runs does not matter."""
    check_executor(executor)
    with ExitStack() as stack:
        tick = stack.enter_context(progress_bar(label, len(tasks), progressbar))
        if _forks(executor):
            # JAX hangs in a forked child, so as many fresh processes stand in.
            import loky

            executor = stack.enter_context(loky.ProcessPoolExecutor(executor._max_workers))
        if executor is None:
            results = map(function, tasks)
        else:
            futures = [executor.submit(_on_one_thread, function, task) for task in tasks]
            stack.callback(lambda: [future.cancel() for future in futures if not future.done()])
            results = map(lambda future: future.result(), futures)  # noqa: C417
        for result in results:
            tick()
            yield result
