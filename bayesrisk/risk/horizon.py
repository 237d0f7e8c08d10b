"""VaR and ES of the loss summed over several periods (Francq and Zakoïan 2017, Remark 4.2)."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.order_statistics import SampleTail
from bayesrisk.risk.paths import Simulator
from bayesrisk.risk.request import Request
from bayesrisk.risk.residual_laws import Weighted
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Scenarios

_USUAL_PATHS = 100_000
_FEWEST_IN_TAIL = 50
# Paths × periods × assets: about 2 GB at the peak.
_MOST_NUMBERS = 4e7
# Scenarios × paths × periods × the cost of a step: a few minutes.
_MOST_WORK = 4e10
_PERTURBATIONS = 200


class Simulated(NamedTuple):
    """Losses by level and figure. `draws` has a first axis for the scenarios."""

    point: np.ndarray
    error: np.ndarray  # from the finite number of paths
    draws: np.ndarray
    mixture: np.ndarray  # of all the scenarios' paths together


def path_count(request: Request, dim: int) -> int:
    room, needed = _MOST_NUMBERS / (request.horizon * dim), _FEWEST_IN_TAIL / request.levels.min()
    count = request.paths or int(min(max(_USUAL_PATHS, 4 * needed), room))
    if not needed <= count <= room:
        raise ArgumentError(
            f"alpha={request.levels.min():g} needs at least {needed:.0f} paths, and horizon="
            f"{request.horizon} leaves room for at most {room:.0f}, so {count} will not do."
        )
    return count


def own_residuals(scenario: Scenarios, request: Request) -> Weighted | None:
    if request.tail == "model":
        return None
    return fitted_residuals(scenario, triangular=True), np.ones((1, len(scenario.sample)))


def _one_by_one(blocks: Iterable[Weighted]) -> Iterator[Weighted]:
    for values, weights in blocks:
        yield from zip(values[:, None], weights[:, None], strict=True)


def simulated_figures(
    reference: Scenarios,
    scenarios: Scenarios | None,
    blocks: Iterable[Weighted],
    request: Request,
    rng: np.random.Generator,
) -> Simulated:
    """Scenarios use fewer paths, and only their distance from the reference on those counts."""
    dim, levels, residuals = (
        reference.process.dim,
        request.levels,
        own_residuals(reference, request),
    )
    count = path_count(request, dim)
    fewer = min(count, max(count // 5, int(200 / levels.min())))
    if scenarios and len(scenarios) * fewer * request.horizon * dim**2 * 10 > _MOST_WORK:
        raise ArgumentError(
            f"An interval at horizon={request.horizon} is too much work for this model. Pass "
            "interval='none', or fewer paths."
        )
    whole = SampleTail(
        Simulator(request, count, dim, rng)(reference, residuals).returns.sum(1)[None], levels
    )
    point, error = -whole.figures[0], np.linalg.norm(whole.influence()[:, 0], axis=0)
    if scenarios is None:
        return Simulated(point, error, point[None], point)

    simulate = Simulator(request, fewer, dim, rng)
    base = -SampleTail(simulate(reference, residuals).returns.sum(1)[None], levels).figures[0]
    each = repeat(None) if residuals is None else _one_by_one(blocks)
    kept = min(int(8 * levels.max() * fewer), fewer - 1)
    lowest = np.array(
        [
            np.sort(simulate(scenarios.take([row]), own).returns.sum(1))[:kept]
            for row, own in zip(range(len(scenarios)), each, strict=False)
        ]
    )
    # Only the lowest sums are kept, so the levels are shares of those.
    shares = levels * fewer / kept
    draws, mixture = (
        -SampleTail(lowest, shares).figures,
        -SampleTail(lowest.reshape(1, -1), shares).figures[0],
    )
    return Simulated(point, error, draws + point - base, mixture + point - base)


def perturbed(
    estimate: Estimate, sample: np.ndarray, rng: np.random.Generator
) -> tuple[Scenarios, Iterator[Weighted]]:
    """Scenarios from random weights on the dates, with the estimate moved by their influence."""
    influence = estimate.influence if estimate.in_box is None else estimate.in_box.influence
    changes = rng.standard_exponential((_PERTURBATIONS, len(sample))) - 1
    if 0 < influence.shape[1] < _PERTURBATIONS / 2:
        # The moves get exactly the estimate's covariance, which removes most of the noise.
        basis = np.linalg.qr(influence)[0]
        along = changes @ basis
        exact, triangle = np.linalg.qr(along - along.mean(0))
        exact *= np.sign(triangle.diagonal()) * np.sqrt(len(along) - 1)
        changes += (exact - along) @ basis.T
    moves, space = changes @ influence, estimate.space
    if estimate.in_box is None:
        entries, flipped = estimate.entries + moves, [p.reciprocal for p in space.owners]
        centre = estimate.entries[flipped]
        entries[:, flipped] = centre / np.maximum(1 - moves[:, flipped] / centre, 1e-6)
        ranges = np.array([(p.lower, p.upper) for p in space.owners]).reshape(-1, 2).T
        entries = np.clip(entries, *(estimate.entries + 0.98 * (ranges - estimate.entries)))
    else:
        points = np.clip(estimate.in_box.coordinates + moves, *space.box(estimate.scale))
        entries = space.entries(points, estimate.scale)
    scenarios = Scenarios(estimate.process, space.params(entries), sample)
    blocks = (
        (fitted_residuals(scenarios.take([row]), triangular=True), np.maximum(1 + own, 1e-6)[None])
        for row, own in enumerate(changes)
    )
    return scenarios, blocks
