"""One option of XLA, which must be set before JAX first computes. It changes speed, not results."""

import os
import re
import sys
import time

# XLA compiles a loop into one kernel only if its body touches fewer bytes than this. Under the
# default (1,024), a recursion carrying second derivatives runs about ten times slower. The option
# has no per-function form.
_FLAG, OPTION = "--xla_backend_extra_options=", "xla_cpu_small_while_loop_byte_threshold"
_SETTING = f"{OPTION}=65536"
WHOLE_LOOPS = _FLAG + _SETTING


def _with_whole_loops(flags: str) -> str:
    """XLA takes a value that starts with no dash for the name of a file of flags."""
    if flags.strip() and not flags.lstrip().startswith("-"):
        try:
            with open(flags) as file:
                flags = file.read()
        except (OSError, ValueError):
            return flags  # XLA says what is wrong with it
    if OPTION in flags:
        return flags
    if _FLAG in flags:
        return re.sub(f"{_FLAG}['\"]?", rf"\g<0>{_SETTING},", flags)
    return f"{flags.strip()} {WHOLE_LOOPS}".strip()


def _jax_has_started() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return hasattr(bridge, "backends_are_initialized") and bridge.backends_are_initialized()  # type: ignore[union-attr]


os.environ["XLA_FLAGS"] = _with_whole_loops(os.environ.get("XLA_FLAGS", ""))
IN_TIME = not _jax_has_started()
IMPORTED_AT = time.time()
