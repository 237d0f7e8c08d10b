"""The keys of compiled code on disk. Whatever could change the code changes its key."""

import hashlib
import os
import platform
import sys
import uuid
from contextlib import suppress
from functools import cache

import jax
import numpy as np
from jax.stages import Lowered

from bayesrisk.engine import compiler
from bayesrisk.engine.fingerprints import fingerprint
from bayesrisk.engine.software import library_versions
from bayesrisk.engine.software import source as _source


def _digest(*pieces: str) -> str:
    return hashlib.sha256("\0".join(pieces).encode(errors="replace")).hexdigest()


def _processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    # Where the instructions are not listed, the code stays with this one machine.
    return repr(platform.uname())


@cache
def _machine() -> str:
    device = compiler.device()
    hardware = sys.platform, _processor(), device.device_kind, device.client.platform_version
    flags = os.environ.get("XLA_FLAGS", ""), str(compiler.keeps_loops_whole())
    return _digest(*hardware, *flags, repr(compiler.OPTIONS), *library_versions())


def of_form(form: object) -> str | None:
    """None if it holds a user's class or function: only tracing shows all that such code does."""
    digest, users_code, unreadable = fingerprint(form)
    if users_code or unreadable or (source := _source()) is None:
        return None
    random = jax.config.jax_default_prng_impl, jax.config.jax_threefry_partitionable  # type: ignore[attr-defined]
    return _digest(_machine(), source, repr(random), digest)


def of_program(program: Lowered, text: str, optimised: bool) -> str:
    """A newer JAX leaves large constants out of the `text`, but stores them with the code."""
    constants = getattr(getattr(program, "_lowering", None), "const_args", ())
    if len(constants) < text.count("jax.const "):
        return uuid.uuid4().hex  # they are not where we know to look, so nothing is shared
    values = fingerprint([np.asarray(constant) for constant in constants])
    return _digest(_machine(), text, values.digest, str(optimised))
