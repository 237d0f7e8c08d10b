"""Interpolate a costly smooth function, separately for each scenario."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product

import numpy as np


class Table:
    """Local cubic interpolation between whole-numbered nodes, which are computed when needed.

    The nodes never move, so an answer does not depend on what else was asked: a forecast stays
    the same when later data change. ``function(scenarios, *nodes)`` gives one row for each output.
    """

    first: np.ndarray
    values: np.ndarray

    def __init__(self, function: Callable[..., np.ndarray], scenarios: int) -> None:
        self.function, self.known = function, np.zeros((scenarios, 0), dtype=bool)

    def __call__(self, output: int, *positions: np.ndarray) -> np.ndarray:
        """One output at positions that each have a row for every scenario."""
        if not all(np.isfinite(position).all() for position in positions):
            return np.full(positions[0].shape, np.nan)
        cells = [np.floor(position).astype(int) for position in positions]
        self._cover([cell.min(1) - 1 for cell in cells], [cell.max(1) + 2 for cell in cells])
        strides = np.array(self.known.strides) // self.known.itemsize
        corner = strides[0] * np.arange(len(self.known))[:, None]
        for cell, first, stride in zip(cells, self.first, strides[1:], strict=True):
            corner = corner + (cell - 1 - first) * stride
        weights = [_lagrange(x - cell) for x, cell in zip(positions, cells, strict=True)]
        values, total = self.values[output].ravel(), np.zeros(corner.shape)
        for offsets in product(range(4), repeat=len(cells) - 1):
            start = int(np.dot(offsets, strides[1:-1]))
            line = sum(w * values[start + i :].take(corner) for i, w in enumerate(weights[-1]))
            total += reduce(
                np.multiply, (w[i] for w, i in zip(weights, offsets, strict=False)), line
            )
        return total

    def _cover(self, lowest: Sequence[np.ndarray], highest: Sequence[np.ndarray]) -> None:
        self._widen(np.min(lowest, axis=1), np.max(highest, axis=1) + 1)
        scenario, *nodes = np.indices(self.known.shape, sparse=True)
        wanted = ~self.known
        for node, first, low, high in zip(nodes, self.first, lowest, highest, strict=True):
            wanted &= (node + first >= low[scenario]) & (node + first <= high[scenario])
        if wanted.any():
            scenarios, *indices = np.nonzero(wanted)
            found = self.function(scenarios, *(np.array(indices) + self.first[:, None]))
            if len(found) != len(self.values):
                self.values = np.empty((len(found), *self.known.shape))
            self.values[:, wanted], self.known[wanted] = found, True

    def _widen(self, first: np.ndarray, end: np.ndarray) -> None:
        if not self.known.size:
            self.first, self.known = first, np.zeros((len(self.known), *0 * first), dtype=bool)
            self.values = np.empty((1, *self.known.shape))
        before = np.maximum(self.first - first, 0)
        after = np.maximum(end - self.first - self.known.shape[1:], 0)
        if before.any() or after.any():
            margins = [(0, 0), *zip(before, after, strict=True)]
            self.known = np.pad(self.known, margins)
            self.values = np.pad(self.values, [(0, 0), *margins])
            self.first = self.first - before


def _lagrange(t: np.ndarray) -> tuple[np.ndarray, ...]:
    """The weights of the nodes at −1, 0, 1 and 2 for a point t between 0 and 1."""
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)
