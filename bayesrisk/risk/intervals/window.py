"""Historical simulation, with the sampling error of the returns in its window."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesrisk.parameters.arguments import Seed
from bayesrisk.risk.intervals.base import IntervalRule
from bayesrisk.risk.intervals.bounds import loss_interval, mean_deviation, power_sums
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.tails.order_statistics import SampleTail, thin_tail_doubts

_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class WindowInterval(IntervalRule):
    name = "asymptotic"

    window: int = 250

    def figures(self, request: Request, seed: Seed) -> Iterator[Figures]:
        window, levels = self.window, request.levels
        doubts = thin_tail_doubts(window, levels)
        request.doubts.update(doubts if self.is_bounded else {})
        first = min(max(request.first, window), len(request.history))
        missing = np.full((first - max(request.first, 0), len(levels), 2), np.nan)
        yield loss_interval(missing, missing, self.ci_prob)
        step = max(_VALUES_AT_ONCE // window, 1)
        for start in range(first, len(request.history), step):
            past = request.history[start - window : min(start + step, len(request.history)) - 1]
            windows = sliding_window_view(request.side * past, window)
            tail, spread = SampleTail(windows, levels), mean_deviation(windows)
            influence = -tail.influence()
            sd, powers = np.linalg.norm(influence, axis=0), power_sums(influence)
            yield loss_interval(-tail.figures, sd, self.ci_prob, powers, spread=spread)


class WindowOnly(WindowInterval):
    name, is_bounded = "none", False
