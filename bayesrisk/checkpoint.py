"""Keep finished tasks in a file, so that an interrupted run goes on where it stopped."""

import errno
import hashlib
import io
import os
import sqlite3
import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing, suppress
from os import PathLike
from pathlib import Path

import numpy as np

from bayesrisk import engine
from bayesrisk.exceptions import ArgumentError, DataWarning, warn
from bayesrisk.files.atomic import checked_target
from bayesrisk.parallel import Executor, Task, run_tasks

Arrays = Mapping[str, np.ndarray]
_APPLICATION = 0x62726B31  # marks an SQLite file as ours
_APPLICATION_IN_HEADER = slice(68, 72)
_DISK_ERRORS = {sqlite3.SQLITE_FULL: errno.ENOSPC, sqlite3.SQLITE_IOERR: errno.EIO}
_UNREPEATABLE = "unrepeatable:"


def fingerprint(*pieces: object) -> str:
    """Of any values, of all that a user's code among them reads, and of the software that runs.

    If a value will not show its contents, nothing ever has that fingerprint again. Nor then has
    anything that is made from that fingerprint.
    """
    digest, _, unreadable = engine.fingerprint((pieces, engine.code_in_use()))
    causes = [type(value).__name__ for value in unreadable]
    causes += [x.split(":")[1] for x in pieces if isinstance(x, str) and _is_unrepeatable(x)]
    return f"{_UNREPEATABLE}{causes[0]}:{uuid.uuid4().hex}" if causes else digest


def _is_unrepeatable(key: str) -> bool:
    return key.startswith(_UNREPEATABLE)


def _primary_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _raise_if_of_the_disk(error: sqlite3.Error, file: Path) -> None:
    if number := _DISK_ERRORS.get(_primary_code(error)):
        reason = f"{os.strerror(number)}, so the checkpoint cannot keep more work"
        raise OSError(number, reason, str(file)) from None


def _is_ours(file: Path) -> bool:
    with file.open("rb") as opened:
        return opened.read(100)[_APPLICATION_IN_HEADER] == _APPLICATION.to_bytes(4)


def _connected(file: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(file, isolation_level=None)
    try:
        mark = connection.execute("PRAGMA application_id").fetchone()[0]
        if mark != _APPLICATION:
            if connection.execute("PRAGMA page_count").fetchone()[0]:
                raise sqlite3.DatabaseError("it belongs to another program")
            connection.execute(f"PRAGMA application_id = {_APPLICATION}")
        connection.execute("CREATE TABLE IF NOT EXISTS tasks (key TEXT PRIMARY KEY, arrays BLOB)")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _opened(file: Path) -> sqlite3.Connection:
    try:
        return _connected(file)
    except sqlite3.Error as error:
        _raise_if_of_the_disk(error, file)
        is_damaged = _primary_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        if not (is_damaged and _is_ours(file)):
            raise ArgumentError(f"{file} cannot be used as a checkpoint: {error}.") from None
    warn(f"The checkpoint {file} is damaged, so the run starts from the beginning.", DataWarning)
    file.unlink()
    return _opened(file)


def _finished(connection: sqlite3.Connection, keys: Collection[str]) -> dict[str, Arrays]:
    """A damaged entry fails its checksum, and its task is done again."""
    done: dict[str, Arrays] = {}
    for key in keys:
        with suppress(sqlite3.Error, TypeError):
            found = connection.execute("SELECT arrays FROM tasks WHERE key = ?", (key,))
            digest, blob = (record := found.fetchone()[0])[:32], record[32:]
            if hashlib.sha256(key.encode() + blob).digest() == digest:
                done[key] = dict(np.load(io.BytesIO(blob)))
    return done


def _keep(connection: sqlite3.Connection, file: Path, key: str, arrays: Arrays) -> None:
    np.savez(blob := io.BytesIO(), allow_pickle=False, **arrays)
    record = hashlib.sha256(key.encode() + blob.getvalue()).digest() + blob.getvalue()
    try:
        connection.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?)", (key, record))
    except sqlite3.Error as error:
        _raise_if_of_the_disk(error, file)
        warn(f"{file} cannot keep finished work ({error}); the run goes on.", DataWarning)


def run_with_checkpoint(
    function: Callable[[Task], Arrays],
    tasks: Mapping[str, Task],
    path: str | PathLike[str] | None,
    *running: *tuple[Executor | None, str, bool | None],
) -> Sequence[Arrays]:
    """`tasks` go by a fingerprint of all that decides their result, so none is ever stale."""
    if path is None:
        return list(run_tasks(function, list(tasks.values()), *running))
    file = checked_target(path)
    if unrepeatable := next(filter(_is_unrepeatable, tasks), None):
        warn(
            f"The model or its options hold a {unrepeatable.split(':')[1]}, and there is no way to "
            "tell whether that has changed. So this run does not use its checkpoint.",
            DataWarning,
        )
        return run_with_checkpoint(function, tasks, None, *running)
    with closing(_opened(file)) as connection:
        done = _finished(connection, tasks)
        left = [key for key in tasks if key not in done]
        results = run_tasks(function, [tasks[key] for key in left], *running)
        with closing(results):  # an error stops the tasks that are waiting
            for key, arrays in zip(left, results, strict=True):
                done[key] = arrays
                _keep(connection, file, key, arrays)
    return [done[key] for key in tasks]
