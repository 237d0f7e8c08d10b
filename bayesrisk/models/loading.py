"""Read a saved result."""

from os import PathLike
from typing import Any

from bayesrisk.kinds import kind_named
from bayesrisk.learned.record import read_learned
from bayesrisk.results.saving import restored
from bayesrisk.store.netcdf import read
from bayesrisk.store.parts import part_from


def load(path: str | PathLike[str]) -> Any:
    """Read back any result that `save` wrote, with this or an earlier version.

    The file holds no code. A part, model or result of your own must be defined before loading.

    Returns
    -------
    Result, Book or Learned
        Of the kind that was saved.

    Raises
    ------
    DataError
        If the file is damaged, is of another kind, or comes from a newer version.
    """
    if (learned := read_learned(path)) is not None:
        return learned
    description, arrays = read(path)
    if "book" in description:
        return kind_named("Book", may_be_ours=True).restored(description, arrays)  # type: ignore[attr-defined]
    record = description["model"]
    if "class" not in record:
        record = {"kind": "Model"} | record  # format 1 does not name the only kind that it has
    return restored(part_from(record), description, arrays)
