"""Settings of JAX and of its compiler, XLA."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jaxlib
import numpy as np

# XLA compiles a loop into one kernel only if its body touches fewer bytes than this. Under the
# default (1,024), a recursion carrying second derivatives runs about ten times slower. The option
# has no per-function form, and is read when JAX first computes.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=65536"
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_WHOLE_LOOPS}".strip()


@cache
def _compiler_options() -> dict[str, Any]:
    # Where XLA still has its older code generator, that one compiles our graphs twice as fast.
    if jaxlib.__version__.startswith("0.10."):
        return {"xla_cpu_use_fusion_emitters": False}
    return {}


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function`; the result takes and returns NumPy values, in double precision."""
    jitted = jax.jit(function, compiler_options=_compiler_options())

    def call(*arguments: Any) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, jitted(*arguments))

    return call


def keep_compiled_in(folder: str) -> None:
    """Have later processes reuse what this one compiles."""
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
