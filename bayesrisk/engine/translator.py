"""PyTensor's translator into JAX."""

import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import TYPE_CHECKING

import jax
from pytensor.graph.fg import FunctionGraph

from bayesrisk.engine.nests import Traced
from bayesrisk.engine.order import derivative_order

if TYPE_CHECKING:
    from functools import _SingleDispatchCallable


def _global_precision() -> bool:
    """A new thread is outside any ``with jax.enable_x64``."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: jax.enable_x64.value).result()


def _translator() -> "_SingleDispatchCallable[Traced]":
    """PyTensor's `jax_funcify`, whose import sets JAX's precision for the whole process.

    That is put off until the user's own PyTensor code first needs it.
    """
    name, before = "pytensor.link.jax.dispatch", _global_precision()
    if name in sys.modules:
        return sys.modules[name].jax_funcify
    funcify, wanted = import_module(name).jax_funcify, _global_precision()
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
