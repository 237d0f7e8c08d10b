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
_WRITABLE_BY_OTHERS = stat.S_IWGRP | stat.S_IWOTH
_writes = count()


def _folder() -> Path | None:
    """It is checked at every use, since it can be deleted, and made again by someone else."""
    if (chosen := os.environ.get("BAYESRISK_CACHE")) == "":
        return None
    try:
        folder = (Path(chosen).expanduser() if chosen else user_cache_path("bayesrisk")).resolve()
        for path in (*reversed(folder.parents), folder):
            if not path.is_dir():
                path.mkdir(mode=0o700, exist_ok=True)
        exposed = _open_to_others(folder)
    except (OSError, RuntimeError):
        return None
    if exposed is None:
        return folder
    _warn_once(folder, exposed)
    return None


@cache
def _warn_once(folder: Path, exposed: Path) -> None:
    if hasattr(os, "getuid"):
        problem, remedy = f"Others can write to {exposed}", "Make it private (chmod go-w)"
    else:
        problem, remedy = f"{exposed} is outside your user profile", "Use the default folder"
    warn(
        f"{problem}, so compiled code is not kept in {folder}, and every run compiles anew. "
        f"{remedy}, or name another folder in BAYESRISK_CACHE.",
        BayesriskWarning,
    )


def _open_to_others(folder: Path) -> Path | None:
    """Compiled code is run when it is read, so nobody else may write it, or swap its folder."""
    if not hasattr(os, "getuid"):
        # Modes mean nothing on Windows, which keeps a user's profile private by other means.
        private = Path.home().resolve(), user_cache_path("bayesrisk").resolve()
        return None if any(map(folder.is_relative_to, private)) else folder
    status = folder.stat()
    if status.st_uid != os.getuid() or status.st_mode & _WRITABLE_BY_OTHERS:
        return folder
    # In a container, the system's folders may belong to another number than 0.
    trusted = os.getuid(), 0, Path(folder.anchor).stat().st_uid
    for parent in folder.parents:
        status = parent.stat()
        # In a sticky folder, such as /tmp, only the owner of an entry can rename it.
        is_shared = status.st_mode & _WRITABLE_BY_OTHERS and not status.st_mode & stat.S_ISVTX
        if is_shared or status.st_uid not in trusted:
            return parent
    return None


def is_in_use() -> bool:
    return _folder() is not None


def _file(key: str) -> Path | None:
    folder = _folder()
    return folder and folder / f"{key}{_SUFFIX}"


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


def read(key: str) -> object:
    """None if it is absent or damaged."""
    if file := _file(key):
        # What another version has pickled can fail to load in any way.
        with suppress(Exception):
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
