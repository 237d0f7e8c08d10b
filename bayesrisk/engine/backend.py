"""Compile with JAX and XLA, unless the code is in memory or on disk already."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import count

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from bayesrisk import xla
from bayesrisk.engine import disk, keys
from bayesrisk.engine.nests import Compiled, Nest, Traced
from bayesrisk.exceptions import BayesriskWarning, warn
from bayesrisk.progress import waiting

CACHE_SIZE = 256
# Graphs are built and traced one at a time. PyTensor's configuration is global, and taking turns
# lets one thread's code compile while the next has the interpreter.
building = threading.RLock()


@cache
def _compiler_options() -> dict[str, bool | str]:
    if not xla.IN_TIME:
        warn(
            "JAX ran before bayesrisk was imported, so fits will be about ten times slower. Import "
            f"bayesrisk first, or set XLA_FLAGS={xla.WHOLE_LOOPS} before Python starts.",
            BayesriskWarning,
        )
    # On arrays of our sizes, library kernels and extra threads cost more to start than they save.
    options: dict[str, bool | str] = {
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    }
    # Where XLA still has its older code generator, that one compiles our graphs twice as fast.
    if jaxlib.__version__.startswith("0.10."):
        options["xla_cpu_use_fusion_emitters"] = False
    return options


def _loaded(key: object, structures: object) -> Compiled | None:
    if not isinstance(key, str) or not isinstance(kept := disk.read(key), tuple):
        return None
    code, calls_lapack = kept
    try:
        if calls_lapack:
            # Lowering such a call is what makes JAX look up LAPACK's routines.
            jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(2))
        return serialize_executable.deserialize_and_load(
            code,
            *structures,
            execution_devices=jax.local_devices()[:1],  # type: ignore[misc]
        )
    # XLA refuses code by errors of many kinds. It is then compiled again.
    except Exception:
        return None


def _executable(function: Traced, form: Hashable, arguments: Nest, shapes: Hashable) -> Compiled:
    """Code is kept under the text of its program. A name for `form` leads there without tracing."""
    options, name = _compiler_options(), keys.of_form((form, shapes))
    if isinstance(link := name and disk.read(name), tuple) and (found := _loaded(*link)):
        return found
    with building:
        lowered = jax.jit(function, compiler_options=options, keep_unused=True).lower(*arguments)
        structures, text = (lowered.in_tree, lowered.out_tree), lowered.as_text()
    if not (found := _loaded(key := keys.of_program(text, repr(options)), structures)):
        found = lowered.compile()
        disk.write(key, lambda: (serialize_executable.serialize(found)[0], "lapack" in text))
    if name:
        disk.write(name, lambda: (key, structures))
    return found


@lru_cache(4 * CACHE_SIZE)
def _in_memory(form: Hashable) -> tuple[dict[Hashable, Compiled], threading.Lock]:
    return {}, threading.Lock()


def jit(function: Traced, form: Hashable) -> Compiled:
    """`function` on NumPy values, in double precision. Those of one `form` share their code."""
    by_shapes, compiling = _in_memory(form)

    def call(*arguments: Nest) -> Nest:
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) for leaf in leaves]
        shapes = structure, *[(leaf.shape, leaf.dtype.str) for leaf in leaves]
        with jax.enable_x64(True):
            if shapes not in by_shapes:
                with compiling, waiting("Compiling"):
                    if shapes not in by_shapes:
                        flat = lambda *x: function(*jax.tree.unflatten(structure, x))  # noqa: E731
                        by_shapes[shapes] = _executable(flat, form, leaves, shapes)
            return jax.tree.map(np.asarray, by_shapes[shapes](*leaves))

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
