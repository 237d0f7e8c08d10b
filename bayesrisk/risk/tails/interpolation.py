"""Interpolate a costly smooth function, separately for each scenario."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.parallel import side_by_side
from bayesrisk.parameters.parameter import Tensor

_NODES_AT_ONCE = 8192
_POINTS_AT_ONCE = 64_000


class _Ranges(NamedTuple):
    """The lowest and the highest node, by axis and scenario."""

    lowest: np.ndarray
    highest: np.ndarray

    def joined(self, other: "_Ranges") -> "_Ranges":
        lowest = np.minimum(self.lowest, other.lowest)
        return _Ranges(lowest, np.maximum(self.highest, other.highest))

    def hold(self, scenarios: np.ndarray, nodes: Sequence[np.ndarray]) -> np.ndarray:
        """Whether the `nodes` on every axis lie in these scenarios' ranges. They broadcast."""
        is_inside = np.array(True)
        for lowest, highest, node in zip(self.lowest, self.highest, nodes, strict=True):
            is_inside = is_inside & (lowest[scenarios] <= node) & (node <= highest[scenarios])
        return is_inside


class _Grid(NamedTuple):
    """Room for the values at all scenarios' nodes."""

    first: np.ndarray  # the lowest node on each axis
    shape: tuple[int, ...]  # the number of scenarios, and of nodes on each axis
    flat: np.ndarray  # a row for each output, with spare room at its end

    @classmethod
    def around(cls, ranges: _Ranges, outputs: int) -> "_Grid":
        first = ranges.lowest.min(axis=1)
        shape = ranges.lowest.shape[1], *(ranges.highest.max(axis=1) + 1 - first).tolist()
        # With few different lengths, the compiled code serves a grid as it grows.
        length = 4 ** int(np.ceil(np.log2(np.prod(shape)) / 2))
        return cls(first, shape, engine.shared_zeros((outputs, length)))

    @property
    def values(self) -> np.ndarray:
        """A view by output, scenario, and node on each axis."""
        return self.flat[:, : np.prod(self.shape)].reshape(-1, *self.shape)

    def widened(self, ranges: _Ranges) -> "_Grid":
        """This grid, or a larger one with the same values if the ranges do not fit in it."""
        end = self.first + self.shape[1:]
        lowest, highest = ranges.lowest.min(axis=1), ranges.highest.max(axis=1)
        if (lowest >= self.first).all() and (highest < end).all():
            return self
        wider = _Grid.around(ranges, len(self.flat))
        old_nodes = map(slice, self.first - wider.first, end - wider.first)
        wider.values[:, :, *old_nodes] = self.values
        return wider


class Table:
    """Local cubic interpolation between whole-numbered nodes, which are computed when needed.

    The nodes never move, so an answer does not depend on what else was asked: a forecast stays
    the same when later data change. ``function(scenarios, *nodes)`` gives one row for each output.
    """

    def __init__(self, function: Callable[..., np.ndarray], outputs: int) -> None:
        self.function = function
        self.outputs = outputs
        self.known: _Ranges | None = None
        self.grid: _Grid | None = None
        self.lock = threading.Lock()

    def __call__(self, outputs: Sequence[int], *positions: np.ndarray) -> list[np.ndarray]:
        """These outputs at the positions on each axis, which are by scenario and date."""
        if not all(np.isfinite(position.sum()) for position in positions):
            return [np.full(positions[0].shape, np.nan) for _ in outputs]
        grid = self._grid_with(_ranges_around(positions))

        # A cell's lowest node is in `grid.flat` at its scenario's origin, plus cell × stride.
        scenario_stride, *strides = np.array(grid.values.strides[1:]) // grid.flat.itemsize
        scenarios = np.arange(grid.shape[0])[:, None]
        origins = scenario_stride * scenarios - (grid.first + 1) @ strides
        # With two axes a point reads 16 nodes, and compiled code is several times as fast.
        interpolate = _interpolated if len(positions) == 1 else _interpolated_by_the_engine
        return interpolate([grid.flat[output] for output in outputs], origins, strides, positions)

    def _grid_with(self, wanted: _Ranges) -> _Grid:
        """Compute the nodes that are still unknown in these ranges."""
        with self.lock:
            ranges = wanted if self.known is None else self.known.joined(wanted)
            grid = self.grid.widened(ranges) if self.grid else _Grid.around(ranges, self.outputs)
            scenarios, *nodes = new_nodes = _new_nodes(ranges, self.known, grid)
            if scenarios.size:
                ends = range(_NODES_AT_ONCE, len(scenarios), _NODES_AT_ONCE)
                pieces = np.split(new_nodes, ends, axis=1)
                values = side_by_side(lambda piece: self.function(*piece), pieces, others_wait=True)
                grid.values[:, scenarios, *(nodes - grid.first[:, None])] = np.hstack(values)
            self.known, self.grid = ranges, grid
            return grid


