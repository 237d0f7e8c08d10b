"""All the parameters of a model, as one box of coordinates."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from functools import cached_property

import numpy as np

from bayesrisk import engine
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Block, Interval, Limits, split_entries
from bayesrisk.parameters.parameter import (
    Parameter,
    Params,
    Scale,
    Tensor,
    in_range,
    labels_of,
    layout_of,
    starts_of,
    unit_scale,
)
from bayesrisk.parameters.part import Part, checked_values

# A start stays this share of a bounded range away from its ends.
_START_MARGIN = 0.002
# A box stops this far short of its region's edge.
_BOX_MARGIN = 1e-4


class Space:
    """The map between named values, in the caller's units, and a box of unit-free coordinates.

    Optimisers move inside the box, so an estimate can sit exactly on a boundary, and NUTS moves in
    the same box stretched over the real line. *Entries* are the values of the free parameters as
    one flat vector.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        dim: int = 1,
        limits: Limits | None = None,
        only: tuple[str, ...] | None = None,
    ) -> None:
        """With `only`, just those parameters get coordinates."""
        self.only = only
        self.parts, self.dim, self.limits = tuple(parts), dim, dict(limits or {})
        self._key = (self.parts, dim, only, *sorted(self.limits.items()))
        self._hash = hash(self._key)
        self.parameters = [parameter for part in parts for parameter in part.parameters(dim)]
        names = [parameter.name for parameter in self.parameters]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ParameterError(f"Two parts both have a parameter named {repeated.pop()!r}.")
        self.held = {
            name: value
            for part in parts
            for name, value in checked_values(part, part.held_values, dim).items()
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self._key == other._key

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        return Space, (self.parts, self.dim, self.limits, self.only)

    def graph_form(self) -> Hashable:
        if None in (forms := tuple(block.graph_form() for block in self.blocks)):
            return self
        released = tuple(part.with_nothing_held() for part in self.parts)
        return released, self.dim, self.only, tuple(self.held), forms

    def graph_numbers(self) -> list[np.ndarray]:
        return [*self.held.values(), *(x for block in self.blocks for x in block.graph_numbers())]

    @cached_property
    def blocks(self) -> list[Block]:
        return [block for part in self.parts for block in self._blocks_of(part)]

    def _blocks_of(self, part: Part) -> Iterator[Block]:
        free = [p for p in part.parameters(self.dim) if p.name not in self.held]
        free = [p for p in free if self.only is None or p.name in self.only]
        joint: dict[str, Block] = {}
        for region in part.regions_for(self.dim):
            tied = [parameter for parameter in free if parameter.name in region.names]
            if tied and (block := region.block(tied, self.held, self.limits)):
                joint |= dict.fromkeys((parameter.name for parameter in tied), block)
        for parameter in free:
            if parameter.name not in joint:
                yield Interval(parameter, self.limits)
            elif parameter is joint[parameter.name].parameters[0]:
                yield joint[parameter.name]

    @cached_property
    def free(self) -> list[Parameter]:
        return [parameter for block in self.blocks for parameter in block.parameters]

    @cached_property
    def labels(self) -> list[str]:
        return [label for parameter in self.free for label in labels_of(parameter)]

    @cached_property
    def owners(self) -> list[Parameter]:
        """The parameter of each entry."""
        return [parameter for parameter in self.free for _ in range(parameter.size or 1)]

    def by_block(self, vector: Tensor) -> Iterator[tuple[Block, Tensor]]:
        first = 0
        for block in self.blocks:
            yield block, vector[first : first + block.size]
            first += block.size

    def box(self, scale: Scale) -> np.ndarray:
        return self._box_at(scale) if self._has_bounds_with_units else self._unit_box

    @cached_property
    def _has_bounds_with_units(self) -> bool:
        if any(p.regressors and p.name in self.limits for p in self.free):
            return True
        location, spread, *_ = unit_scale(self.dim)
        return not np.array_equal(self._unit_box, self._box_at(Scale(location + 1, 2 * spread)))

    @cached_property
    def _unit_box(self) -> np.ndarray:
        return self._box_at(unit_scale(self.dim))

    def _box_at(self, scale: Scale) -> np.ndarray:
        return np.hstack([np.empty((2, 0)), *(block.box(scale) for block in self.blocks)])

    @engine.light
    def entries_graph(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        """The entries at `coordinates`, and the log-determinant of that map's Jacobian."""
        mapped = [block.values(piece, scale) for block, piece in self.by_block(coordinates)]
        return pt.concatenate([x for x, _ in mapped]), sum(log_det for _, log_det in mapped)

    def params_graph(self, entries: Tensor) -> dict[str, Tensor]:
        return split_entries(self.free, entries) | self.held_graph()

    def held_graph(self) -> dict[str, Tensor]:
        return {name: engine.number(value) for name, value in self.held.items()}

    @engine.light
    def _coordinates_graph(self, entries: Tensor, scale: Scale) -> Tensor:
        return pt.concatenate([b.coordinates(piece, scale) for b, piece in self.by_block(entries)])

    def admits(self, entries: Tensor, scale: Scale) -> Tensor:
        """As a graph: whether the entries lie in their ranges and regions."""
        named = split_entries(self.free, entries)
        checks = [in_range(p, layout_of(p).entries(named[p.name])) for p in self.free]
        for block, piece in self.by_block(entries):
            if not isinstance(block, Interval):
                point, (lower, upper) = block.coordinates(piece, scale), block.box(self._unit_scale)
                checks.append((point >= lower - _BOX_MARGIN) & (point <= upper + _BOX_MARGIN))
        return pt.all(pt.concatenate([np.ones(1, bool), *checks]))

    @property
    def _unit_scale(self) -> Scale:
        return unit_scale(self.dim)

    def entries(self, coordinates: np.ndarray, scale: Scale) -> np.ndarray:
        """The entries for each row of `coordinates`."""
        return engine.batched(Space.entries_graph, self)(coordinates, scale)[0]

    def coordinates(self, entries: np.ndarray, scale: Scale) -> np.ndarray:
        """The inverse of `entries`, for one row. An entry with no room is put in the middle."""
        found = engine.compiled(Space._coordinates_graph, self)(entries, scale)
        return np.clip(np.nan_to_num(found, nan=0.5), *self.box(scale))

    def coordinates_by_row(self, entries: np.ndarray, scale: Scale) -> np.ndarray:
        return engine.hundreds(Space._coordinates_graph, self)(entries, scale)

    def entries_by_row(self, coordinates: np.ndarray, scales: Scale) -> np.ndarray:
        """The same, where each row has its own scale."""
        return engine.batched(Space._entries_of_pair, self)((coordinates, scales))

    def _entries_of_pair(self, pair: tuple[Tensor, Scale]) -> Tensor:
        return self.entries_graph(*pair)[0]

    def jacobian(self, coordinates: np.ndarray, scale: Scale) -> np.ndarray:
        """Of the entries in the coordinates."""
        every = np.eye(len(coordinates))
        return engine.directional(Space.entries_graph, self)(every, coordinates, scale)[0].T

    def moving_params(self, entries: np.ndarray) -> dict[str, np.ndarray]:
        """The held parameters and those with coordinates, which under `only` are not all."""
        return self.held | split_entries(self.free, entries)

    def params(self, entries: np.ndarray) -> dict[str, np.ndarray]:
        """Every parameter by name, the held ones too, with the leading axes of `entries`."""
        named = split_entries(self.free, entries) | {
            name: np.broadcast_to(value, entries.shape[:-1] + value.shape)
            for name, value in self.held.items()
        }
        if not named:
            # A batch takes its length from its arrays, so it needs one.
            return {"_none": np.zeros(entries.shape[:-1])}
        return {parameter.name: named[parameter.name] for parameter in self.parameters}

    def check_names(self, given: Collection[str]) -> None:
        names = [parameter.name for parameter in self.parameters]
        if unknown := [name for name in given if name not in names]:
            raise ParameterError(
                f"The model has no parameter {unknown[0]!r}; it has {', '.join(names)}."
            )
        if missing := [name for name in names if name not in given and name not in self.held]:
            raise ParameterError(f"No value was given for {', '.join(missing)}.")

    def checked_entries(self, given: Params) -> np.ndarray:
        """The entries for values that a user gave by name."""
        self.check_names(given)
        merged = self.held | dict(given)
        values: dict[str, np.ndarray] = {}
        for part in self.parts:
            own = {p.name: merged[p.name] for p in part.parameters(self.dim)}
            values |= checked_values(part, own, self.dim)
        for name, held in self.held.items():
            if not np.allclose(values[name], held, rtol=1e-12, atol=0):
                raise ParameterError(
                    f"The model holds {name} at {held.tolist()}, but {values[name].tolist()} was "
                    "given."
                )
        return self.entries_of(values)

    def entries_of(self, values: Params) -> np.ndarray:
        return np.concatenate([[], *(layout_of(p).entries(values[p.name]) for p in self.free)])

    def positions(self, names: Collection[str]) -> np.ndarray:
        """Of the entries of these parameters."""
        return np.flatnonzero([p.name in names for p in self.owners])

    def starts(self, scale: Scale) -> np.ndarray:
        """Rows of coordinates to start from, the preferred one first."""
        lower, upper = self.box(scale)
        margin = _START_MARGIN * np.nan_to_num(upper - lower, posinf=0.01)
        starts = self._own_starts if scale.correlation is None else self._starts(scale.correlation)
        return np.clip(starts, lower + margin, upper - margin)

    def first_entries(self, scale: Scale) -> np.ndarray:
        """The entries at the preferred start."""
        return self.entries(self.starts(scale)[:1], scale)[0] if self.free else np.empty(0)

    @cached_property
    def _own_starts(self) -> np.ndarray:
        return self._starts(np.eye(self.dim))

    def _starts(self, correlation: np.ndarray) -> np.ndarray:
        options = [starts_of(parameter, correlation) for parameter in self.free]
        to_coordinates, unit = engine.compiled(Space._coordinates_graph, self), unit_scale(self.dim)
        rows = [
            to_coordinates(np.hstack([own[attempt % len(own)] for own in options]), unit)
            for attempt in range(max(map(len, options)))
        ]
        return np.nan_to_num(rows, nan=0.5)

    @property
    def pinched(self) -> set[int]:
        """The coordinates that `Block.is_pinched` holds for."""
        owners = [(block, entry) for block in self.blocks for entry in range(block.size)]
        return {index for index, (block, entry) in enumerate(owners) if block.is_pinched(entry)}

    def edges(self, coordinates: np.ndarray, entries: np.ndarray, scale: Scale) -> dict[int, str]:
        """For each coordinate that is at a bound, the restriction that binds there."""
        lower, upper = self.box(scale)
        owners = [(b, i, piece) for b, piece in self.by_block(entries) for i in range(b.size)]
        return {
            index: block.edge(entry, bool(coordinates[index] >= upper[index]), piece)
            for index, (block, entry, piece) in enumerate(owners)
            if not lower[index] < coordinates[index] < upper[index]
        }
