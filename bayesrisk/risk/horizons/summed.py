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
from bayesrisk.risk.tails.order_statistics import SampleTail, tail_figures
from bayesrisk.risk.tails.residual import ResidualTail

_USUAL_PATHS = 100_000
# Along a path, every date takes this many paths and scenarios.
_PATHS_FOR_A_DATE, SCENARIOS_FOR_A_DATE = 20_480, 24
_FEWEST_IN_TAIL = 50
_MOST_ASSETS = 150
# Paths × periods × assets: about 2 GB at the peak.
_MOST_NUMBERS = 4e7
# Scenarios × paths × periods × the cost of a step: a few minutes.
_MOST_WORK = 1e11


class Simulated(NamedTuple):
    """Losses by date, level and figure. `draws` has a first axis for the scenarios."""

    point: np.ndarray
    error: np.ndarray  # from the finite number of paths
    draws: np.ndarray
    mixture: np.ndarray  # of all the scenarios' paths together


def path_count(request: Request, dim: int) -> int:
    if dim > _MOST_ASSETS:
        raise ArgumentError(
            f"Paths are simulated for up to {_MOST_ASSETS} assets; use br.Aggregated."
        )
    room, needed = _MOST_NUMBERS / (request.horizon * dim), _FEWEST_IN_TAIL / request.levels.min()
    usual = _PATHS_FOR_A_DATE if request.path else _USUAL_PATHS
    count = request.paths or int(min(max(usual, 4 * needed), room))
    if not needed <= count <= room:
        raise ArgumentError(
            f"alpha={request.levels.min():g} needs at least {needed:.0f} paths, and horizon="
            f"{request.horizon} leaves room for at most {room:.0f}, so {count} will not do."
        )
    return count


def scenario_paths(request: Request, dim: int, scenarios: int) -> int:
    """How many paths each of an interval's scenarios takes."""
    count = path_count(request, dim)
    fewer = min(count, max(count // 5, int((40 if request.path else 200) / request.levels.min())))
    if len(request.labels) * scenarios * fewer * request.horizon * dim**2 * 10 > _MOST_WORK:
        raise ArgumentError(
            f"An interval at horizon={request.horizon} is too much work for this model. Pass "
            "interval='none', fewer paths or fewer dates."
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

    def sums(simulate: Simulator, own: Scenarios, drawn: Weighted | None) -> Iterator[np.ndarray]:
        return (request.side * paths.returns.sum(1) for paths in simulate(own, drawn))

    found = []
    for each_path in sums(Simulator(request, count, dim, rng), reference, residuals):
        whole = SampleTail(each_path[None], levels)
        found.append([-whole.figures[0], np.linalg.norm(whole.influence()[:, 0], axis=0)])
    point, error = np.swapaxes(found, 0, 1)
    if scenarios is None:
        return Simulated(point, error, point[None], point)
    simulate = Simulator(request, fewer, dim, rng)
    kept = min(int((4 if request.path else 8) * levels.max() * fewer), fewer - 1)

    def lowest(own: Scenarios, drawn: Weighted | None) -> np.ndarray:
        return np.array([np.partition(x, kept)[:kept].copy() for x in sums(simulate, own, drawn)])

    def losses(values: np.ndarray) -> np.ndarray:
        """Only the lowest sums are kept, so the levels are shares of those."""
        cumulative = np.arange(1, values.shape[1] + 1)[None] / values.shape[1]
        return -tail_figures(np.sort(values), cumulative, levels * fewer / kept)

    shift = point - losses(lowest(reference, residuals))
    rows = zip(
        range(len(scenarios)), _one_by_one(blocks) if residuals else repeat(None), strict=False
    )
    each = [lowest(scenarios.take([row]), own) for row, own in rows]
    draws = np.array([losses(x) for x in each])
    return Simulated(point, error, draws + shift, losses(np.hstack(each)) + shift)
