"""The keys of compiled code on disk. Whatever could change the code changes its key."""

import hashlib
import io
import os
import pickle
import platform
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import FunctionType

import jax

from bayesrisk import xla

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("jax", "jaxlib", "blackjax", "numpy", "scipy", "pytensor", "pymc")


def _digest(*pieces: str | bytes) -> str:
    encoded = (x.encode() if isinstance(x, str) else x for x in pieces)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()


def _processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    # Where the instructions are not listed, the code stays with this one machine.
    return repr(platform.uname())


@cache
def _machine() -> str:
    device, flags = jax.local_devices()[0], os.environ.get("XLA_FLAGS", "")
    compiler = device.device_kind, device.client.platform_version, flags, str(xla.IN_TIME)
    return _digest(sys.version, sys.platform, _processor(), *compiler, *map(version, _LIBRARIES))


@cache
def _source() -> str | None:
    """None if a file has changed since the import, when it may differ from the code that runs."""
    files = sorted(_PACKAGE.rglob("*.py"))
    with suppress(OSError):
        digest = _digest(*(file.read_bytes() for file in files))
        if files and max(file.stat().st_mtime for file in files) < xla.IMPORTED_AT:
            return digest
    return None


def _is_known(named: type | FunctionType) -> bool:
    """Whether a version or our own source says what it does."""
    if (module := (named.__module__ or "").partition(".")[0]) != _PACKAGE.name:
        return module in _LIBRARIES or module in sys.stdlib_module_names
    if isinstance(named, FunctionType):
        return True
    # A method may have been replaced while the program ran.
    methods = [x for x in vars(named).values() if isinstance(x, FunctionType)]
    return all(map(_is_known, methods)) and all(map(_is_known, named.__bases__))


class _OursOnly(pickle.Pickler):
    def reducer_override(self, value: object) -> object:  # type: ignore[override]
        if isinstance(value, type | FunctionType) and not _is_known(value):
            raise pickle.PicklingError
        return NotImplemented


def of_form(form: object) -> str | None:
    """None if it holds a user's class or function: only tracing shows what that does."""
    if (source := _source()) is None:
        return None
    pickler = _OursOnly(buffer := io.BytesIO())
    pickler.fast = True  # equal values then give equal bytes
    try:
        pickler.dump(form)
    # An option of a part can be anything, and fail to pickle in any way.
    except Exception:
        return None
    random = jax.config.jax_default_prng_impl, jax.config.jax_threefry_partitionable  # type: ignore[attr-defined]
    return _digest(_machine(), source, repr(random), buffer.getvalue())


def of_program(text: str, options: str) -> str:
    return _digest(_machine(), text, options)
