"""Confidence intervals by the delta method, from the influence of each observation."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesrisk import engine
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.process.filtering import padded_sample
from bayesrisk.process.losses import LossProcess
from bayesrisk.risk.basis import EstimateBasis, ProcessBasis
from bayesrisk.risk.horizons.summed import (
    SCENARIOS_FOR_A_DATE,
    Simulated,
    scenario_paths,
    simulated_figures,
)
from bayesrisk.risk.intervals.base import ParameterRule, Uncertainty
from bayesrisk.risk.intervals.bounds import loss_interval
from bayesrisk.risk.intervals.neighbourhood import (
    Neighbourhood,
    around,
    for_next_period,
    point_only,
)
from bayesrisk.risk.intervals.perturbation import PERTURBATIONS, perturbed, spread
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.scenarios import Scenarios, passes
from bayesrisk.risk.tails.base import Weighted, losses
from bayesrisk.risk.tails.residual import ResidualTail

# Other parameter values, each with its own residuals.
Alternatives = tuple[Scenarios | None, Iterable[Weighted]]


def linearised_losses(
    scenarios: Scenarios, request: Request
) -> Iterator[tuple[np.ndarray, np.ndarray | None, np.ndarray]]:
    """For each stretch: the losses by scenario, any residuals' own influence, and its scale."""
    tail = request.tail.around(scenarios, request)
    for moments in request.tail.stretches(scenarios, request):
        yield losses(tail, moments), tail.own_influence, -moments.volatility[0, :, None, None]


@dataclass(frozen=True)
class Asymptotic(ParameterRule):
    name = "asymptotic"

    basis: EstimateBasis

    @classmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        return isinstance(basis, EstimateBasis) and not isinstance(basis.process, LossProcess)

    def _near(self, request: Request, next_period: bool = False) -> Neighbourhood:
        estimate, sample = self.basis.estimate, self.basis.returns.rows
        of_residuals = isinstance(request.tail, ResidualTail)
        if next_period and not of_residuals:
            return for_next_period(estimate, sample, request.history, request.weights)
        return around(estimate, sample, len(request.history), of_residuals)

    def figures(self, request: Request, seed: Seed) -> Iterable[Figures]:
        rng = as_generator(seed)
        if request.horizon == 1:
            return self._one_period(request, rng)
        # The paths have their own stream, so the estimate is the same under every interval.
        for_paths, rng = rng.spawn(2)
        others = self._alternatives(request, rng)
        found = simulated_figures(self.basis.scenarios(), *others, request, for_paths)
        return [self._summary(found, request) | {"_mc_error": found.error}]

    def _one_period(self, request: Request, rng: np.random.Generator) -> Iterator[Figures]:
        near = self._near(request, next_period=not request.path)
        for figures, own, scale in linearised_losses(near.scenarios, request):
            own = None if self.basis.estimate.is_given else own
            yield near.loss_summary(figures, self.ci_prob, own, scale)

    def _alternatives(self, request: Request, rng: np.random.Generator) -> Alternatives:
        estimate = self.basis.estimate
        uncertain = estimate.entries.size or isinstance(request.tail, ResidualTail)
        if estimate.is_given or not uncertain or not self.is_bounded:
            return None, ()
        count = SCENARIOS_FOR_A_DATE if request.path else PERTURBATIONS
        scenario_paths(request, estimate.process.dim, count)  # refuses before the work
        return perturbed(estimate, self.basis.returns.rows, rng, count)

    def _summary(self, found: Simulated, request: Request) -> Figures:
        return loss_interval(found.point, spread(found.draws, request.doubts), self.ci_prob)

    def uncertainty(self, request: Request, seed: Seed) -> Uncertainty:
        near = self._near(request)
        return near.scenarios, partial(near.summary, ci_prob=self.ci_prob)


class PointOnly(Asymptotic):
    name, is_bounded = "none", False

    @classmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        return isinstance(basis, EstimateBasis)

    def _near(self, request: Request, next_period: bool = False) -> Neighbourhood:
        return point_only(self.basis.estimate, self.basis.returns.rows)


class ExactSlopes(Asymptotic):
    """A recursion that violations drive can jump within any step, so it gives its own slopes."""

    @classmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        return isinstance(basis, EstimateBasis) and isinstance(basis.process, LossProcess)

    def _one_period(self, request: Request, rng: np.random.Generator) -> Iterator[Figures]:
        estimate, process = self.basis.estimate, self.basis.process
        assert isinstance(process, LossProcess)
        sample, covariance = self.basis.returns.rows, estimate.influence.T @ estimate.influence
        for rows, first in passes(len(request.history), request.first):
            history = request.history[rows]
            data = estimate.entries, padded_sample(sample), padded_sample(history).rows
            dates = slice(max(first, 0), len(history))
            point = np.transpose(engine.compiled(LossProcess.path_at, process)(*data))[dates, None]
            variance = np.zeros_like(point)
            if covariance.any():
                slopes = process.slopes_at(*data)[:, dates]
                variance = (slopes @ covariance * slopes).sum(-1).T[:, None]
            yield loss_interval(point, np.sqrt(np.maximum(variance, 0)), self.ci_prob)
