"""Read a saved result."""

from os import PathLike
from typing import Any

import bayesrisk
from bayesrisk.exceptions import DataError
from bayesrisk.models.model import Model
from bayesrisk.results.historical import HistoricalFit
from bayesrisk.results.result import Result
from bayesrisk.store.inputs import returns_from
from bayesrisk.store.netcdf import read
from bayesrisk.store.parts import part_from


def load(path: str | PathLike[str]) -> Any:
    """Read back any result that `save` wrote, with this or an earlier version.

    The file holds no code. A part of your own must be defined before loading.

    Returns
    -------
    Fit, Posterior, or the result of a model of VaR and ES

    Raises
    ------
    DataError
        If the file is damaged, is of another kind, or comes from a newer version.
    """
    description, arrays = read(path)
    record, name = description["model"], description["kind"]
    model = (
        part_from(record)
        if "class" in record
        else Model(**{n: part_from(x) for n, x in record.items()})
    )
    kind = HistoricalFit if name == "HistoricalFit" else getattr(bayesrisk, name, None)
    if not (isinstance(kind, type) and issubclass(kind, Result)):
        raise DataError(f"This file holds a {name}, which this version does not know; upgrade it.")
    return kind.restored(model, returns_from(description["returns"], arrays), description, arrays)
