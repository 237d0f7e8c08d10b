"""How many paths a simulated figure takes, and how much work is too much."""

from math import ceil
from typing import NamedTuple

from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.laws.base import PredictiveLaw

_FEWEST_IN_TAIL = 50
# Paths × periods × assets: about 2 GB at the peak.
_MOST_NUMBERS = 4e7
# The same over all dates; and the work of all an interval's scenarios. Each is a few minutes.
_MOST_NUMBERS_IN_ALL, _MOST_WORK = 2e10, 1e11


class _Budget(NamedTuple):
    least: int  # paths for the figure itself
    in_tail: int  # of those, beyond the VaR
    scenario_divisor: int  # each of an interval's scenarios takes this many times fewer
    scenario_in_tail: int  # but has at least this many beyond the VaR


# By whether the law has a closed form, and whether many dates are asked about.
_BUDGETS = {
    (True, False): _Budget(100_000, 200, 5, 200),
    (True, True): _Budget(20_480, 200, 5, 40),
    (False, False): _Budget(0, 2000, 10, 200),
    (False, True): _Budget(0, 200, 10, 40),
}


def _rarest(law: PredictiveLaw) -> float:
    """The probability of the smallest tail that is read."""
    return law.question.levels.min() * law.question.call.given_alpha


def path_count(law: PredictiveLaw) -> int:
    """The number of paths from each date, under the reference scenario."""
    question, rarest = law.question, _rarest(law)
    limits = law.path_limits
    if question.dim > limits.assets:
        raise ArgumentError(
            f"Paths are simulated for up to {limits.assets} assets; use br.Aggregated or "
            "br.FilteredSimulation."
        )
    budget = _BUDGETS[law.has_closed_form, question.is_path]
    numbers_in_a_path = question.horizon * question.dim
    room = _MOST_NUMBERS / numbers_in_a_path
    needed = _FEWEST_IN_TAIL / rarest
    usual = min(max(budget.least, budget.in_tail / rarest), max(limits.usual, ceil(needed)))
    count = question.settings.paths or int(min(usual, room))
    if room < needed:
        raise ArgumentError(
            f"alpha={question.levels.min():g} needs at least {needed:.0f} paths, and horizon="
            f"{question.horizon} with {question.dim} assets leaves room for at most {room:.0f}. "
            "Use a shorter horizon or a larger alpha."
        )
    if not needed <= count <= room:
        raise ArgumentError(
            f"alpha={question.levels.min():g} needs at least {needed:.0f} paths, and horizon="
            f"{question.horizon} leaves room for at most {room:.0f}, so {count} will not do."
        )
    if len(question.weights) * count * numbers_in_a_path > _MOST_NUMBERS_IN_ALL:
        raise ArgumentError("This is too much work. Pass fewer paths or fewer dates.")
    return count


def scenario_path_count(law: PredictiveLaw, scenarios: int) -> int:
    """The number of paths for each of an interval's scenarios."""
    question, count = law.question, path_count(law)
    budget = _BUDGETS[law.has_closed_form, question.is_path]
    enough = int(budget.scenario_in_tail / _rarest(law))
    fewer = min(count, max(count // budget.scenario_divisor, enough))
    steps = len(question.weights) * scenarios * fewer * question.horizon
    if steps * law.step_cost > _MOST_WORK:
        raise ArgumentError(
            f"An interval at horizon={question.horizon} is too much work for this model. Pass "
            "interval='none', fewer paths or fewer dates."
        )
    return fewer
