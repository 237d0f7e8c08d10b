"""Any figure from simulated paths, with its interval and its Monte Carlo error."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bayesrisk.parallel import run_tasks
from bayesrisk.parameters.arguments import as_generator
from bayesrisk.risk.derived.budget import path_count, scenario_path_count
from bayesrisk.risk.derived.statistics import Losses, Statistic, losses_of_lowest, lowest
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.laws.base import Alternatives, Paths, PredictiveLaw, Scenario, Simulated

Reader = Callable[[Paths, int], np.ndarray]


def reference_paths(law: PredictiveLaw) -> Iterator[Paths]:
    """The paths from each date under the reference scenario alone."""
    seed = law.question.settings.seed
    rng = as_generator(0 if seed is None else seed)
    return law.simulator(path_count(law), rng)(law.reference())


def _read(paths_by_date: Iterator[Paths], readers: Sequence[Reader]) -> list[np.ndarray]:
    """What each reader makes of the paths, by date."""
    with np.errstate(all="ignore"):
        rows = [[read(paths, date) for read in readers] for date, paths in enumerate(paths_by_date)]
    return [np.array(column) for column in zip(*rows, strict=True)]


def _under_alternatives(
    law: PredictiveLaw[Scenario],
    alternatives: Alternatives[Scenario],
    count: int,
    readers: Sequence[Reader],
) -> list[np.ndarray]:
    """What each reader gives, by scenario and date. The first scenario is the reference."""
    simulate = law.simulator(count, alternatives.rng)
    scenarios = [law.reference(), *alternatives.scenarios()]

    def read(scenario: Scenario) -> list[np.ndarray]:
        return _read(simulate(scenario), readers)

    rows = run_tasks(read, scenarios, None, "Simulating", law.question.settings.progressbar)
    return [np.array(column) for column in zip(*rows, strict=True)]


def _lowest_profits(losses: Losses) -> Reader:
    """Keeps enough of each scenario's profits to hold the tail of all of them together."""
    share = losses.levels.max() * (4 if losses.question.is_path else 8)
    return lambda paths, date: lowest(losses.profits(paths, date), share)


def _predictive_change(profits: np.ndarray, count: int, levels: np.ndarray) -> np.ndarray:
    """How far the figures of all the draws' paths together are from those of the reference.

    `profits` are the lowest of each scenario's `count`, by scenario and date.
    """
    reference, draws = profits[0], profits[1:]
    together = np.sort(np.hstack(list(draws)))
    mixture = losses_of_lowest(together, len(draws) * count, levels)
    return mixture - losses_of_lowest(reference, count, levels)


def simulated_figures(law: PredictiveLaw, statistics: Sequence[Statistic]) -> list[Figures]:
    """The figures of each statistic, all from the same paths.

    The reference scenario takes many paths. The others take fewer, and only their distance from
    the reference on those same paths counts, so most of their noise cancels.
    """
    question, alternatives = law.question, law.alternatives()
    count = path_count(law)
    fewer = scenario_path_count(law, alternatives.size)
    losses = statistics[0] if isinstance(statistics[0], Losses) else None

    readers: list[Reader] = [*statistics, *(statistic.mc_error for statistic in statistics)]
    if losses and question.for_pool:
        readers.append(losses.tail_shape)
    readings = _read(law.simulator(count, alternatives.rng)(law.reference()), readers)
    points, errors = readings[: len(statistics)], readings[len(statistics) :]

    readers = list(statistics)
    if losses and alternatives.chains:
        readers.append(_lowest_profits(losses))
    if alternatives.size:
        by_scenario = _under_alternatives(law, alternatives, fewer, readers)
        draws = [
            point + rows[1:] - rows[0] for point, rows in zip(points, by_scenario, strict=False)
        ]
    else:
        draws = [point[None] for point in points]

    figures = []
    for position, statistic in enumerate(statistics):
        point, error = points[position], errors[position]
        simulated = Simulated(point, error, draws[position], statistic.is_loss)
        figures.append(alternatives.summarise(simulated)._replace(mc_error=error))
    if losses and question.for_pool:
        figures[0] = figures[0]._replace(tail_shape=readings[-1])
    if losses and alternatives.chains:
        change = _predictive_change(by_scenario[-1], fewer, question.levels)
        figures[0] = figures[0]._replace(predictive=points[0] + change)
        if question.settings.draws:
            figures[0] = figures[0].with_draws(draws[0], alternatives.chains)
    return figures
