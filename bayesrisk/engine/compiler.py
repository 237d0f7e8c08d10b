"""Where and how XLA compiles our programs."""

import uuid
from functools import cache
from typing import Any

import jax
import jaxlib
from jax.extend.backend import get_compile_options
from jax.stages import Compiled, Lowered

from bayesrisk import xla
from bayesrisk.exceptions import BayesriskWarning, warn

# XLA takes integers too, although JAX's annotations leave them out.
_Options = dict[str, Any]
_SKIPPED_PASSES = "xla_disable_hlo_passes"

# On arrays of our sizes, library kernels and extra threads cost more to start than they save.
OPTIONS: _Options = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    _SKIPPED_PASSES: "cpu-parallel-task-assigner,tree_reduction_rewriter",
    # Splitting a small program among threads costs a quarter more work than it takes whole.
    "xla_cpu_parallel_codegen_split_count": 1,
}
# Where XLA still has its older code generator, that one compiles our graphs twice as fast.
if jaxlib.__version__.startswith("0.10."):
    OPTIONS["xla_cpu_use_fusion_emitters"] = False

_refused: set[str] = set()  # the options that this XLA has turned out to lack


@cache
def device() -> jax.Device:
    """The processor, since a recursion is a loop over scalars, at which a GPU is slow."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves it out
        return jax.local_devices()[0]


@cache
def keeps_loops_whole() -> bool:
    """Whether XLA has read our option. If not, this warns once."""
    device()  # XLA reads its flags as it starts
    in_force = get_compile_options(num_replicas=1, num_partitions=1).SerializeAsString()
    if xla.OPTION.encode() in in_force:
        return True
    if xla.IN_TIME:
        cause, remedy = "XLA_FLAGS was set again after bayesrisk was imported", "Set it first"
    else:
        cause, remedy = "JAX ran before bayesrisk was imported", "Import bayesrisk first"
    warn(
        f"{cause}, so fits can be ten times slower. {remedy}, or put {xla.WHOLE_LOOPS} in "
        "XLA_FLAGS yourself.",
        BayesriskWarning,
    )
    return False


def _is_refused(name: str) -> bool:
    try:
        jax.jit(lambda x: x + 1).lower(1.0).compile({name: OPTIONS[name]})
    except Exception:
        return True
    return False


def _options(afresh: bool, optimised: bool) -> _Options:
    options = {name: value for name, value in OPTIONS.items() if name not in _refused}
    if not optimised:
        options["xla_backend_optimization_level"] = 0
    if afresh and _SKIPPED_PASSES in options and jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        # JAX's own cache has no switch for one program, but it knows no pass of this name.
        options[_SKIPPED_PASSES] = f"{options[_SKIPPED_PASSES]},{uuid.uuid4().hex}"
    return options


def machine_code(program: Lowered, afresh: bool, optimised: bool) -> Compiled:
    """Code to be kept must be made `afresh`: what JAX has read from disk cannot be stored again."""
    try:
        return program.compile(_options(afresh, optimised))
    # Our options are experimental, and only add speed. An error of another kind comes again.
    except Exception:
        _refused.update(filter(_is_refused, OPTIONS))
    return program.compile(_options(afresh, optimised))
