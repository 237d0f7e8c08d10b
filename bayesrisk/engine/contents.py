"""What a piece of data consists of, without the caches and addresses that differ between runs."""

import copyreg
import io
import random
import sys
import threading
from collections.abc import Mapping
from contextvars import ContextVar
from functools import cached_property
from types import MappingProxyType, MethodType
from weakref import ref

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.engine.software import OURS, package_of

# These hold nothing that decides a result. Every frozen law of SciPy has NumPy's global generator.
_INERT_KINDS = (type(threading.Lock()), type(threading.RLock()), io.IOBase)
_GLOBAL_GENERATORS = (np.random.random.__self__, random.random.__self__)  # type: ignore[attr-defined]


def is_variable(value: object) -> bool:
    """Whether it is a node of a PyTensor graph. This does not import PyTensor."""
    variable = getattr(sys.modules.get("pytensor.graph.basic"), "Variable", None)
    return variable is not None and isinstance(value, variable)


def is_input(variable: object) -> bool:
    return getattr(variable, "owner", None) is None and not hasattr(variable, "data")


def contents(value: object) -> object:
    """Simpler values that, with its class, decide what `value` does. It may raise any error."""
    if isinstance(value, _INERT_KINDS) or any(value is x for x in _GLOBAL_GENERATORS):
        return None
    if type(value) in (np.ndarray, np.memmap) or isinstance(value, np.generic):
        array = np.asarray(value)
        entries = array.tolist() if array.dtype.hasobject else array.tobytes()
        return repr(array.dtype), array.shape, entries
    if isinstance(value, pd.Index | pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset):
        return _of_labelled(value)
    if any(package_of(base.__module__) == "pytensor" for base in type(value).__mro__):
        return _of_graph(value)
    match value:
        case MethodType():
            return value.__func__, value.__self__
        case staticmethod() | classmethod():
            return value.__func__
        case property():
            return value.fget
        case cached_property():
            return value.func
        case np.vectorize():
            return value.pyfunc, value.otypes
        case MappingProxyType():
            return dict(value)
        case ContextVar():
            return value.get(None)
        case threading.local():
            return vars(value)
        case ref():
            return value()
    return _as_pickled(value)


def _of_labelled(value: pd.Index | pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset) -> object:
    if isinstance(value, pd.Index):
        is_of_dates = isinstance(value, pd.DatetimeIndex | pd.PeriodIndex)
        labels = value.asi8 if is_of_dates else value.to_numpy()
        return str(value.dtype), list(value.names), labels
    if isinstance(value, pd.Series):
        return str(value.dtype), value.name, value.to_numpy(), value.index, value.attrs
    if isinstance(value, pd.DataFrame):
        columns = [column.to_numpy() for _, column in value.items()]
        return columns, value.index, value.columns, value.attrs
    table = value.to_dataset(name="") if isinstance(value, xr.DataArray) else value
    return {name: (x.dims, x.values, x.attrs) for name, x in table.variables.items()}, value.attrs


def _of_graph(value: object) -> object:
    """A PyTensor graph, such as a prior, by how it was written."""
    from pytensor.compile import SharedVariable
    from pytensor.graph.basic import Constant, Variable
    from pytensor.graph.op import HasInnerGraph, Op
    from pytensor.tensor.random.type import RandomType

    if isinstance(value, Variable):
        if isinstance(value.type, RandomType):
            return None
        if value.owner is not None:
            return value.owner.op, value.index, value.owner.inputs
        if isinstance(value, SharedVariable):
            return value.get_value(borrow=True)
        return value.data if isinstance(value, Constant) else str(value.type)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, HasInnerGraph):
        return value.inner_inputs, value.inner_outputs, getattr(value, "info", None)
    if hasattr(value, "__props__"):
        return [getattr(value, name) for name in value.__props__]
    if isinstance(value, Op) and package_of(type(value).__module__) == "pytensor":
        return str(value)
    return _as_pickled(value)


def _as_pickled(value: object) -> object:
    if hasattr(value, "cache_clear"):  # a function under `functools.cache`
        return value.__wrapped__  # type: ignore[attr-defined]
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return recipe
    maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if isinstance(state, Mapping) and package_of(type(value).__module__) == OURS:
        kind = type(value)
        state = {
            name: x
            for name, x in state.items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }
    return maker, arguments, state, list(items or ()), list(pairs or ())
