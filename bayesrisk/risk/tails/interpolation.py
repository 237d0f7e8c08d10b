"""Interpolate a costly smooth function, separately for each scenario."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from bayesrisk.parallel import side_by_side

_PIECE = 8192


class Table:
    """Local cubic interpolation between whole-numbered nodes, which are computed when needed.

    The nodes never move, so an answer does not depend on what else was asked: a forecast stays
    the same when later data change. ``function(scenarios, *nodes)`` gives one row for each output.
    """

    first: np.ndarray  # the lowest node on each axis
    values: np.ndarray  # by output, scenario and node on each axis

    def __init__(self, function: Callable[..., np.ndarray], scenarios: int) -> None:
        self.function = function
        self.is_known = np.zeros((scenarios, 0), dtype=bool)
        self.lock = threading.Lock()

    def __call__(self, outputs: Sequence[int], *positions: np.ndarray) -> list[np.ndarray]:
        """These outputs at the positions on each axis, which are by scenario and date."""
        if not all(np.isfinite(position.sum()) for position in positions):
            return [np.full(positions[0].shape, np.nan) for _ in outputs]
        cells = [np.floor(position) for position in positions]
        # NumPy reduces a short last axis slowly.
        by_date = [cell.T.astype(int, order="C") for cell in cells]
        # A cell's four nodes run from one below it to two above.
        lowest = [cell.min(axis=0) - 1 for cell in by_date]
        highest = [cell.max(axis=0) + 2 for cell in by_date]
        first, values = self._computed(lowest, highest)

        # The place of each cell's lowest node in one output's values, once they are flattened.
        strides = np.array(values.strides[1:]) // values.itemsize
        scenario_stride, node_strides = strides[0], strides[1:]
        scenario_starts = scenario_stride * np.arange(values.shape[1])[:, None]
        offsets = sum(cell * stride for cell, stride in zip(cells, node_strides, strict=True))
        corners = (scenario_starts - (first + 1) @ node_strides + offsets).astype(int)
        weights = [_lagrange(x - cell) for x, cell in zip(positions, cells, strict=True)]
        return [
            _weighted_sum(values[output].ravel(), corners, node_strides, weights)
            for output in outputs
        ]

    def _computed(
        self, lowest: Sequence[np.ndarray], highest: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """`first` and `values`, once they hold these ranges of nodes, by axis and scenario."""
        with self.lock:
            self._widen(np.min(lowest, axis=1), np.max(highest, axis=1) + 1)
            scenario, *indices = np.indices(self.is_known.shape, sparse=True)
            is_wanted = ~self.is_known
            for index, first, low, high in zip(indices, self.first, lowest, highest, strict=True):
                node = first + index
                is_wanted &= (low[scenario] <= node) & (node <= high[scenario])
            if is_wanted.any():
                # One row for the scenarios, and one for the nodes on each axis.
                arguments = np.argwhere(is_wanted).T + np.append(0, self.first)[:, None]
                pieces = np.split(arguments, range(_PIECE, arguments.shape[1], _PIECE), axis=1)
                outputs = np.hstack(side_by_side(lambda piece: self.function(*piece), pieces, True))
                if len(outputs) != len(self.values):  # their number is known only now
                    self.values = np.empty((len(outputs), *self.is_known.shape))
                self.values[:, is_wanted] = outputs
                self.is_known[is_wanted] = True
            return self.first, self.values

    def _widen(self, first: np.ndarray, end: np.ndarray) -> None:
        """Make room for the nodes from `first` up to `end` on each axis."""
        if not self.is_known.size:
            self.first = first
            self.is_known = np.zeros((len(self.is_known), *np.zeros_like(first)), dtype=bool)
            self.values = np.empty((1, *self.is_known.shape))
        before = np.maximum(self.first - first, 0)
        after = np.maximum(end - self.first - self.is_known.shape[1:], 0)
        if before.any() or after.any():
            margins = [(0, 0), *zip(before, after, strict=True)]
            self.is_known = np.pad(self.is_known, margins)
            self.values = np.pad(self.values, [(0, 0), *margins])
            self.first = self.first - before


def _weighted_sum(
    values: np.ndarray,
    corners: np.ndarray,
    strides: np.ndarray,
    weights: Sequence[Sequence[np.ndarray]],
) -> np.ndarray:
    """Sum the flattened `values` over four nodes on each axis, from each of the `corners` on."""
    if not weights:
        return values.take(corners)
    total = None
    for node, weight in enumerate(weights[0]):
        # The arrays are large, so they are changed in place.
        term = _weighted_sum(values[node * strides[0] :], corners, strides[1:], weights[1:])
        term *= weight
        total = term if total is None else np.add(total, term, out=total)
    assert total is not None
    return total


def _lagrange(t: np.ndarray) -> tuple[np.ndarray, ...]:
    """The weights of the nodes at −1, 0, 1 and 2 for a point t between 0 and 1."""
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)
