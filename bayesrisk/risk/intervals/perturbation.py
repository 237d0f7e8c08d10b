"""Scenarios from random weights on the dates, with the estimate moved by their influence."""

from collections.abc import Iterator

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.base import Weighted

PERTURBATIONS = 200
# In standard deviations, as the central half of the draws measures them.
_WILD = 5.0
_DOUBTFUL_SHARE = 0.1


def _in_box(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The estimate's coordinates, and each date's influence on them."""
    if estimate.in_box is not None:
        return estimate.in_box.coordinates, estimate.in_box.influence
    point = estimate.space.coordinates(estimate.entries, estimate.scale)
    jacobian = estimate.space.jacobian(point, estimate.scale)
    units = np.linalg.norm(jacobian, axis=1) + 1e-300
    return point, estimate.influence / units @ np.linalg.pinv(jacobian.T / units, 1e-7)


def with_exact_moments(changes: np.ndarray, influence: np.ndarray) -> np.ndarray:
    """The nearest weights whose moves have just the estimate's covariance: far less noise."""
    sizes = np.linalg.norm(influence, axis=0)
    basis, values, _ = np.linalg.svd(influence / (sizes + 1e-300), full_matrices=False)
    basis = basis[:, values > 1e-7]
    if basis.shape[1] >= len(changes) / 2:
        return changes
    along = changes @ basis
    left, _, right = np.linalg.svd(along - along.mean(0), full_matrices=False)
    return changes + (left @ right * np.sqrt(len(along) - 1) - along) @ basis.T


def moved_entries(estimate: Estimate, changes: np.ndarray) -> np.ndarray:
    """The moves are made in the box of coordinates and stop at its walls, so all are admissible."""
    if not (space := estimate.space).free:
        return np.empty((len(changes), 0))
    point, influence = _in_box(estimate)
    points = np.clip(point + changes @ influence, *space.box(estimate.scale))
    return space.entries(points, estimate.scale)


def perturbed(
    estimate: Estimate, sample: np.ndarray, rng: np.random.Generator, count: int
) -> tuple[Scenarios, Iterator[Weighted]]:
    changes = rng.standard_exponential((count, len(sample))) - 1
    if estimate.space.free:
        changes = with_exact_moments(changes, _in_box(estimate)[1])
    params = estimate.space.params(moved_entries(estimate, changes))
    scenarios = Scenarios(estimate.process, params, sample)
    blocks = (
        (fitted_residuals(scenarios.take([row])), np.maximum(1 + own, 1e-6)[None])
        for row, own in enumerate(changes)
    )
    return scenarios, blocks


def spread(draws: np.ndarray, doubts: dict[str, str]) -> np.ndarray:
    """The standard deviation of the figures under the perturbations, less any wild ones.

    Some regions admit a recursion that explodes on the sample. No refit would end there.
    """
    draws = np.where(np.isfinite(draws), draws, 1e100)
    gaps = np.abs(draws - (centre := np.median(draws, axis=0)))
    # Half of the draws may stop at one wall, which leaves their middle with no spread.
    tame = gaps <= np.maximum(_WILD * np.median(gaps, axis=0) / 0.6745, np.abs(centre) / 4)
    if (share := 1 - tame.mean(0).min()) > _DOUBTFUL_SHARE:
        doubts["unstable_interval"] = (
            f"The forecast runs wild under {share:.0%} of the parameter values that the standard "
            "errors allow, so its interval is only a rough guide. Use interval='bootstrap'."
        )
    return draws.std(0, where=tame)
