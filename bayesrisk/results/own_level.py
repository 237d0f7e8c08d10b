"""Results whose default `alpha` is their model's own level."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

import xarray as xr

Kind = TypeVar("Kind", bound=type)
_METHODS = ("risk", "risk_path", "position_risk", "contributions")


def _with_alpha_none(method: Callable[..., xr.Dataset]) -> Callable[..., xr.Dataset]:
    signature = inspect.signature(method)
    position = list(signature.parameters).index("alpha")

    @wraps(method)
    def at_own_level(*arguments: object, **options: object) -> xr.Dataset:
        if len(arguments) <= position:
            options.setdefault("alpha", None)
        return method(*arguments, **options)

    parameters = dict(signature.parameters)
    parameters["alpha"] = parameters["alpha"].replace(default=None)
    vars(at_own_level)["__signature__"] = signature.replace(parameters=list(parameters.values()))
    return at_own_level


def own_level_by_default(kind: Kind) -> Kind:
    """Change the default of `alpha` in a result's methods from 0.01 to None."""
    for name in _METHODS:
        setattr(kind, name, _with_alpha_none(getattr(kind, name)))
    return kind
