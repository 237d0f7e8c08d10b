"""A result's model and returns, as plain values."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import bayesrisk
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.model import Model
from bayesrisk.parameters.part import Part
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
        "options": {name: model_record(value) for name, value in model._options.items()},
        "held": model._held,
        "implied": model._implied,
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
    return _class_of(record)._assembled(options, held, tuple(record["implied"]))


def _index_record(index: pd.Index) -> tuple[dict[str, Any], np.ndarray]:
    record = {
        "dtype": str(index.dtype),
        "name": index.name,
        "freq": getattr(index, "freqstr", None),
    }
    if isinstance(index, pd.DatetimeIndex):
        record |= {"dtype": f"datetime64[{index.unit}]", "zone": index.tz and str(index.tz)}
        try:
            # A calendar of holidays does not survive as text.
            pd.DatetimeIndex(index, freq=index.freqstr)
        except ValueError:
            record["freq"] = None
    return record, getattr(index, "asi8", index.to_numpy())


def _index_from(record: dict[str, Any], values: np.ndarray) -> pd.Index:
    if record["dtype"].startswith("period"):
        return pd.PeriodIndex.from_ordinals(values, freq=record["freq"], name=record["name"])
    if not record["dtype"].startswith(("datetime", "timedelta")):
        return pd.Index(values, record["dtype"], name=record["name"])
    index = pd.Index(values.view(record["dtype"]), name=record["name"])
    if record.get("zone"):
        index = index.tz_localize("UTC").tz_convert(record["zone"])
    return type(index)(index, freq=record["freq"])


def returns_record(returns: Returns) -> tuple[dict[str, Any], Arrays]:
    record = {
        name: getattr(returns, name) for name in ("name", "labelled", "doubts", "assets", "dropped")
    }
    arrays = {"returns": returns.values}
    record["time"], arrays["time"] = _index_record(returns.index)
    if (table := returns.regressors) is not None:
        record["regressors"], arrays["regressors"] = list(table.columns), table.to_numpy()
        record["regressor_time"], arrays["regressor_time"] = _index_record(table.index)
    return record, arrays


def returns_from(record: dict[str, Any], arrays: Arrays) -> Returns:
    table = None
    if "regressors" in record:
        dates = _index_from(record["regressor_time"], arrays["regressor_time"])
        table = pd.DataFrame(arrays["regressors"], dates, record["regressors"])
    index, assets = _index_from(record["time"], arrays["time"]), model_from(record["assets"])
    plain = (record[name] for name in ("name", "labelled", "doubts"))
    return Returns(arrays["returns"], index, *plain, assets, record["dropped"], table)  # type: ignore[call-arg, arg-type]
