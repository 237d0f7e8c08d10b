"""The classes of models and results that a saved file may name.

A class enters this register when it is defined. Nothing that a file names is imported, so a user's
class must be defined before its file is loaded.
"""

from typing import TypeVar

import bayesrisk
from bayesrisk.exceptions import DataError

Kind = TypeVar("Kind", bound=type)

_ours: dict[str, type] = {}
_users: dict[str, type] = {}


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith("bayesrisk.")


def register(kind: Kind) -> Kind:
    """A later class of the same name takes the place of an earlier one, as in a notebook."""
    (_ours if is_ours(kind) else _users)[kind.__name__] = kind
    return kind


def kind_record(kind: type) -> dict[str, str | bool]:
    """The entries by which a file names this class."""
    return {"kind": kind.__name__} if is_ours(kind) else {"kind": kind.__name__, "own": False}


def kind_named(name: str, may_be_ours: bool) -> type:
    if may_be_ours:
        getattr(bayesrisk, name, None)  # our classes are defined when they are first used
        if name in _ours:
            return _ours[name]
    if name in _users:
        return _users[name]
    if may_be_ours:
        raise DataError(f"This file holds a {name}, which this version does not know; upgrade it.")
    raise DataError(
        f"This result uses the class {name}. Define or import it, then load again. A model's class "
        "must derive from br.Fittable."
    )
