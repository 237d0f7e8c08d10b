"""Write a file whole, or not at all."""

import os
import reprlib
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from bayesrisk.exceptions import ArgumentError

_TEMPORARY = ".bayesrisk-*.tmp"


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | bytes | os.PathLike) or "\0" in os.fsdecode(path):
        raise ArgumentError(f"path must be the name of a file, not {reprlib.repr(path)}.")
    return Path(os.path.expanduser(os.fsdecode(path)))


def real_path(path: str | os.PathLike[str]) -> Path:
    """Unlike `Path.resolve`, this survives a loop of links."""
    return Path(os.path.realpath(as_path(path)))


def checked_target(path: str | os.PathLike[str]) -> Path:
    target = real_path(path)
    if not target.parent.is_dir():
        raise ArgumentError(f"There is no folder {target.parent} to write {target.name} in.")
    if target.exists() and not target.is_file():
        raise ArgumentError(f"{target} is not a plain file; give a file's name.")
    return target


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """The new file takes the place of `path` only once all of it is on disk.

    Callers make the `content` in memory, since libraries such as HDF5 crash on a full disk.
    """
    target = checked_target(path)
    _remove_leftovers(target.parent)
    try:
        while not _replaced(target, content):
            pass
    except OSError as error:
        if error.errno is None:
            raise
        # Under the name that the caller knows.
        raise OSError(error.errno, error.strerror, str(target)) from None


def _replaced(target: Path, content: bytes) -> bool:
    """False if another writer took the temporary file for a leftover, while it was not locked."""
    temporary = target.with_name(_TEMPORARY.replace("*", uuid.uuid4().hex))
    try:
        with temporary.open("xb") as file:
            with suppress(OSError):  # some file systems have no locks
                _lock(file)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        try:
            temporary.replace(target)
        except FileNotFoundError:
            if temporary.exists():
                raise
            return False
        return True
    finally:
        with suppress(OSError):
            temporary.unlink()


def _lock(file: BinaryIO) -> None:
    """Until it is closed or its process dies. Windows never removes an open file."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_leftovers(folder: Path) -> None:
    """Those of writers that were killed. A living writer holds the lock on its file."""
    for leftover in folder.glob(_TEMPORARY):
        with suppress(OSError):
            with leftover.open("rb+") as file:
                _lock(file)
            leftover.unlink()
