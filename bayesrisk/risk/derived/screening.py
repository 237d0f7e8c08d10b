"""Under other scenarios, simulate only the paths that can reach the tail.

Scenarios share their random numbers, so the worst paths under one are among the fairly bad paths
under another (Lan, Nelson and Staum 2010).
"""

from collections.abc import Callable, Iterator
from typing import Generic, Protocol, TypeVar, runtime_checkable

import numpy as np

from bayesrisk.risk.derived.statistics import Losses
from bayesrisk.risk.laws.base import Paths, Scenario

_Taken = TypeVar("_Taken", contravariant=True)

# The paths that are kept, as a multiple of those in the tail.
_KEPT_PER_TAIL_PATH = 5
# If more of a scenario's tail comes from the milder half of those, the rest could matter too.
_MOST_FROM_MILDER_HALF = 0.03


@runtime_checkable
class Screenable(Protocol[_Taken]):
    """A simulator that can leave paths out."""

    def __call__(self, scenario: _Taken) -> Iterator[Paths]: ...

    def on_paths(self, rows: np.ndarray) -> Callable[[_Taken], Iterator[Paths]]:
        """The simulator of these paths alone."""


class Screen(Generic[Scenario]):
    """Gives a scenario's profits on one date. A path that is left out has an infinite profit."""

    def __init__(
        self, simulator: Screenable[Scenario], reference: Scenario, losses: Losses, least: float
    ) -> None:
        """At `least` this share of the paths is kept."""
        self.losses = losses
        reference_profits = self._profits(simulator, reference)
        self.count = len(reference_profits)
        self.in_the_tail = int(np.ceil(losses.levels.max() * self.count))
        kept = max(_KEPT_PER_TAIL_PATH * self.in_the_tail, int(least * self.count) + 2)
        worst_first = np.argsort(reference_profits)
        self.screens = [
            simulator.on_paths(worst_first[:size])
            for size in (kept, 4 * kept)
            if size < self.count / 2
        ]
        self.simulator = simulator

    def _profits(
        self, simulate: Callable[[Scenario], Iterator[Paths]], scenario: Scenario
    ) -> np.ndarray:
        return self.losses.profits(next(simulate(scenario)), 0)

    def _holds_the_tail(self, profits: np.ndarray) -> bool:
        worst = np.argpartition(profits, self.in_the_tail)[: self.in_the_tail]
        from_milder_half = np.mean(worst >= len(profits) / 2)
        return bool(from_milder_half <= _MOST_FROM_MILDER_HALF and np.isfinite(profits).all())

    def __call__(self, scenario: Scenario) -> np.ndarray:
        for screen in self.screens:
            profits = self._profits(screen, scenario)
            if self._holds_the_tail(profits):
                return np.append(profits, np.full(self.count - len(profits), np.inf))
        return self._profits(self.simulator, scenario)
