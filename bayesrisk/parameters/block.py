"""Blocks: maps from a box of unit-free coordinates onto the admissible values of parameters."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Protocol

import numpy as np

from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import (
    Parameter,
    Params,
    Scale,
    Tensor,
    closed_ends,
    describe_range,
    labels_of,
    layout_of,
    origin_and_unit,
    shape_of,
)

# Narrower ranges by name, in the caller's units: the supports of priors.
Limits = Mapping[str, tuple[float, float]]
UNLIMITED = (-np.inf, np.inf)


class Block(ABC):
    """Free parameters that share a map. Values and coordinates are flat vectors of one size."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.labels = [label for parameter in parameters for label in labels_of(parameter)]
        self.size = len(self.labels)

    def graph_form(self) -> Hashable:
        """What its graphs depend on besides `graph_numbers`; None if on every held value."""
        return None

    def graph_numbers(self) -> list[np.ndarray]:
        return []

    @abstractmethod
    def box(self, scale: Scale) -> np.ndarray:
        """The lower and upper bounds of the coordinates, as two rows."""

    @abstractmethod
    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        """The values at `coordinates`, and the log-determinant of this map's Jacobian."""

    @abstractmethod
    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        """The inverse of `values`."""

    @abstractmethod
    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        """In words, the restriction that binds when a coordinate is at one of its bounds."""

    def is_pinched(self, entry: int) -> bool:
        """Whether the map's slopes are infinite at this coordinate's bounds."""
        return False


class Region(Protocol):
    """A restriction that ties several parameters of a part together."""

    names: tuple[str, ...]

    def check(self, given: Params) -> None:
        """Raise unless `given` can be completed to an admissible point."""

    def block(self, free: Sequence[Parameter], held: Params, limits: Limits) -> Block | None:
        """The map onto what `held` and `limits` leave of the region; None to treat each alone."""


def split_entries(parameters: Sequence[Parameter], entries: Tensor) -> dict[str, Tensor]:
    """Name the pieces of the last axis of `entries`, a tensor or an array."""
    named, first = {}, 0
    for parameter in parameters:
        last = first + (parameter.size or 1)
        if shape_of(parameter):
            named[parameter.name] = layout_of(parameter).value(entries[..., first:last])
        else:
            named[parameter.name] = entries[..., first]
        first = last
    return named


class Interval(Block):
    """A parameter restricted only by its own range."""

    def __init__(self, parameter: Parameter, limits: Limits) -> None:
        super().__init__([parameter])
        self.parameter = parameter
        self.limits = limits.get(parameter.name, UNLIMITED)
        if self.limits[0] >= parameter.upper or self.limits[1] <= parameter.lower:
            raise ParameterError(
                f"The prior of {parameter.name} puts no mass on its range "
                f"{describe_range(parameter)}."
            )

    def graph_form(self) -> Hashable:
        return self.parameter.name

    def box(self, scale: Scale) -> np.ndarray:
        parameter = self.parameter
        ends = np.clip([parameter.lower, parameter.upper], *self.limits)
        # The end of a prior's support is treated as open, since its density may vanish there.
        closed = (np.array(closed_ends(parameter)) & (ends != self.limits))[:, None]
        with np.errstate(divide="ignore"):
            ends = self.coordinates(np.repeat(ends[:, None], self.size, axis=1), scale)
        search = np.array(parameter.search, dtype=float)
        if parameter.reciprocal:
            ends, closed, search = ends[::-1], closed[::-1] & (ends[::-1] != 0), 1 / search[::-1]
        size = np.nan_to_num(np.abs(ends), posinf=0)
        margin = np.minimum(np.maximum(1e-8, 1e-4 * size), 1e-4 * (ends[1] - ends[0]))
        inside = ends + np.where(closed, 0, margin * [[1], [-1]])
        return inside if parameter.search == UNLIMITED else np.clip(inside, *search)

    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        origin, unit = origin_and_unit(self.parameter, scale)
        log_jacobian = pt.log(unit * np.ones(self.size)).sum()
        if self.parameter.reciprocal:
            return origin + unit / coordinates, log_jacobian - 2 * pt.log(abs(coordinates)).sum()
        return origin + unit * coordinates, log_jacobian

    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        origin, unit = origin_and_unit(self.parameter, scale)
        standard = (values - origin) / unit
        return 1 / standard if self.parameter.reciprocal else standard

    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        ends = np.clip([self.parameter.lower, self.parameter.upper], *self.limits)
        end = ends[int(upper != self.parameter.reciprocal)]
        searched = np.isfinite(self.parameter.search[upper]) and not np.isclose(
            values[entry], end, rtol=0, atol=1e-3
        )
        if (np.isinf(end) or searched) and not self.parameter.reciprocal:
            return f"{self.labels[entry]} = {values[entry]:g}, the end of the range searched"
        return f"{self.labels[entry]} = {end:g}"
