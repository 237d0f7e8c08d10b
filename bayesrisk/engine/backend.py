"""Settings of JAX and of its compiler, XLA."""

import sys
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

import jax
import jaxlib
import numpy as np
from pytensor.graph.fg import FunctionGraph

from bayesrisk import xla
from bayesrisk.engine.nests import Compiled, Nest, Traced
from bayesrisk.engine.order import derivative_order
from bayesrisk.exceptions import BayesriskWarning, warn

if TYPE_CHECKING:
    from functools import _SingleDispatchCallable

_LARGEST_CACHE = 500 * 2**20


def _translator() -> "_SingleDispatchCallable[Traced]":
    """PyTensor's `jax_funcify`, whose import sets JAX's precision for the whole process.

    That is put off until the user's own PyTensor code first needs it.
    """
    name, before = "pytensor.link.jax.dispatch", jax.enable_x64.value
    if name in sys.modules:
        return sys.modules[name].jax_funcify
    funcify, wanted = import_module(name).jax_funcify, jax.enable_x64.value
    jax.config.update("jax_enable_x64", before)
    whole_graph = funcify.dispatch(FunctionGraph)

    @funcify.register(FunctionGraph)
    def _(*arguments: object, **options: object) -> object:
        if not derivative_order():
            jax.config.update("jax_enable_x64", wanted)
            funcify.register(FunctionGraph, whole_graph)
        return whole_graph(*arguments, **options)

    return funcify


jax_funcify = _translator()


@cache
def _compiler_options() -> dict[str, bool]:
    if not xla.IN_TIME:
        warn(
            "JAX ran before bayesrisk was imported, so fits will be about ten times slower. Import "
            f"bayesrisk first, or set XLA_FLAGS={xla.WHOLE_LOOPS} before Python starts.",
            BayesriskWarning,
        )
    # Where XLA still has its older code generator, that one compiles our graphs twice as fast.
    if jaxlib.__version__.startswith("0.10."):
        return {"xla_cpu_use_fusion_emitters": False}
    return {}


def jit(function: Traced) -> Compiled:
    """Compile `function`; the result takes and returns NumPy values, in double precision."""
    jitted = jax.jit(function, compiler_options=_compiler_options())

    def call(*arguments: Nest) -> Nest:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, jitted(*arguments))

    return call


def keep_compiled_in(folder: str) -> None:
    """Have later processes reuse what this one compiles."""
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_compilation_cache_max_size", _LARGEST_CACHE)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
