"""VaR and ES of the loss summed over several periods (Francq and Zakoïan 2017, Remark 4.2)."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.horizons.paths import Simulator
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.base import Weighted
from bayesrisk.risk.tails.order_statistics import SampleTail
from bayesrisk.risk.tails.residual import ResidualTail

_USUAL_PATHS = 100_000
_FEWEST_IN_TAIL = 50
# Paths × periods × assets: about 2 GB at the peak.
_MOST_NUMBERS = 4e7
# Scenarios × paths × periods × the cost of a step: a few minutes.
_MOST_WORK = 4e10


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


def scenario_paths(request: Request, dim: int, scenarios: int) -> int:
    """How many paths each of an interval's scenarios takes."""
    count = path_count(request, dim)
    fewer = min(count, max(count // 5, int(200 / request.levels.min())))
    if scenarios * fewer * request.horizon * dim**2 * 10 > _MOST_WORK:
        raise ArgumentError(
            f"An interval at horizon={request.horizon} is too much work for this model. Pass "
            "interval='none', or fewer paths."
        )
    return fewer


def own_residuals(scenario: Scenarios, request: Request) -> Weighted | None:
    if not isinstance(request.tail, ResidualTail):
        return None
    return fitted_residuals(scenario), np.ones((1, len(scenario.sample)))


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
    count, fewer = path_count(request, dim), scenario_paths(request, dim, len(scenarios or ()))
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
