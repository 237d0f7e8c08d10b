"""The predictive law of a `Model`: a process under its estimate or draws, with a chosen tail."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from bayesrisk.dynamics.variances.regimes import RegimeSwitching
from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.learned.flags import large_shock_flag
from bayesrisk.parameters.arguments import as_generator
from bayesrisk.parameters.options import chosen
from bayesrisk.process.regimes import smoothed
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.derived.budget import path_count
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.intervals.table import interval_rule
from bayesrisk.risk.laws.base import (
    Alternatives,
    ConditionalMoments,
    Paths,
    PredictiveLaw,
    TermStructure,
)
from bayesrisk.risk.laws.process_paths import ProcessScenario, Simulator, fitted_scenario
from bayesrisk.risk.laws.process_scores import later_log_densities, process_scores, volatility_band
from bayesrisk.risk.laws.term_structure import expected_moments
from bayesrisk.risk.portfolio.book import Book
from bayesrisk.risk.portfolio.joint_law import JointLaw
from bayesrisk.risk.portfolio.optimised import optimal_weights
from bayesrisk.risk.portfolio.short_positions import has_infinite_es
from bayesrisk.risk.question import LOSS_TOPICS, Question
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import frame
from bayesrisk.risk.scores import Scores
from bayesrisk.risk.slopes.base import SlopeRequest, Slopes
from bayesrisk.risk.slopes.fit import FitSlopes, has_slopes
from bayesrisk.risk.tails.family import FamilyTail, ModelTail, tail_quadrature
from bayesrisk.risk.tails.residual import ResidualTail
from bayesrisk.risk.tails.table import TAILS
from bayesrisk.risk.track_record import PastVolatility, scored_dates

# `forecast` averages over every tenth of a posterior's few hundred draws.
_FORECAST_STRIDE = 10


def _tail_name(basis: ProcessBasis, question: Question) -> str:
    name = question.settings.tail
    if question.topic in (*LOSS_TOPICS, "filter", "forecast", "volatility"):
        return basis.default_tail if name is None else name
    if question.topic == "pit":
        # A member of a pool answers for the law that its figures come from.
        if question.dim == 1 and (name is not None or question.for_pool):
            return name or basis.default_tail
        return "model"
    if name is not None:
        check_choice("tail", name, ["model"])
    return "model"


class ProcessLaw(PredictiveLaw[ProcessScenario]):
    has_closed_form = True

    def __init__(self, basis: ProcessBasis, question: Question) -> None:
        super().__init__(question)
        if question.is_path and question.horizon > 1 and basis.returns.regressors is not None:
            raise ArgumentError(
                "With regressors, a path has one period. Use update and risk instead."
            )
        self.basis = basis
        name = _tail_name(basis, question)
        threshold = question.settings.threshold
        if question.topic == "pit" and name == "model":
            threshold = None
        tail = chosen("tail", name, TAILS, threshold=threshold)
        self.rule = interval_rule(basis, question.settings)
        past = question.history(basis.seen)
        self.request = Request(question, basis, tail, past, self.flags, self.attrs)
        tail.check(self.request)
        self.flags |= past.data_flags
        self.attrs |= {"tail": tail.name, "interval": self.rule.name}

    @property
    def doubt_about_weights(self) -> float:
        return self.basis.doubt_about_weights

    @property
    def differs_by_level(self) -> bool:
        return self.request.tail.differs_by_level(self.request)

    def exact_losses(self) -> Figures | None:
        self.flags |= self.request.tail.flags(self.request)
        is_a_plain_forecast = not (self.question.is_path or self.question.for_pool)
        if is_a_plain_forecast and self.basis.process.volatility.learned_records():
            self.flags |= large_shock_flag(self.basis.seen)
        if self.question.horizon > 1:
            return None
        return concatenated(list(self.rule.figures(self.request)))

    def exact_joint_figures(self) -> Figures | None:
        if self.question.horizon > 1:
            return None
        scenarios, summarise = self.rule.uncertainty(self.request)
        mean, covariance = next(scenarios.filtered(self.request.history, self.request.first))
        return summarise(JointLaw(scenarios, mean, covariance).figures(self.question))

    def exact_moments(self) -> ConditionalMoments:
        """A posterior gives medians over its draws; for several assets, means of a few hundred."""
        question, request = self.question, self.request
        if question.dim > 1 and not question.is_by_asset:
            scenarios = self.basis.scenarios(thinned=True)
            stretches = list(scenarios.stretches(request.history, request.first, request.weights))
            mean = np.concatenate([stretch.mean.mean(axis=0) for stretch in stretches])
            variance = np.concatenate([(x.volatility**2).mean(axis=0) for x in stretches])
            return ConditionalMoments(mean[:, None], variance[:, None])
        mean, variance = self.basis.central_moments(request.history, request.first)
        if question.dim > 1:
            residuals = frame(self.basis.process, mean, variance).residuals(question.returns)
            return ConditionalMoments(mean, variance.diagonal(0, 1, 2), variance, residuals)
        multiples = question.weights
        moments = ConditionalMoments(multiples * mean[:, None], multiples**2 * variance[:, None])
        if isinstance(self.basis.process.volatility, RegimeSwitching):
            return moments._replace(extras=self._regimes())
        return moments

    def _regimes(self) -> xr.Dataset:
        scenarios = self.basis.scenarios(thinned=True)
        before, after, variances = scenarios.regimes(self.request.history, self.request.first)
        by_scenario = {
            "regime_probability": before,
            "filtered_probability": after,
            "smoothed_probability": smoothed(before, after, scenarios.params["transition"]),
            "regime_volatility": np.abs(self.question.weights) * np.sqrt(variances),
        }
        variables = {name: (("time", "regime"), x.mean(axis=0)) for name, x in by_scenario.items()}
        return xr.Dataset(variables, {"regime": np.arange(before.shape[-1]) + 1})

    def exact_term_structure(self) -> TermStructure:
        """From paths, with control variates that make it exact for a linear recursion."""
        request, scenarios = self.request, self.basis.scenarios(thinned=True)
        simulator = Simulator(request, path_count(self), as_generator(self.question.settings.seed))
        family = scenarios.process.family
        is_symmetric = isinstance(request.tail, FamilyTail) and family.is_spherical()
        by_scenario = []
        for row in range(0, len(scenarios), _FORECAST_STRIDE):
            paths = simulator.with_moments(fitted_scenario(scenarios.take([row]), request))
            by_scenario.append(expected_moments(paths, is_symmetric))
        mean, variance, cumulative_variance = np.mean(by_scenario, axis=0)
        size = self.question.weights[0, 0] if self.question.dim == 1 else 1.0
        return TermStructure(size * mean, size**2 * variance, size**2 * cumulative_variance)

    def exact_pit(self) -> np.ndarray:
        return self.exact_scores().pit

    def exact_scores(self) -> Scores:
        return process_scores(self.basis, self.request)

    def joint_log_densities(self) -> np.ndarray | None:
        if self.question.dim == 1:
            return None
        scenarios = self.basis.scenarios(thinned=True)
        return later_log_densities(scenarios, self.request.history, self.request.first)

    def volatility_band(self) -> Figures:
        return volatility_band(self.basis, self.rule, self.request)

    def losses_beyond_var(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        request, (typical, residuals) = self.request, self.reference()
        fractions, shares = tail_quadrature()
        moments = next(request.tail.stretches(typical, request))
        if isinstance(request.tail, ResidualTail) and residuals is not None:
            on_this_side = request.side * residuals[0], residuals[1]
            z = request.tail.quantiles(request, on_this_side, level * fractions)
        else:
            z = ModelTail(typical, level * fractions, request.side).quantiles(moments)
        return -(moments.mean[0] + moments.volatility[0] * z), shares

    def has_infinite_es(self, book: Book) -> bool:
        return has_infinite_es(book, self.basis.typical(), self.request)

    def optimal_weights(self, rule: str) -> np.ndarray:
        return optimal_weights(rule, self.basis, self.request)

    def slopes(self, wanted: SlopeRequest, losses: Callable[[], np.ndarray]) -> Slopes | None:
        if not has_slopes(self.request):
            return None
        if wanted.date_weights is not None:
            return FitSlopes(self.request).of_volatility(wanted.date_weights)
        return FitSlopes(self.request).of_losses(losses(), wanted.large_profits)

    def past_volatility(self) -> PastVolatility:
        sample, (weights,) = self.basis.returns.rows, self.question.weights
        stretches = self.basis.typical().filtered(sample, scored_dates(len(sample))[0])
        # By date and asset: the parts of the portfolio's variance.
        parts = weights * np.concatenate([matrices[0] @ weights for _, matrices in stretches])
        variance = parts.sum(axis=1)
        return PastVolatility(np.sqrt(variance), lambda by_date: by_date / variance @ parts)

    @property
    def step_cost(self) -> float:
        return 10 * self.question.dim**2

    def reference(self) -> ProcessScenario:
        return fitted_scenario(self.basis.typical(), self.request)

    def alternatives(self) -> Alternatives[ProcessScenario]:
        return self.rule.alternatives(self.request)

    def simulator(
        self, count: int, rng: np.random.Generator
    ) -> Callable[[ProcessScenario], Iterator[Paths]]:
        return Simulator(self.request, count, rng)
