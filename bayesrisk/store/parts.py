"""A model and its parts, as plain values."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

import bayesrisk
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.kinds import is_ours, kind_named, kind_record
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.parameters.part import Part
from bayesrisk.store.labels import Record, label_record

# The entries by which a record says what it is.
_MARKS = ("kind", "own", "class", "distribution")


def model_record(model: object) -> object:
    """A model, a part, or the value of one of their options, as JSON can hold it."""
    if isinstance(model, Part):
        return _part_record(model)
    if is_dataclass(model):
        values = {field.name: getattr(model, field.name) for field in fields(model) if field.init}
        if not is_ours(type(model)):
            _check_restorable(model, values)
        return {name: model_record(value) for name, value in values.items()} | kind_record(
            type(model)
        )
    if isinstance(model, Mapping) and not all(isinstance(name, str) for name in model):
        return [[label_record(name), model_record(value)] for name, value in model.items()]
    if isinstance(model, Mapping):
        return {name: model_record(value) for name, value in model.items()}
    if isinstance(model, tuple | list):
        return [model_record(value) for value in model]
    if hasattr(model, "owner"):  # a PyTensor variable
        return _prior_record(model)
    if not isinstance(model, str | int | float | np.generic | None):
        raise ArgumentError(
            f"A model that holds {model!r} cannot be saved. A model of your own must be a "
            "dataclass of numbers, text, tuples, dicts and other models."
        )
    return model


def _check_restorable(model: object, values: Mapping[str, object]) -> None:
    """Refuse a user's dataclass whose fields a file would not give back as they are."""
    for name, value in values.items():
        keys = value.keys() if isinstance(value, Mapping) else ()
        if name in _MARKS or any(not isinstance(key, str) or key in _MARKS for key in keys):
            raise ArgumentError(
                f"The field {name!r} of {type(model).__name__} cannot be saved. The names of "
                f"fields and the keys of dicts must be text, other than {', '.join(_MARKS)}."
            )


def _part_record(part: Part) -> Record:
    return {
        "class": type(part).__name__,
        "own": is_ours(type(part)),
        "options": {name: model_record(value) for name, value in part.given_options.items()},
        "held": part.held_values,
        "implied": part.implied_names,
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
        kinds = [x for x in _descendants(Part) if not is_ours(x)]
    kinds = [x for x in kinds if isinstance(x, type) and issubclass(x, Part) and x.__name__ == name]
    if not kinds:
        raise DataError(f"This result uses the class {name}. Define or import it, then load again.")
    return kinds[-1]


def _values_from(record: Record) -> dict[str, Any]:
    return {name: part_from(value) for name, value in record.items()}


def _dataclass_from(record: Record) -> object:
    kind = kind_named(record["kind"], record.get("own", True))
    values = _values_from({name: x for name, x in record.items() if name not in ("kind", "own")})
    return getattr(kind, "from_saved_fields", kind)(**values)


def part_from(record: object) -> Any:
    """What `model_record` described."""
    if isinstance(record, list):
        return tuple(map(part_from, record))
    if not isinstance(record, dict):
        return record
    # A member or an asset can have one of these names too, but then its entry is a model.
    if isinstance(record.get("kind"), str):
        return _dataclass_from(record)
    if isinstance(record.get("class"), str):
        options, held = _values_from(record["options"]), _values_from(record["held"])
        return _class_of(record).assembled_from(options, held, tuple(record["implied"]))
    if isinstance(record.get("distribution"), dict) and "kind" not in record["distribution"]:
        from bayesrisk.bayes.prior_records import prior_from

        return prior_from(record["distribution"])
    return _values_from(record)
