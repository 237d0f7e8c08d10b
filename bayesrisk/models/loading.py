"""Read a saved result."""

from os import PathLike
from typing import Any

from bayesrisk.exceptions import DataError
from bayesrisk.models.aggregated import Aggregated
from bayesrisk.models.copula import Copula
from bayesrisk.models.ensemble.ensemble import Ensemble
from bayesrisk.models.hierarchical import Hierarchical
from bayesrisk.models.model import Model
from bayesrisk.results.result import restored
from bayesrisk.store.labels import Record, label_from
from bayesrisk.store.netcdf import read
from bayesrisk.store.parts import part_from


def _model_from(record: Record) -> Any:
    if "class" in record:
        return part_from(record)
    kind = record.get("kind", "Model")  # format 1 has only those
    if kind == "Model":
        return Model(**{name: part_from(x) for name, x in record.items() if name != "kind"})
    if kind in ("Hierarchical", "Aggregated"):
        return (Hierarchical if kind == "Hierarchical" else Aggregated)(
            _model_from(record["model"])
        )
    if kind == "Copula":
        return Copula(_margins_from(record["margins"]), record["dependence"], record["dynamic"])
    if kind != "Ensemble":
        raise DataError(f"This file holds a model of the kind {kind}, which cannot be made again.")
    members = {
        name: (_model_from(own["model"]), dict(part_from(own["options"])))
        for name, own in record["members"].items()
    }
    return Ensemble(members, record["weighting"], temperature=record["temperature"])


def _margins_from(record: Any) -> Any:
    if isinstance(record, list):  # the assets' names are not all text
        return {label_from(name): _model_from(x) for name, x in record}
    if record.get("kind") == "Model":
        return _model_from(record)
    return {name: _model_from(x) for name, x in record.items()}


def load(path: str | PathLike[str]) -> Any:
    """Read back any result that `save` wrote, with this or an earlier version.

    The file holds no code. A part of your own must be defined before loading.

    Returns
    -------
    Fit, Posterior, EnsembleResult, or the result of a model of VaR and ES

    Raises
    ------
    DataError
        If the file is damaged, is of another kind, or comes from a newer version.
    """
    description, arrays = read(path)
    return restored(_model_from(description["model"]), description, arrays)
