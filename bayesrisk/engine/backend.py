"""Compile with JAX and XLA, unless the code is in memory or on disk already."""

import re
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from functools import lru_cache, partial
from itertools import count
from typing import NamedTuple
from weakref import WeakSet

import jax
import numpy as np
from jax.experimental import serialize_executable

from bayesrisk import collector
from bayesrisk.engine import compiler, disk, keys
from bayesrisk.engine.memory import CACHE_SIZE, remembered
from bayesrisk.engine.nests import Compiled, Nest, Traced
from bayesrisk.progress import waiting

# Graphs are built and traced one at a time. PyTensor's configuration is global, and taking turns
# lets one thread's code compile while the next has the interpreter.
building = threading.RLock()

# LAPACK on a stack of matrices hands work to XLA's threads, and waits for it on one of them. If
# every thread waits like that, none is left to do the work. So such programs take turns.
_MANY_MATRICES = re.compile(r"@lapack_.*: \(tensor<(\d+x){3}")
_turns = threading.Lock()

_CALLS_AHEAD = 6
_leaves_running = ContextVar("leaves_running", default=False)


class _Code(NamedTuple):
    run: Compiled
    from_disk: bool
    spreads_out: bool  # over XLA's threads


def _loaded(key: object, structures: object) -> _Code | None:
    if not isinstance(key, str) or not isinstance(kept := disk.read(key), tuple):
        return None
    try:
        serialised, calls_lapack, spreads_out = kept
        if calls_lapack:
            # Lowering such a call is what makes JAX look up LAPACK's routines.
            jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2))
        run = serialize_executable.deserialize_and_load(
            serialised,
            *structures,  # type: ignore[misc]
            backend=compiler.device().client,
            execution_devices=[compiler.device()],
        )
    # XLA refuses code by errors of many kinds. It is then compiled again.
    except Exception:
        return None
    return _Code(run, from_disk=True, spreads_out=spreads_out)


def _executable(
    function: Traced, form: Hashable, arguments: list[np.ndarray], optimised: bool, may_load: bool
) -> _Code:
    """Code is kept under a digest of its program. A name for `form` leads there without tracing."""
    compiler.keeps_loops_whole()
    name = keys.of_form(form)
    link = disk.read(name) if name and may_load else None
    if isinstance(link, tuple) and (code := _loaded(*link)):
        return code
    with building, collector.paused():
        lowered = jax.jit(function, keep_unused=True).lower(*arguments)
        structures, text = (lowered.in_tree, lowered.out_tree), lowered.as_text()
    key = keys.of_program(lowered, text, optimised)
    code = _loaded(key, structures) if may_load else None
    if code is None:
        run = compiler.machine_code(lowered, disk.is_in_use(), optimised)
        spreads_out = bool(_MANY_MATRICES.search(text))
        code = _Code(run, from_disk=False, spreads_out=spreads_out)
        calls_lapack = "lapack" in text
        disk.write(key, lambda: (serialize_executable.serialize(run)[0], calls_lapack, spreads_out))
    if name:
        disk.write(name, lambda: (key, structures))
    return code


def _results(code: _Code, arguments: list[np.ndarray]) -> Nest:
    if code.spreads_out:
        with _turns:
            return jax.tree.map(np.asarray, code.run(*arguments))
    if _leaves_running.get():
        return code.run(*arguments)
    return jax.tree.map(np.asarray, code.run(*arguments))


class _InMemory:
    """The code of one form."""

    def __init__(self) -> None:
        self.by_shapes: dict[Hashable, _Code] = {}
        self.compiling = threading.Lock()
        _all_in_memory.add(self)


_all_in_memory: WeakSet[_InMemory] = WeakSet()


@partial(remembered, size=4 * CACHE_SIZE)
def _in_memory(form: Hashable) -> _InMemory:
    return _InMemory()


def release_code() -> None:
    """Free all compiled code, if the disk can give it back. Nothing may be running."""
    if disk.is_in_use():
        for kept in _all_in_memory:
            kept.by_shapes.clear()


def jit(function: Traced, form: Hashable, optimised: bool = True) -> Compiled:
    """`function` on NumPy values, in double precision. Those of one `form` share their code."""
    kept = _in_memory(form)

    def call(*arguments: Nest) -> Nest:
        by_shapes, compiling = kept.by_shapes, kept.compiling
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) for leaf in leaves]
        shapes = structure, *[(leaf.shape, leaf.dtype.str) for leaf in leaves]

        def flat(*traced: jax.Array) -> Nest:
            return function(*jax.tree.unflatten(structure, traced))

        executable = partial(_executable, flat, (form, shapes), leaves, optimised)
        with jax.enable_x64(True), jax.default_device(compiler.device()):
            if shapes not in by_shapes:
                with compiling, waiting("Compiling"):
                    if shapes not in by_shapes:
                        by_shapes[shapes] = executable(may_load=True)
            code = by_shapes[shapes]
            try:
                return _results(code, leaves)
            # Kept code can load, and yet fail when it runs. It is then replaced, on disk too.
            except Exception:
                if not code.from_disk:
                    raise
            with compiling, waiting("Compiling"):
                if by_shapes[shapes] is code:
                    by_shapes[shapes] = executable(may_load=False)
            return _results(by_shapes[shapes], leaves)

    return call


def pipelined(run: Compiled, all_arguments: Iterable[tuple[Nest, ...]]) -> Iterator[Nest]:
    """The results of one program, whose next few calls run while the caller works on the last."""
    running: deque[Nest] = deque()
    for position, arguments in enumerate(all_arguments):
        # The first call is waited for, as it shows whether code from disk works.
        token = _leaves_running.set(position > 0)
        try:
            running.append(run(*arguments))
        finally:
            _leaves_running.reset(token)
        if len(running) > _CALLS_AHEAD:
            yield jax.tree.map(np.asarray, running.popleft())
    while running:
        yield jax.tree.map(np.asarray, running.popleft())


@lru_cache(CACHE_SIZE)
def _calls(key: Hashable) -> Iterator[int]:
    return count()


def ahead(key: Hashable, first_call: Callable[[], object]) -> None:
    """Once for each `key`, make a call in a thread, so that its code is ready when it is needed."""

    def call() -> None:
        with suppress(Exception):  # the call that needs the code will meet the same error
            first_call()

    if not next(_calls(key)):
        threading.Thread(target=call).start()
