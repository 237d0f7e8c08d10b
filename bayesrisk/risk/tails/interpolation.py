"""Interpolate a costly smooth function, separately for each scenario."""

import threading
from collections.abc import Callable, Sequence
from functools import reduce
from operator import iadd, imul

import numpy as np

from bayesrisk.parallel import side_by_side

_PIECE = 8192


class Table:
    """Local cubic interpolation between whole-numbered nodes, which are computed when needed.

    The nodes never move, so an answer does not depend on what else was asked: a forecast stays
    the same when later data change. ``function(scenarios, *nodes)`` gives one row for each output.
    """

    first: np.ndarray
    values: np.ndarray

    def __init__(self, function: Callable[..., np.ndarray], scenarios: int) -> None:
        self.function, self.known = function, np.zeros((scenarios, 0), dtype=bool)
        self.lock = threading.Lock()

    def __call__(self, outputs: Sequence[int], *positions: np.ndarray) -> list[np.ndarray]:
        """These outputs at positions that each have a row for every scenario."""
        if not all(np.isfinite(position.sum()) for position in positions):
            return [np.full(positions[0].shape, np.nan) for _ in outputs]
        cells = [np.floor(position) for position in positions]
        # NumPy reduces a short last axis slowly.
        by_date = [cell.T.astype(int, order="C") for cell in cells]
        firsts, values = self._cover(
            [x.min(0) - 1 for x in by_date], [x.max(0) + 2 for x in by_date]
        )
        strides = np.array(values.strides[1:]) // values.itemsize
        start = strides[0] * np.arange(values.shape[1])[:, None] - (firsts + 1) @ strides[1:]
        corner = sum(map(np.multiply, cells, strides[1:]), start).astype(int)
        weights = [_lagrange(x - cell) for x, cell in zip(positions, cells, strict=True)]
        return [
            _blended(values[output].ravel(), corner, strides[1:], weights) for output in outputs
        ]

    def _cover(
        self, lowest: Sequence[np.ndarray], highest: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The first node on each axis, and values that include each scenario's box of nodes."""
        with self.lock:
            self._widen(np.min(lowest, axis=1), np.max(highest, axis=1) + 1)
            wanted, (scenario, *nodes) = ~self.known, np.indices(self.known.shape, sparse=True)
            for node, first, low, high in zip(nodes, self.first, lowest, highest, strict=True):
                wanted &= (node + first >= low[scenario]) & (node + first <= high[scenario])
            if wanted.any():
                cells = np.argwhere(wanted).T + np.append(0, self.first)[:, None]
                pieces = np.split(cells, range(_PIECE, cells.shape[1], _PIECE), axis=1)
                found = np.hstack(side_by_side(lambda x: self.function(*x), pieces, True))
                if len(found) != len(self.values):
                    self.values = np.empty((len(found), *self.known.shape))
                self.values[:, wanted], self.known[wanted] = found, True
            return self.first, self.values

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


def _blended(
    flat: np.ndarray,
    corner: np.ndarray,
    strides: np.ndarray,
    weights: Sequence[Sequence[np.ndarray]],
) -> np.ndarray:
    """Four nodes on each axis, from each `corner` on."""
    if not weights:
        return flat.take(corner)
    parts = (_blended(flat[i * strides[0] :], corner, strides[1:], weights[1:]) for i in range(4))
    return reduce(iadd, map(imul, parts, weights[0]))


def _lagrange(t: np.ndarray) -> tuple[np.ndarray, ...]:
    """The weights of the nodes at −1, 0, 1 and 2 for a point t between 0 and 1."""
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)
