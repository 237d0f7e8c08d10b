"""Tell our own code and installed libraries, which a version describes, from a user's code."""

import hashlib
import sys
import time
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from bayesrisk import __version__, xla

_FOLDER = Path(__file__).parents[1]
OURS = _FOLDER.name
# The libraries that compute our numbers, however they were installed.
NUMERICAL = ("jax", "jaxlib", "blackjax", "numpy", "scipy", "pandas", "pytensor", "pymc", "arviz")
_INSTALLED = {"site-packages", "dist-packages"}


def package_of(module: object) -> str:
    return module.partition(".")[0] if isinstance(module, str) else ""


@cache
def is_library(package: str) -> bool:
    # A worker process starts from a library's file, but a script's functions keep their module.
    if package in ("__main__", "__mp_main__"):
        return False
    if package in (OURS, *NUMERICAL) or package in sys.stdlib_module_names:
        return True
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):  # a notebook, or a module that was made on the fly
        return False
    if spec is None:
        return False
    places = [spec.origin or "", *(spec.submodule_search_locations or ())]
    return any(_INSTALLED.intersection(Path(place).parts) for place in places)


@cache
def version_of(package: str) -> str:
    """Of a library. Python's version and our own are in `code_in_use`."""
    if package == OURS or package in sys.stdlib_module_names:
        return ""
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    distributions = metadata.packages_distributions().get(package, [])
    return " ".join(sorted(map(metadata.version, distributions)))


@cache
def source() -> str | None:
    """A digest of our files. None if one has changed since the import, and may not be what runs."""
    digest, files = hashlib.sha256(), sorted(_FOLDER.rglob("*.py"))
    try:
        for file in files:
            digest.update(file.read_bytes() + b"\0")
            if xla.IMPORTED_AT <= file.stat().st_mtime <= time.time():
                return None
    except OSError:
        return None
    return digest.hexdigest() if files else None


def library_versions() -> list[str]:
    return [sys.version, *map(version_of, NUMERICAL)]


def code_in_use() -> list[str]:
    """All that describes the code of this process, other than a user's."""
    return [__version__, source() or f"as imported at {xla.IMPORTED_AT}", *library_versions()]
