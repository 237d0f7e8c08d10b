"""Any figure from simulated paths, with its interval and its Monte Carlo error."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bayesrisk.parallel import run_tasks
from bayesrisk.parameters.arguments import as_generator
from bayesrisk.risk.derived.budget import path_count, scenario_path_count
from bayesrisk.risk.derived.screening import Screen, Screenable
from bayesrisk.risk.derived.statistics import (
    Losses,
    Statistic,
    losses_of_lowest,
    lowest,
    sample_losses,
)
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


def _tail_share(losses: Losses) -> float:
    """Enough of each draw's profits to hold the tail of all of them together."""
    return losses.levels.max() * (4 if losses.question.is_path else 8)


def _under_alternatives(
    law: PredictiveLaw[Scenario],
    alternatives: Alternatives[Scenario],
    count: int,
    statistics: Sequence[Statistic],
) -> list[np.ndarray]:
    """What each statistic gives, by scenario and date. The first scenario is the reference.

    If the first statistic is the losses of a posterior, each draw's lowest profits come last.
    """
    simulate, reference = law.simulator(count, alternatives.rng), law.reference()
    losses = statistics[0] if isinstance(statistics[0], Losses) else None
    share = _tail_share(losses) if losses and alternatives.chains else 0.0
    readers: list[Reader] = list(statistics)
    if losses and share:
        readers.append(lambda paths, date: lowest(losses.profits(paths, date), share))
    screen = None
    is_one_tail = len(statistics) == 1 and not law.question.is_path
    if losses and is_one_tail and isinstance(simulate, Screenable):
        with np.errstate(all="ignore"):
            screen = Screen(simulate, reference, losses, share)

    def read(scenario: Scenario) -> list[np.ndarray]:
        if screen is None:
            return _read(simulate(scenario), readers)
        with np.errstate(all="ignore"):
            profits = screen(scenario)
            figures = sample_losses(profits, law.question.levels)[None]
        return [figures, lowest(profits, share)[None]] if share else [figures]

    scenarios = [reference, *alternatives.scenarios()]
    rows = run_tasks(read, scenarios, None, "Simulating", law.question.settings.progressbar)
    return [np.array(column) for column in zip(*rows, strict=True)]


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

    if alternatives.size:
        by_scenario = _under_alternatives(law, alternatives, fewer, statistics)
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
