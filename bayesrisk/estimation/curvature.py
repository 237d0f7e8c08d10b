"""Invert information matrices that a boundary or a ridge may have made singular."""

from collections.abc import Collection

import numpy as np

_SINGULAR = 1e-9


def _scaled(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    units = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-12))
    return matrix / np.outer(units, units), units


def moving_coordinates(information: np.ndarray, on_edge: Collection[int]) -> list[int]:
    """The coordinates whose error counts: all but those on an edge that spoil the curvature."""
    scaled = _scaled(information)[0]
    moving = [index for index in range(len(scaled)) if index not in on_edge]
    for index in on_edge:
        wider = [*moving, index]
        if np.linalg.eigvalsh(scaled[np.ix_(wider, wider)])[0] > 1e-5:
            moving = wider
    return sorted(moving)


def inverse(information: np.ndarray, moving: list[int]) -> np.ndarray:
    """The pseudo-inverse of the block of `moving` coordinates, and 0 elsewhere."""
    block, result = np.ix_(moving, moving), np.zeros_like(information)
    scaled, units = _scaled(information[block])
    values, axes = np.linalg.eigh(scaled)
    informative = np.abs(values) > _SINGULAR
    axes = axes[:, informative] / units[:, None]
    result[block] = axes / np.abs(values[informative]) @ axes.T
    return result


def is_singular(information: np.ndarray, moving: list[int]) -> bool:
    values = np.linalg.eigvalsh(_scaled(information[np.ix_(moving, moving)])[0])
    return bool(np.any(np.abs(values) <= _SINGULAR))
