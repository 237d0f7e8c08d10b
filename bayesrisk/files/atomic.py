"""Write a file whole, or not at all."""

import os
import reprlib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesrisk.exceptions import ArgumentError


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


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a name to write to. It takes the place of `path` only once the writing has worked."""
    target = checked_target(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        if error.filename == str(temporary):
            error.filename = str(target)  # the name that the caller knows
        raise
    finally:
        temporary.unlink(missing_ok=True)
