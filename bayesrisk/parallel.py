"""Run independent tasks here or on an executor, with a progress bar."""

import os
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, nullcontext
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import Generic, Protocol, TypeGuard, TypeVar

from bayesrisk.exceptions import ArgumentError
from bayesrisk.progress import counting, progress_bar

_THREADS = min(os.cpu_count() or 1, 4)

Task = TypeVar("Task")
_Result = TypeVar("_Result", covariant=True)


class _Future(Protocol[_Result]):
    def result(self) -> _Result: ...
    def done(self) -> bool: ...
    def cancel(self) -> object: ...


class Executor(Protocol):
    """What runs tasks elsewhere, such as a `concurrent.futures` executor or a Dask Client."""

    def submit(self, function: Callable[[Task], _Result], task: Task, /) -> _Future[_Result]: ...


class _Pool(Executor, Protocol):
    _max_workers: int


@dataclass(frozen=True)
class _Later(Generic[_Result]):
    """A future that runs when its result is wanted."""

    run: Callable[[], _Result]

    def result(self) -> _Result:
        return self.run()

    def done(self) -> bool:
        return False

    def cancel(self) -> bool:
        return True


class InTurn:
    """An executor that runs each task in the caller's thread, for tasks that have their own."""

    def submit(self, function: Callable[[Task], _Result], task: Task, /) -> _Future[_Result]:
        return _Later(partial(function, task))


def check_executor(executor: object) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ArgumentError(
            f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}."
        )


def _one_thread() -> AbstractContextManager[object]:
    # Workers that each spin up a BLAS thread for every core slow one another several times over.
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def _on_one_thread(function: Callable[[Task], _Result], task: Task) -> _Result:
    with _one_thread():
        return function(task)


def _keeping_warning_filters() -> AbstractContextManager[object]:
    """Libraries silence warnings for a moment. If two threads do so at once, that can last."""
    is_main = threading.current_thread() is threading.main_thread()
    return warnings.catch_warnings() if is_main else nullcontext()


def _forks(executor: object) -> TypeGuard[_Pool]:
    context = getattr(executor, "_mp_context", None)
    is_pool = isinstance(executor, ProcessPoolExecutor)
    return is_pool and context is not None and context.get_start_method() == "fork"


def run_tasks(
    function: Callable[[Task], _Result],
    tasks: Sequence[Task],
    executor: Executor | None,
    label: str,
    progressbar: bool | None,
) -> Generator[_Result, None, None]:
    """The results, in order. A task carries its own seed, so where it runs does not matter."""
    check_executor(executor)
    with ExitStack() as stack:
        tick = stack.enter_context(progress_bar(label, len(tasks), progressbar))
        if _forks(executor):
            # JAX hangs in a forked child, so as many fresh processes stand in.
            import loky

            executor = stack.enter_context(loky.ProcessPoolExecutor(executor._max_workers))  # noqa: SLF001
        if executor is None:
            # The first task compiles alone. Compiled code frees the interpreter, so threads pay.
            alone = 1 if len(tasks) > 2 else 2
            for task in tasks[:alone]:
                yield function(task)
                tick()
            if not (tasks := tasks[alone:]):
                return
            stack.enter_context(_keeping_warning_filters())
            executor = stack.enter_context(ThreadPoolExecutor(_THREADS))
        if isinstance(executor, ThreadPoolExecutor):
            stack.enter_context(_one_thread())
        else:
            function = partial(_on_one_thread, function)
        futures = [executor.submit(function, task) for task in tasks]
        stack.callback(lambda: [future.cancel() for future in futures if not future.done()])
        for future in futures:
            yield future.result()
            tick()


def side_by_side(
    function: Callable[[Task], _Result], tasks: Sequence[Task], others_wait: bool = False
) -> list[_Result]:
    """In threads that inherit `quietly`. Within such a thread, only if the `others_wait` for it."""
    if len(tasks) < 2 or not (others_wait or threading.current_thread() is threading.main_thread()):
        return [function(task) for task in tasks]
    with _keeping_warning_filters(), ThreadPoolExecutor(_THREADS) as pool:
        futures = [pool.submit(copy_context().run, function, task) for task in tasks]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


def attempts(
    function: Callable[[str], _Result], names: Sequence[str], steps: Iterable[int] | None = None
) -> tuple[dict[str, _Result], dict[str, str]]:
    """The results, and why the other names have none. If all fail, the first failure stands.

    In the progress shown, each name counts for one of the `steps`, or else for 1.
    """
    step_of = dict.fromkeys(names, 1) if steps is None else dict(zip(names, steps, strict=True))
    advance = counting(sum(step_of.values()))

    def attempt(name: str) -> _Result | Exception:
        try:
            return function(name)
        # The task may be anyone's model, and fail in any way.
        except Exception as error:
            return error
        finally:
            advance(step_of[name])

    outcomes = dict(zip(names, side_by_side(attempt, names), strict=True))
    errors = {name: x for name, x in outcomes.items() if isinstance(x, Exception)}
    if len(errors) == len(outcomes):
        raise errors[names[0]]
    results = {name: x for name, x in outcomes.items() if not isinstance(x, Exception)}
    return results, {name: str(error) for name, error in errors.items()}
