"""Keep finished tasks in a file, so that an interrupted run goes on where it stopped."""

import hashlib
import io
import sqlite3
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing, suppress
from os import PathLike

import numpy as np

from bayesrisk import engine
from bayesrisk.exceptions import ArgumentError, DataWarning, warn
from bayesrisk.files.atomic import checked_target
from bayesrisk.parallel import Executor, Task, run_tasks

Arrays = Mapping[str, np.ndarray]
_APPLICATION = 0x62726B31  # marks an SQLite file as ours


def _spelled(piece: object) -> object:
    """In full, where a repr would abridge it."""
    if isinstance(piece, Mapping):
        return [(name, _spelled(value)) for name, value in piece.items()]
    if hasattr(piece, "owner"):  # a prior
        return engine.signature(piece)
    if hasattr(piece, "__array__"):
        labels = [list(map(str, axis)) for axis in getattr(piece, "axes", ())]
        return np.asarray(piece).tobytes(), labels
    return piece


def fingerprint(*pieces: object) -> str:
    return hashlib.sha256(repr([_spelled(piece) for piece in pieces]).encode()).hexdigest()


def _opened(path: str | PathLike[str]) -> sqlite3.Connection:
    try:
        connection = sqlite3.connect(checked_target(path), isolation_level=None)
        mark, pages = (
            connection.execute(f"PRAGMA {x}").fetchone()[0]
            for x in ("application_id", "page_count")
        )
        if mark != _APPLICATION and pages:
            raise sqlite3.DatabaseError("it belongs to another program")
        connection.execute(f"PRAGMA application_id = {_APPLICATION}")
        connection.execute("CREATE TABLE IF NOT EXISTS tasks (key TEXT PRIMARY KEY, arrays BLOB)")
    except sqlite3.Error as error:
        raise ArgumentError(f"{path} cannot be used as a checkpoint: {error}.") from None
    return connection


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


def _keep(connection: sqlite3.Connection, key: str, arrays: Arrays) -> None:
    np.savez(blob := io.BytesIO(), allow_pickle=False, **arrays)
    record = hashlib.sha256(key.encode() + blob.getvalue()).digest() + blob.getvalue()
    connection.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?)", (key, record))


def run_with_checkpoint(
    function: Callable[[Task], Arrays],
    tasks: Mapping[str, Task],
    path: str | PathLike[str] | None,
    *running: *tuple[Executor | None, str, bool | None],
) -> Sequence[Arrays]:
    """`tasks` go by a fingerprint of all that decides their result, so none is ever stale."""
    if path is None:
        return list(run_tasks(function, list(tasks.values()), *running))
    with closing(_opened(path)) as connection:
        done = _finished(connection, tasks)
        left = [key for key in tasks if key not in done]
        results = run_tasks(function, [tasks[key] for key in left], *running)
        for key, arrays in zip(left, results, strict=True):
            done[key] = arrays
            try:
                _keep(connection, key, arrays)
            except sqlite3.Error as error:
                warn(f"{path} cannot keep finished work ({error}); the run goes on.", DataWarning)
    return [done[key] for key in tasks]
