"""One option of XLA, which must be set before JAX first computes. It changes speed, not results."""

import os
import sys
import time

# XLA compiles a loop into one kernel only if its body touches fewer bytes than this. Under the
# default (1,024), a recursion carrying second derivatives runs about ten times slower. The option
# has no per-function form.
_FLAG, _OPTION = "--xla_backend_extra_options=", "xla_cpu_small_while_loop_byte_threshold"
WHOLE_LOOPS = f"{_FLAG}{_OPTION}=65536"


def _ask_for_whole_loops() -> bool:
    """Whether that came in time."""
    flags = os.environ.get("XLA_FLAGS", "")
    if _OPTION in flags:
        return True
    added = flags.replace(_FLAG, f"{WHOLE_LOOPS},") if _FLAG in flags else f"{flags} {WHOLE_LOOPS}"
    os.environ["XLA_FLAGS"] = added.strip()
    started = getattr(sys.modules.get("jax._src.xla_bridge"), "backends_are_initialized", bool)
    return not started()


IN_TIME = _ask_for_whole_loops()
IMPORTED_AT = time.time()