def _ranges_around(positions: Sequence[np.ndarray]) -> _Ranges:
    """A point needs four nodes on each axis: from one below its cell to two above."""
    # NumPy reduces a short last axis slowly.
    by_date = [np.ascontiguousarray(position.T) for position in positions]
    lowest = np.floor([position.min(axis=0) for position in by_date]).astype(int)
    highest = np.floor([position.max(axis=0) for position in by_date]).astype(int)
    return _Ranges(lowest - 1, highest + 2)


def _new_nodes(ranges: _Ranges, known: _Ranges | None, grid: _Grid) -> np.ndarray:
    """Those that are in the `ranges` and not `known`: a row of scenarios, and one for each axis."""
    grown = np.arange(grid.shape[0])
    if known is not None:
        grown = np.flatnonzero((np.array(ranges) != np.array(known)).any(axis=(0, 1)))
    axes = map(np.arange, grid.first, grid.first + grid.shape[1:])
    scenarios, *nodes = np.ix_(grown, *axes)
    is_new = ranges.hold(scenarios, nodes)
    if known is not None:
        is_new &= ~known.hold(scenarios, nodes)
    rows, *indices = np.nonzero(is_new)
    return np.vstack([grown[rows], indices + grid.first[:, None]])


def _interpolated(
    tables: Sequence[Tensor],
    origins: Tensor,
    strides: Sequence[Tensor],
    positions: Sequence[Tensor],
) -> list[Tensor]:
    """Read each flat table at the positions. The arguments may be arrays or tensors."""
    corners, weights = origins, []
    for position, stride in zip(positions, strides, strict=True):
        cell = np.floor(position)
        corners = corners + cell.astype("int64") * stride
        weights.append(_lagrange(position - cell))
    return [_weighted_sum(table, corners, strides, weights) for table in tables]


def _interpolated_by_the_engine(
    tables: Sequence[np.ndarray],
    origins: np.ndarray,
    strides: Sequence[np.ndarray],
    positions: Sequence[np.ndarray],
) -> list[np.ndarray]:
    """As `_interpolated`, for a fixed number of points at a time."""
    run = engine.compiled(_interpolated)
    shape = positions[0].shape
    columns = [np.broadcast_to(column, shape).ravel() for column in (origins, *positions)]
    count = len(columns[0])
    pieces = []
    for first in range(0, count, _POINTS_AT_ONCE):
        points = slice(first, first + _POINTS_AT_ONCE)
        block = [engine.pad(column[points], _POINTS_AT_ONCE) for column in columns]
        pieces.append(run(tables, block[0], strides, block[1:]))
    by_table = zip(*pieces, strict=True)
    return [np.concatenate(values)[:count].reshape(shape) for values in by_table]


def _weighted_sum(
    table: Tensor, corners: Tensor, strides: Sequence[Tensor], weights: Sequence[Sequence[Tensor]]
) -> Tensor:
    """Sum the flat `table` over four nodes on each axis, from each of the `corners` on."""
    if not weights:
        return table.take(corners)
    total: Tensor = 0.0
    for node, weight in enumerate(weights[0]):
        # The arrays are large, so they are changed in place.
        term = _weighted_sum(table, corners + node * strides[0], strides[1:], weights[1:])
        term *= weight
        total += term
    return total


def _lagrange(t: Tensor) -> tuple[Tensor, ...]:
    """The weights of the nodes at −1, 0, 1 and 2 for a point t between 0 and 1."""
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)
