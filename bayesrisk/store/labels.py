"""Dates and names as plain values, and back again exactly."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from dateutil import tz

from bayesrisk.exceptions import DataWarning, warn

Record = dict[str, Any]  # as JSON holds it

# Subclasses come before their bases.
_READERS: dict[type, Callable[[str], object]] = {
    pd.Timestamp: pd.Timestamp,
    dt.datetime: dt.datetime.fromisoformat,
    dt.date: dt.date.fromisoformat,
    dt.time: dt.time.fromisoformat,
    dt.timedelta: pd.Timedelta,
    np.datetime64: np.datetime64,
    pd.Period: pd.Period,
}


def label_record(label: object) -> object:
    if isinstance(label, np.number | np.bool_ | np.str_):
        return label.item()
    if isinstance(label, str | int | float | None):
        return label
    if isinstance(label, tuple | list):
        return [label_record(x) for x in label]
    for kind in _READERS:
        text = str(pd.Timedelta(label) if isinstance(label, dt.timedelta) else label)
        if isinstance(label, kind) and _READERS[kind](text) == label:
            return {"type": kind.__name__, "text": text}
    warn(f"The label {label!r} is saved as text.", DataWarning)
    return str(label)


def label_from(record: Any) -> Any:
    if isinstance(record, list | tuple):
        return tuple(map(label_from, record))
    if not isinstance(record, dict):
        return record
    return {kind.__name__: read for kind, read in _READERS.items()}[record["type"]](record["text"])


def _step_record(step: pd.offsets.BaseOffset) -> Record:
    # A calendar is made again from the weekmask and the holidays.
    options = {name: label_record(x) for name, x in step.kwds.items() if name != "calendar"}
    return {"class": type(step).__name__, "n": step.n, "options": options}


def _step_from(record: Record) -> pd.offsets.BaseOffset | None:
    if record["class"] not in pd.offsets.__all__:
        return None
    options = {name: label_from(x) for name, x in record["options"].items()}
    return getattr(pd.offsets, record["class"])(record["n"], **options)


def index_record(index: pd.Index) -> tuple[Record, np.ndarray]:
    record = {"dtype": str(index.dtype), "name": label_record(index.name)}
    record["freq"] = index.freqstr if isinstance(index, pd.PeriodIndex) else None
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
        record["step"] = _step_record(index.freq)
    if isinstance(index, pd.DatetimeIndex):
        record |= {"dtype": f"datetime64[{index.unit}]", "zone": index.tz and str(index.tz)}
    return record, getattr(index, "asi8", index.to_numpy())


def _zones(name: str, offset: dt.timedelta) -> Iterator[dt.tzinfo | str]:
    """What a zone that prints as `name` may be, likeliest first."""
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo[^/\\]*[/\\]+)?([\w/+-]+)'\)", name):
        yield f"dateutil/{found[1]}"
    elif found := re.fullmatch(r"tzoffset\((?:'(.*)'|None), .*\)", name):
        yield tz.tzoffset(found[1], offset)
    elif name in ("tzutc()", "tzlocal()"):
        yield tz.tzutc() if name == "tzutc()" else tz.tzlocal()
    elif not name.startswith("dateutil"):
        yield name
    yield dt.timezone(offset, name) if name.isalnum() else dt.timezone(offset)
    yield from sorted(zoneinfo.available_timezones())


def zone_of(name: str, instants: pd.DatetimeIndex, wall: np.ndarray) -> dt.tzinfo:
    """A name such as "EDT" or "CET" does not settle a zone, but the times on its clocks do."""
    offsets = (pd.DatetimeIndex(wall) - instants).round("s")
    for zone in _zones(name, offsets[-1].to_pytimedelta()):
        with suppress(KeyError, ValueError, TypeError, OSError):
            local = instants.tz_localize("UTC").tz_convert(zone)
            if local.tz is not None and (local.tz_localize(None) - instants == offsets).all():
                return local.tz
    warn(f"The time zone {name} is not known here, so the saved times are in UTC.", DataWarning)
    return dt.UTC


def index_from(record: Record, values: np.ndarray, zone: dt.tzinfo | None = None) -> pd.Index:
    name = label_from(record["name"])
    if record["dtype"].startswith("period"):
        return pd.PeriodIndex.from_ordinals(values, freq=record["freq"], name=name)
    if not record["dtype"].startswith(("datetime", "timedelta")):
        return pd.Index(values, name=name)
    index = pd.Index(values.view(record["dtype"]), name=name)
    if record.get("zone"):
        index = index.tz_localize("UTC").tz_convert(zone or "UTC")
    with suppress(ValueError, TypeError):
        step = _step_from(record["step"]) if "step" in record else record["freq"]
        index = type(index)(index, freq=step)
    return index
