"""Invert information matrices that a boundary or a ridge may have made singular."""

from collections.abc import Collection

import numpy as np

_SINGULAR = 1e-9


def _scaled(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    units = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-12))
    return matrix / np.outer(units, units), units


def mismatch(information: np.ndarray, outer: np.ndarray, moving: list[int]) -> float:
    """The largest ratio of the scores' variance to the curvature: near 1 under a right model."""
    block = np.ix_(moving, moving)
    scaled, units = _scaled(information[block])
    values, axes = np.linalg.eigh(scaled)
    if np.any(values <= _SINGULAR):
        return np.inf
    root = axes / np.sqrt(values) / units[:, None]
    return float(np.linalg.eigvalsh(root.T @ outer[block] @ root).max(initial=1))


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


def inverse(information: np.ndarray, moving: list[int]) -> np.ndarray:
    """The pseudo-inverse of the block of `moving` coordinates, and 0 elsewhere."""
    block, result = np.ix_(moving, moving), np.zeros_like(information)
    scaled, units = _scaled(information[block])
    values, axes = np.linalg.eigh(scaled)
    informative = np.abs(values) > _SINGULAR
    axes = axes[:, informative] / units[:, None]
    result[block] = axes / np.abs(values[informative]) @ axes.T
    return result
