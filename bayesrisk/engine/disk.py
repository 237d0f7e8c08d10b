"""The folder of compiled code. Whatever goes wrong with it only costs a compilation."""

import hashlib
import os
import pickle
import stat
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path

from platformdirs import user_cache_path

from bayesrisk.exceptions import BayesriskWarning, warn

_MOST_BYTES = 500 * 2**20
_WRITES_BETWEEN_SWEEPS = 50
_SUFFIX = ".compiled"
_writes = count()


@cache
def _folder(chosen: str | None) -> Path | None:
    if chosen == "":
        return None
    try:
        folder = Path(chosen).expanduser() if chosen else user_cache_path("bayesrisk")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(folder.resolve()):
            return folder.resolve()
    except (OSError, RuntimeError):
        return None
    warn(
        f"Others can write to {folder}, so compiled code is not kept there, and every run "
        "compiles anew. Make it private (chmod 700), or name another in BAYESRISK_CACHE.",
        BayesriskWarning,
    )
    return None


def _is_private(folder: Path) -> bool:
    """Compiled code is run when it is read, so nobody else may write it, or swap its folder."""
    if not hasattr(os, "getuid"):  # Windows keeps a user's folders private by other means
        return True
    own, *above = (path.stat() for path in (folder, *folder.parents))
    swappable = any(x.st_mode & stat.S_IWOTH and not x.st_mode & stat.S_ISVTX for x in above)
    shared = own.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return own.st_uid == os.getuid() and not shared and not swappable


def _file(key: str) -> Path | None:
    folder = _folder(os.environ.get("BAYESRISK_CACHE"))
    return folder and folder / f"{key}{_SUFFIX}"


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


def read(key: str) -> object:
    """None if it is absent or damaged."""
    if file := _file(key):
        with suppress(OSError, AttributeError, ImportError):
            content = file.read_bytes()
            if content[:32] == _checksum(key, content[32:]):
                with suppress(OSError):
                    file.touch()  # the longest unused go first
                return pickle.loads(zlib.decompress(content[32:]))
    return None


def write(key: str, value: Callable[[], object]) -> None:
    """Other processes see the whole file or none."""
    if not (file := _file(key)):
        return
    temporary = file.with_name(f"{uuid.uuid4().hex}{_SUFFIX}")
    # The disk may be full or read-only, and some devices cannot serialise their code.
    with suppress(Exception):
        body = zlib.compress(pickle.dumps(value()), 1)
        temporary.touch(0o600)
        temporary.write_bytes(_checksum(key, body) + body)
        temporary.replace(file)
        if not next(_writes) % _WRITES_BETWEEN_SWEEPS:
            _sweep(file.parent)
    with suppress(OSError):
        temporary.unlink()


def _sweep(folder: Path) -> None:
    files, total = {}, 0
    for file in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            files[file] = file.stat()
    for file in sorted(files, key=lambda file: -files[file].st_mtime):
        if (total := total + files[file].st_size) > _MOST_BYTES:
            file.unlink(missing_ok=True)
