"""Confidence intervals by the delta method, from the influence of each observation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.parameters.arguments import as_generator
from bayesrisk.process.filtering import padded_sample
from bayesrisk.process.losses import LossProcess
from bayesrisk.risk.basis import EstimateBasis, ProcessBasis
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.base import IntervalRule, Uncertainty
from bayesrisk.risk.intervals.bounds import loss_interval
from bayesrisk.risk.intervals.neighbourhood import (
    Neighbourhood,
    around,
    for_next_period,
    point_only,
)
from bayesrisk.risk.intervals.perturbation import (
    PERTURBATIONS,
    perturbed,
    random_changes,
    summary_by_spread,
)
from bayesrisk.risk.intervals.steps import Steps
from bayesrisk.risk.laws.base import SCENARIOS_FOR_A_DATE, Alternatives
from bayesrisk.risk.laws.process_paths import ProcessScenario, one_by_one
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Scenarios, passes
from bayesrisk.risk.tails.base import losses
from bayesrisk.risk.tails.residual import ResidualTail


class LinearisedLosses(NamedTuple):
    """VaR and ES on a stretch of dates, under an estimate and any small steps around it."""

    losses: np.ndarray  # by scenario
    tail_influence: np.ndarray | None  # each residual's, on the standardised figures
    scale: np.ndarray  # which turns that into an influence on the losses
    tail_shape: np.ndarray | None  # of the estimate, if a pool asks


def linearised_losses(scenarios: Scenarios, request: Request) -> Iterator[LinearisedLosses]:
    tail = request.tail.around(scenarios, request)
    for moments in request.tail.stretches(scenarios, request):
        figures = losses(tail, moments)
        shape = tail.tail_shape(moments) if request.question.for_pool else None
        if shape is not None:
            shape = np.broadcast_to(shape, (figures.shape[1], *shape.shape[1:]))
        scale = -moments.volatility[0, :, None, None]
        yield LinearisedLosses(figures, tail.residual_influence, scale, shape)


def linearised_figures(near: Neighbourhood, request: Request) -> Iterator[Figures]:
    """VaR and ES with their intervals, for a stretch of dates at a time."""
    assert isinstance(request.basis, EstimateBasis)
    ci_prob = request.question.settings.ci_prob
    for stretch in linearised_losses(near.scenarios, request):
        influence = None if request.basis.estimate.is_given else stretch.tail_influence
        figures = near.loss_summary(stretch.losses, ci_prob, influence, stretch.scale)
        yield figures._replace(tail_shape=stretch.tail_shape)


@dataclass(frozen=True)
class Asymptotic(IntervalRule):
    name = "asymptotic"

    basis: EstimateBasis

    @classmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        return isinstance(basis, EstimateBasis) and not isinstance(basis.process, LossProcess)

    def neighbourhood(self, request: Request, for_one_portfolio: bool) -> Neighbourhood:
        estimate, sample = self.basis.estimate, self.basis.returns.rows
        needs_roots = isinstance(request.tail, ResidualTail)
        if for_one_portfolio and not needs_roots:
            return for_next_period(estimate, sample, request.history, request.weights)
        return around(estimate, sample, len(request.history), needs_roots)

    def figures(self, request: Request) -> Iterator[Figures]:
        near = self.neighbourhood(request, for_one_portfolio=not request.is_path)
        return linearised_figures(near, request)

    def uncertainty(self, request: Request) -> Uncertainty:
        near = self.neighbourhood(request, for_one_portfolio=False)
        return Uncertainty(near.scenarios, partial(near.summary, ci_prob=self.ci_prob))

    def _perturbation_count(self, request: Request) -> int:
        estimate = self.basis.estimate
        is_uncertain = estimate.entries.size or isinstance(request.tail, ResidualTail)
        if estimate.is_given or not is_uncertain:
            return 0
        return SCENARIOS_FOR_A_DATE if request.is_path else PERTURBATIONS

    def _generators(self) -> list[np.random.Generator]:
        """The paths have their own stream, so the estimate is the same under every interval."""
        return as_generator(self.settings.seed).spawn(2)

    def alternatives(self, request: Request) -> Alternatives[ProcessScenario]:
        for_paths, for_scenarios = self._generators()
        estimate, sample = self.basis.estimate, self.basis.returns.rows
        count = self._perturbation_count(request)
        steps = self._steps(request) if count else None
        # Whichever takes fewer simulations.
        if steps is not None and 0 < len(steps.changes) <= count:
            count, summary = len(steps.changes), steps.summary
        else:
            steps, summary = None, summary_by_spread

        def scenarios() -> list[ProcessScenario]:
            if steps is None:
                changes = random_changes(estimate, len(sample), for_scenarios, count)
            else:
                changes = steps.changes
            return one_by_one(*perturbed(estimate, sample, changes), request)

        summarise = partial(summary, ci_prob=self.ci_prob, flags=request.flags)
        return Alternatives(count, scenarios, summarise, for_paths)

    def _steps(self, request: Request) -> Steps | None:
        """Return steps along the few directions in which the estimate can err.

        It is None if there are too many: with many parameters, or the residuals of several assets.
        """
        estimate = self.basis.estimate
        if len(estimate.entries) > PERTURBATIONS / 2:
            return None
        if not isinstance(request.tail, ResidualTail):
            return Steps.around(estimate, None)
        if estimate.process.dim > 1:
            return None
        residuals = fitted_residuals(self.basis.scenarios())[0, :, 0]
        return Steps.around(estimate, request.side * residuals)


class PointOnly(Asymptotic):
    name = "none"

    @classmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        return isinstance(basis, EstimateBasis)

    def neighbourhood(self, request: Request, for_one_portfolio: bool) -> Neighbourhood:
        return point_only(self.basis.estimate, self.basis.returns.rows)

    def _perturbation_count(self, request: Request) -> int:
        return 0


class ExactSlopes(Asymptotic):
    """A recursion that violations drive can jump within any step, so it gives its own slopes."""

    @classmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        return isinstance(basis, EstimateBasis) and isinstance(basis.process, LossProcess)

    def figures(self, request: Request) -> Iterator[Figures]:
        """Apply the delta method to the recursion's VaR and ES on each date."""
        estimate, process = self.basis.estimate, self.basis.process
        assert isinstance(process, LossProcess)
        sample = padded_sample(self.basis.returns.rows)
        covariance = estimate.influence.T @ estimate.influence
        path_at = engine.compiled(LossProcess.path_at, process)
        for rows, first in passes(len(request.history), request.first):
            history = request.history[rows]
            inputs = estimate.entries, sample, padded_sample(history).rows
            dates = slice(max(first, 0), len(history))
            point = np.transpose(path_at(*inputs))[dates]  # by date and figure
            variance = np.zeros_like(point)
            if covariance.any():
                slopes = process.slopes_at(*inputs)[:, dates]  # by figure, date and parameter
                variance = (slopes @ covariance * slopes).sum(axis=-1).T
            sd = np.sqrt(np.maximum(variance, 0))
            # Such a model has one level, which gets an axis of its own.
            yield loss_interval(point[:, None], sd[:, None], self.ci_prob)
