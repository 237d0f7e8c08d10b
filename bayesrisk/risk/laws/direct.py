"""The laws of the models that forecast one period's VaR and ES directly."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.risk.basis import Basis, ProcessBasis
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.intervals.bounds import loss_interval, mean_deviation, power_sums
from bayesrisk.risk.intervals.table import interval_rule
from bayesrisk.risk.laws.base import PredictiveLaw
from bayesrisk.risk.question import Question
from bayesrisk.risk.request import Request
from bayesrisk.risk.tail_shapes import stand_in_distances, stand_in_shape
from bayesrisk.risk.tails.direct import DirectTail
from bayesrisk.risk.tails.family import tail_quadrature
from bayesrisk.risk.tails.laws import Discrete
from bayesrisk.risk.tails.order_statistics import SampleTail, thin_tail_flags

_VALUES_AT_ONCE = 2_000_000


def _request(law: PredictiveLaw, basis: Basis) -> Request:
    question = law.question
    if question.settings.tail is not None or question.settings.threshold is not None:
        raise ArgumentError(
            "This model forecasts with its own tail, so it has no option 'tail' or 'threshold'. "
            "Use a br.Model for those."
        )
    past = question.history(basis.seen)
    law.flags |= past.data_flags
    law.attrs["tail"] = DirectTail.name
    return Request(question, basis, DirectTail(), past, law.flags, law.attrs)


class RecursionLaw(PredictiveLaw):
    """A recursion for VaR and ES. A Pareto tail with those two figures stands in for a law."""

    has_closed_form = True

    def __init__(self, basis: ProcessBasis, question: Question) -> None:
        super().__init__(question)
        self.basis = basis
        self.request = _request(self, basis)
        self.rule = interval_rule(basis, question.settings)
        self.attrs["interval"] = self.rule.name

    def exact_losses(self) -> Figures:
        return concatenated(list(self.rule.figures(self.request)))

    def losses_beyond_var(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        moments = next(self.request.tail.stretches(self.basis.typical(), self.request))
        var, mean_excess = -moments.mean.item(), moments.volatility.item()
        fractions, shares = tail_quadrature()
        return var + mean_excess * stand_in_distances(fractions), shares


class WindowLaw(PredictiveLaw):
    """Historical simulation: the last returns are equally likely, and have a sampling error."""

    has_closed_form = True
    may_lack_dates = True

    def __init__(self, basis: Basis, window: int, question: Question) -> None:
        super().__init__(question)
        self.window = window
        self.request = _request(self, basis)
        self.returns = self.request.side * basis.seen.without_regressors(self.request.history)
        self.attrs["interval"] = question.settings.interval or "asymptotic"
        check_choice("interval", self.attrs["interval"], ("asymptotic", "none"))

    def exact_losses(self) -> Figures:
        flags = thin_tail_flags(self.window, self.question.levels)
        if self.attrs["interval"] != "none":
            self.flags |= flags
        asked_from, count = max(self.request.first, 0), len(self.returns)
        first = min(max(asked_from, self.window), count)
        pieces = [self._missing(first - asked_from)]
        step = max(_VALUES_AT_ONCE // self.window, 1)
        for start in range(first, count, step):
            returns = self.returns[start - self.window : min(start + step, count) - 1]
            pieces.append(self._figures(sliding_window_view(returns, self.window)))
        return concatenated(pieces)

    def _missing(self, dates: int) -> Figures:
        """For the dates before the first window is full."""
        levels = self.question.levels
        blank = np.full((dates, len(levels), 2), np.nan)
        shape = stand_in_shape(levels)
        tail_shape = np.broadcast_to(shape, (dates, *shape.shape))
        return Figures(blank, blank, blank, blank, tail_shape=tail_shape)

    def _figures(self, windows: np.ndarray) -> Figures:
        levels, ci_prob = self.question.levels, self.question.settings.ci_prob
        tail = SampleTail(windows, levels)
        influence = -tail.influence()
        sd, powers = np.linalg.norm(influence, axis=0), power_sums(influence)
        figures = loss_interval(-tail.figures, sd, ci_prob, powers, spread=mean_deviation(windows))
        if not self.question.for_pool:
            return figures
        return figures._replace(tail_shape=Discrete.equally_likely(tail.ordered).tail_shape(levels))

    def losses_beyond_var(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        worst_first = np.sort(self.returns[-self.window - 1 : -1])
        rank = int(np.ceil(level * self.window - 1e-9))
        cumulative = np.minimum(np.arange(rank + 1) / self.window, level)
        return -worst_first[:rank], np.diff(cumulative) / level
