"""Pad arrays to a few lengths, so that new data reuse compiled code."""

import math
from collections.abc import Sequence

import numpy as np
from jax.tree import leaves as tree_leaves
from jax.tree import map as tree_map

from bayesrisk.engine.nests import Nest

__all__ = ["bucket", "pad", "shared_zeros", "stacked", "tree_leaves", "tree_map"]

# Lengths grow by √2 from each of these: ..., 266, 376, 532, 752, 1064, 1504, 2127; 2536, 3587,
# 5072, ... So they lie just above the sample sizes that people like. A multiple of 512 would make
# the rows of a matrix evict each other from the cache.
_SHORTEST, _TEN_YEARS = 94, 2536
_ALIGNMENT = 64  # bytes


def bucket(length: int) -> int:
    """The padded length for `length` rows. It depends on nothing else, so results repeat."""

    def grown(first: int) -> int:
        steps = math.ceil(2 * math.log2(max(length, first) / first))
        return math.ceil(first * 2 ** (steps / 2))

    return grown(_SHORTEST) if grown(_SHORTEST) < _TEN_YEARS else grown(_TEN_YEARS)


def pad(rows: np.ndarray, length: int) -> np.ndarray:
    """Lengthen the first axis by repeating the rows, which keeps every padded term finite."""
    if len(rows) < length <= 2 * len(rows):
        return np.concatenate([rows, rows[: length - len(rows)]])
    return rows if len(rows) == length else rows[np.arange(length) % len(rows)]


def shared_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """An array that compiled code reads in place. XLA copies those that are not so aligned."""
    size = math.prod(shape)
    room = np.zeros(size + _ALIGNMENT)
    skipped = -room.ctypes.data % _ALIGNMENT // room.itemsize
    return room[skipped : skipped + size].reshape(shape)


def stacked(trees: Sequence[Nest]) -> Nest:
    """Tuples or dicts of arrays, as one whose arrays have a new first axis."""
    return tree_map(lambda *leaves: np.array(leaves), *trees)
