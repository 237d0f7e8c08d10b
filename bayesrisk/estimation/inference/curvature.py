"""Invert information matrices that a boundary or a ridge may have made singular."""

from collections.abc import Collection
from functools import lru_cache
from math import isqrt

import numpy as np

_SINGULAR = 1e-9


@lru_cache(16)
def _spectrum_of(matrix: bytes, moving: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    size, rows = isqrt(len(matrix) // 8), np.array(moving, dtype=int)
    block = np.frombuffer(matrix).reshape(size, size)[rows[:, None], rows]
    units = np.sqrt(np.maximum(abs(block.diagonal()), 1e-12))[:, None]
    values, axes = np.linalg.eigh(block / units / units.T)
    placed = np.zeros((size, len(rows)))
    placed[rows] = axes / units
    return values, placed


def _spectrum(information: np.ndarray, moving: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Of the `moving` block, scaled to a unit diagonal. The checks of one optimum share it."""
    return _spectrum_of(np.asarray(information, float).tobytes(), tuple(sorted(moving)))


def mismatch(information: np.ndarray, outer: np.ndarray, moving: list[int]) -> float:
    """The largest ratio of the scores' variance to the curvature: near 1 under a right model."""
    values, axes = _spectrum(information, moving)
    if is_flat(information, moving):
        return np.inf
    root = axes[moving] / np.sqrt(values)
    return float(np.linalg.eigvalsh(root.T @ outer[moving][:, moving] @ root).max(initial=1))


def is_flat(information: np.ndarray, moving: list[int]) -> bool:
    """Whether some direction among the `moving` coordinates has no positive curvature."""
    return bool((_spectrum(information, moving)[0] <= _SINGULAR).any())


def moving_coordinates(
    information: np.ndarray, outer: np.ndarray, on_edge: Collection[int]
) -> list[int]:
    """The coordinates whose error counts.

    One on an edge counts unless the Hessian along it no longer resembles the information, which
    happens where the edge holds the estimate back hard.
    """
    moving = [index for index in range(len(information)) if index not in on_edge]
    if on_edge:
        tolerated = 2 * mismatch(information, outer, moving)
        for index in on_edge:
            if mismatch(information, outer, [*moving, index]) < tolerated:
                moving.append(index)
    return sorted(moving)


def _sizes(values: np.ndarray) -> np.ndarray:
    """Of eigenvalues, to divide by. A direction without curvature then drops out."""
    return np.where(abs(values) > _SINGULAR, abs(values), np.inf)


def inverse(information: np.ndarray, moving: list[int]) -> np.ndarray:
    """The pseudo-inverse of the block of `moving` coordinates, and 0 elsewhere."""
    values, axes = _spectrum(information, moving)
    return axes / _sizes(values) @ axes.T


def with_the_priors_spread(
    scores: np.ndarray, information: np.ndarray, moving: list[int]
) -> tuple[np.ndarray, float]:
    """Each date's influence on a posterior mode, and the number of parameters that the data fix.

    The sandwich alone shrinks to nothing where the prior decides, although the prior is not sure.
    So in every direction the variance is at least that of the posterior's curvature. The number is
    the trace of Spiegelhalter, Best, Carlin and van der Linde (2002).
    """
    values, axes = _spectrum(information, moving)
    root = axes / np.sqrt(_sizes(values))
    by_date, sizes, directions = np.linalg.svd(scores @ root, full_matrices=False)
    influence = by_date * np.maximum(sizes, 1) @ directions @ root.T
    return influence, float((np.minimum(sizes, 1) ** 2).sum())
