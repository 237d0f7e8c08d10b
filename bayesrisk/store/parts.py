"""A model and its parts, as plain values."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

import bayesrisk
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.parameters.part import Part
from bayesrisk.store.labels import Record, label_record


def model_record(model: object) -> object:
    if is_dataclass(model):
        own = {x.name: model_record(getattr(model, x.name)) for x in fields(model)}
        return own | {"kind": type(model).__name__}
    if isinstance(model, Mapping) and not all(isinstance(name, str) for name in model):
        return [[label_record(name), model_record(x)] for name, x in model.items()]
    if isinstance(model, Mapping):
        return {name: model_record(x) for name, x in model.items()}
    if isinstance(model, tuple | list):
        return [model_record(x) for x in model]
    if hasattr(model, "owner"):
        return _prior_record(model)
    if not isinstance(model, Part):
        if not isinstance(model, str | int | float | np.generic | None):
            raise ArgumentError(f"A model that holds {model!r} cannot be saved.")
        return model
    kind = type(model)
    return {
        "class": kind.__name__,
        "own": kind.__module__.startswith("bayesrisk."),
        "options": {name: model_record(value) for name, value in model.given_options.items()},
        "held": model.held_values,
        "implied": model.implied_names,
    }


def _prior_record(prior: Tensor) -> Record:
    from bayesrisk.bayes.prior_records import prior_records

    with quietly():
        records = prior_records({"": prior})
    if records is None:
        raise ArgumentError("A prior that is not one of PyMC's own distributions cannot be saved.")
    return {"distribution": records[""]}


def _descendants(kind: type[Part]) -> Iterator[type[Part]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


def _class_of(record: Record) -> type[Part]:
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


def part_from(record: object) -> Any:
    """A part, or the value of one of its options."""
    if isinstance(record, list):
        return tuple(map(part_from, record))
    if not isinstance(record, dict):
        return record
    if "distribution" in record:
        from bayesrisk.bayes.prior_records import prior_from

        return prior_from(record["distribution"])
    if "class" not in record:
        return {name: part_from(x) for name, x in record.items()}
    options, held = (
        {n: part_from(x) for n, x in record[key].items()} for key in ("options", "held")
    )
    return _class_of(record).assembled_from(options, held, tuple(record["implied"]))
