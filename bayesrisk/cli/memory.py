"""Keep the command's peak memory low. A library must leave such settings to its caller."""

import ctypes
import gc
import platform
import sys

from bayesrisk import engine

_M_ARENA_MAX = -8  # of glibc's `mallopt`


def _has_glibc() -> bool:
    return sys.platform == "linux" and platform.libc_ver()[0] == "glibc"


def share_between_threads() -> None:
    """Left alone, glibc keeps what each thread has freed apart, which adds a fifth to the peak."""
    if _has_glibc():
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def make_room() -> None:
    """Free the code that has run so far, and give the free memory back to the system."""
    engine.release_code()
    gc.collect()
    if _has_glibc():
        ctypes.CDLL(None).malloc_trim(0)
