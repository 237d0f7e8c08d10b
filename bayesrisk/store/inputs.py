"""A result's model and returns, as plain values."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import bayesrisk
from bayesrisk.data.frames import plain_name
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.models.model import Model
from bayesrisk.parameters.part import Part
from bayesrisk.store.labels import index_from, index_record, label_from, label_record, zone_of
from bayesrisk.store.netcdf import Arrays

_PARTS = ("volatility", "innovations", "mean")


def model_record(model: Any) -> Any:
    if isinstance(model, Model):
        return {name: model_record(getattr(model, name)) for name in _PARTS}
    if isinstance(model, tuple):
        return [model_record(x) for x in model]
    if not isinstance(model, Part):
        if not isinstance(model, str | int | float | np.generic):
            raise ArgumentError(f"A part with the option {model!r} cannot be saved.")
        return model
    kind = type(model)
    return {
        "class": kind.__name__,
        "own": kind.__module__.startswith("bayesrisk."),
        "options": {name: model_record(value) for name, value in model.given_options.items()},
        "held": model.held_values,
        "implied": model.implied_names,
    }


def _descendants(kind: Any) -> Iterator[type]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


def _class_of(record: dict[str, Any]) -> Any:
    """Nothing that a file names is imported: a user's class must be defined already."""
    name = record["class"]
    if record["own"]:
        kinds = [getattr(bayesrisk, name)] if name in bayesrisk.__all__ else []
    else:
        kinds = [x for x in _descendants(Part) if not x.__module__.startswith("bayesrisk.")]
    kinds = [x for x in kinds if isinstance(x, type) and issubclass(x, Part) and x.__name__ == name]
    if not kinds:
        raise DataError(f"This result uses the class {name}. Define or import it, then load again.")
    return kinds[-1]


def model_from(record: Any) -> Any:
    if isinstance(record, list):
        return tuple(map(model_from, record))
    if not isinstance(record, dict):
        return record
    if "class" not in record:
        return Model(**{name: model_from(record[name]) for name in _PARTS})
    options, held = (
        {n: model_from(x) for n, x in record[key].items()} for key in ("options", "held")
    )
    return _class_of(record).assembled_from(options, held, tuple(record["implied"]))


def returns_record(returns: Returns) -> tuple[dict[str, Any], Arrays]:
    plain = ("name", "labelled", "doubts", "dropped", "units")
    record = {name: getattr(returns, name) for name in plain}
    record["assets"], arrays = label_record(returns.assets), {"returns": returns.values}
    record["time"], arrays["time"] = index_record(returns.index)
    if (table := returns.regressors) is not None:
        record["regressors"], arrays["regressors"] = list(table.columns), table.to_numpy()
        record["regressor_time"], arrays["regressor_time"] = index_record(table.index)
    return record, arrays


def returns_from(record: dict[str, Any], arrays: Arrays) -> Returns:
    table, zone = None, None
    if name := record["time"].get("zone"):
        instants = pd.DatetimeIndex(arrays["time"].view(record["time"]["dtype"]))
        zone = zone_of(name, instants, arrays["wall_time"])
    if "regressors" in record:
        dates = index_from(record["regressor_time"], arrays["regressor_time"], zone)
        table = pd.DataFrame(arrays["regressors"], dates, record["regressors"])
    return Returns(
        arrays["returns"],
        index_from(record["time"], arrays["time"], zone),
        assets=tuple(map(plain_name, label_from(record["assets"]))),
        regressors=table,
        units=record.get("units"),
        **{name: record[name] for name in ("name", "labelled", "doubts", "dropped")},
    )
