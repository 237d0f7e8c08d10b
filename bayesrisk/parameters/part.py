"""The base class of means, volatilities and innovation families."""

from collections.abc import Sequence
from functools import cache
from inspect import get_annotations, isroutine
from typing import Any, ClassVar, Self, get_origin

import numpy as np

from bayesrisk.exceptions import ParameterError
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.parameter import Parameter, Params, as_numbers, checked_value
from bayesrisk.public import offered_names

Held = float | tuple[float, ...]


class Part:
    """An immutable piece of a model.

    A keyword that names a parameter holds it at that value. Any other keyword sets an option, which
    must exist as a class attribute with its default. Our own methods and class variables are never
    options, so a parameter may have the name of one. Equal parts share compiled code.
    """

    held_values: dict[str, Held]
    given_options: dict[str, object]
    implied_names: ClassVar[tuple[str, ...]] = ()  # held by the class itself
    is_multivariate: ClassVar[bool] = True  # whether `parameters` may be asked for several assets

    def __init__(self, **settings: object) -> None:
        given = {name: value for name, value in settings.items() if value is not None}
        options = {name: given.pop(name) for name in list(given) if _is_option(type(self), name)}  # type: ignore[arg-type]
        options = {name: x for name, x in options.items() if x != getattr(type(self), name)}
        held = {name: _frozen(as_numbers(name, value)) for name, value in given.items()}
        vars(self).update(options, given_options=options, held_values=held)
        self._check_held()

    def _init_around(self, name: str, inner: "Part", **settings: object) -> None:
        """Take `inner` as the option `name`, and hold what it holds."""
        vars(self).update(implied_names=tuple(inner.held_values))
        Part.__init__(self, **{name: inner}, **inner.held_values, **settings)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        """The part's parameters when it describes `dim` assets."""
        return ()

    def region_for(self, dim: int) -> Region | None:
        """A restriction beyond each parameter's own range."""
        return None

    def regions_for(self, dim: int) -> list[Region]:
        """Every such restriction, including those of inner parts."""
        return [region] if (region := self.region_for(dim)) else []

    def _check_held(self) -> None:
        """Refuse, as early as possible, values that no number of assets would admit."""
        checked_values(self, self.held_values, dim=1)

    def with_nothing_held(self) -> Self:
        """The same part with nothing held: the key of graphs that take every value as input."""
        options = {
            n: x.with_nothing_held() if isinstance(x, Part) else x
            for n, x in self.given_options.items()
        }
        return self.assembled_from(options, {})

    def without_persistence_bound(self) -> Self:
        """The same part with no bound on persistence."""
        options = {
            n: x.without_persistence_bound() if isinstance(x, Part) else x
            for n, x in self.given_options.items()
        }
        options |= {"stationary": False} if hasattr(type(self), "stationary") else {}
        return self.assembled_from(options, self.held_values, self.implied_names)

    @classmethod
    def assembled_from(
        cls, options: dict[str, object], held: dict[str, Held], implied: tuple[str, ...] = ()
    ) -> Self:
        """A part from settings that were checked before."""
        part = object.__new__(cls)
        vars(part).update(options, given_options=options, held_values=held, implied_names=implied)
        return part

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["held_values"][name]
        except KeyError:
            kind = type(self).__name__
            if name in ("fit", "sample"):
                message = f"{kind} is a part of a model. Put it in br.Model, and call its {name}."
                raise AttributeError(message) from None
            raise AttributeError(f"{kind} holds no value for {name!r}") from None

    def __dir__(self) -> list[str]:
        return sorted({*offered_names(self), *self.held_values})

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def _key(self) -> tuple[object, ...]:
        return type(self), *sorted((self.given_options | self.held_values).items())

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Part) and self._key() == other._key())

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        given = (self.given_options | self.held_values).items()
        settings = ", ".join(f"{name}={x!r}" for name, x in given if name not in self.implied_names)
        return f"{type(self).__name__}({settings})"


def _is_option(kind: type, name: str) -> bool:
    return hasattr(kind, name) and not _is_reserved(kind, name)


@cache
def _is_reserved(kind: type, name: str) -> bool:
    ours = (base for base in kind.__mro__ if base.__module__.startswith("bayesrisk."))
    return any(
        isroutine(vars(base).get(name)) or get_origin(get_annotations(base).get(name)) is ClassVar
        for base in ours
    )


def _frozen(values: np.ndarray) -> Held:
    return tuple(values.ravel().tolist()) if values.ndim else float(values)


def checked_values(part: Part, given: Params, dim: int) -> dict[str, np.ndarray]:
    """Values for some or all of a part's parameters, checked against its admissible region."""
    parameters = {parameter.name: parameter for parameter in part.parameters(dim)}
    for name in given:
        if name not in parameters:
            known = ", ".join(parameters) or "none"
            raise ParameterError(
                f"{type(part).__name__} has no parameter {name!r}; its parameters are: {known}."
            )
    values = {name: checked_value(parameters[name], value) for name, value in given.items()}
    for region in part.regions_for(dim) if values else []:
        region.check(values)
    return values
