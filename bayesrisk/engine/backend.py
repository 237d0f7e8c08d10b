"""Compile with JAX and XLA, unless the code is in memory or on disk already."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import count

import jax
import numpy as np
from jax.experimental import serialize_executable

from bayesrisk.engine import compiler, disk, keys
from bayesrisk.engine.memory import CACHE_SIZE, remembered
from bayesrisk.engine.nests import Compiled, Nest, Traced
from bayesrisk.progress import waiting

# Graphs are built and traced one at a time. PyTensor's configuration is global, and taking turns
# lets one thread's code compile while the next has the interpreter.
building = threading.RLock()


def _loaded(key: object, structures: object) -> Compiled | None:
    if not isinstance(key, str) or not isinstance(kept := disk.read(key), tuple):
        return None
    try:
        code, calls_lapack = kept
        if calls_lapack:
            # Lowering such a call is what makes JAX look up LAPACK's routines.
            jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2))
        return serialize_executable.deserialize_and_load(
            code,
            *structures,  # type: ignore[misc]
            backend=compiler.device().client,
            execution_devices=[compiler.device()],
        )
    # XLA refuses code by errors of many kinds. It is then compiled again.
    except Exception:
        return None


def _executable(
    function: Traced, form: Hashable, arguments: list[np.ndarray], may_load: bool
) -> tuple[Compiled, bool]:
    """The code, and whether it came from disk.

    Code is kept under a digest of its program. A name for `form` leads there without tracing.
    """
    compiler.keeps_loops_whole()
    name = keys.of_form(form)
    link = disk.read(name) if name and may_load else None
    if isinstance(link, tuple) and (code := _loaded(*link)):
        return code, True
    with building:
        lowered = jax.jit(function, keep_unused=True).lower(*arguments)
        structures, text = (lowered.in_tree, lowered.out_tree), lowered.as_text()
    key = keys.of_program(lowered, text)
    code = _loaded(key, structures) if may_load else None
    from_disk = code is not None
    if code is None:
        code = new = compiler.machine_code(lowered, afresh=disk.is_in_use())
        disk.write(key, lambda: (serialize_executable.serialize(new)[0], "lapack" in text))
    if name:
        disk.write(name, lambda: (key, structures))
    return code, from_disk


@partial(remembered, size=4 * CACHE_SIZE)
def _in_memory(form: Hashable) -> tuple[dict[Hashable, tuple[Compiled, bool]], threading.Lock]:
    return {}, threading.Lock()


def jit(function: Traced, form: Hashable) -> Compiled:
    """`function` on NumPy values, in double precision. Those of one `form` share their code."""
    by_shapes, compiling = _in_memory(form)

    def call(*arguments: Nest) -> Nest:
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) for leaf in leaves]
        shapes = structure, *[(leaf.shape, leaf.dtype.str) for leaf in leaves]

        def flat(*traced: jax.Array) -> Nest:
            return function(*jax.tree.unflatten(structure, traced))

        with jax.enable_x64(True), jax.default_device(compiler.device()):
            if shapes not in by_shapes:
                with compiling, waiting("Compiling"):
                    if shapes not in by_shapes:
                        by_shapes[shapes] = _executable(flat, (form, shapes), leaves, may_load=True)
            code, from_disk = by_shapes[shapes]
            try:
                return jax.tree.map(np.asarray, code(*leaves))
            # Kept code can load, and yet fail when it runs. It is then replaced, on disk too.
            except Exception:
                if not from_disk:
                    raise
            with compiling, waiting("Compiling"):
                if by_shapes[shapes][0] is code:
                    by_shapes[shapes] = _executable(flat, (form, shapes), leaves, may_load=False)
            return jax.tree.map(np.asarray, by_shapes[shapes][0](*leaves))

    return call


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
