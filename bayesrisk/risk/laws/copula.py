"""The predictive law of a copula, which has no closed form."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np

from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.parameters.arguments import as_generator
from bayesrisk.process.simulation import canonical_order
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.perturbation import summary_with_mc_error
from bayesrisk.risk.laws.base import (
    SCENARIOS_FOR_A_DATE,
    Alternatives,
    ConditionalMoments,
    Paths,
    PredictiveLaw,
)
from bayesrisk.risk.laws.copula_paths import CopulaScenario, RandomNumbers
from bayesrisk.risk.laws.dependence import SCENARIOS, Dependence
from bayesrisk.risk.laws.process import ProcessLaw
from bayesrisk.risk.laws.process_scores import later_log_densities
from bayesrisk.risk.portfolio.book import Book
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.question import Call, Question


class CopulaLaw(PredictiveLaw[CopulaScenario]):
    def __init__(
        self,
        basis: Basis,
        dependence: Dependence,
        margin_at: Callable[[int], Predictor],
        question: Question,
    ) -> None:
        """`margin_at` gives the predictor of the asset at a position, once it has seen all."""
        super().__init__(question)
        self.basis = basis
        self.dependence = dependence
        self.margin_at = margin_at
        self.past = question.history(basis.seen)
        if self.past.first < 0:
            raise ArgumentError("A copula forecasts from its fitted sample on; drop earlier dates.")
        self.flags |= self.past.data_flags
        self.usual_interval = "posterior" if basis.is_sampled else "asymptotic"
        interval = question.settings.interval or self.usual_interval
        self.attrs |= {"tail": "model", "interval": interval}

    @property
    def doubt_about_weights(self) -> float:
        if self._has_the_figures_of_a_margin:
            return 0.0  # which include it already
        held = np.flatnonzero(self.question.weights.any(axis=0)).tolist()
        return max((self.margin_at(x).basis.doubt_about_weights for x in held), default=0.0)

    @property
    def _has_the_figures_of_a_margin(self) -> bool:
        if self.question.topic == "volatility":
            return True
        return not self.question.is_path and len(np.flatnonzero(self.question.weights[0])) < 2

    def _about_one_asset(self, position: int) -> Question:
        question = self.question
        dates = question.dates._replace(values=question.dates.values[:, position])
        later = question.later
        if later is not None:
            later = later._replace(returns=later.returns.column(position))
        return replace(question, dates=dates, weights=question.weights[:, [position]], later=later)

    def exact_losses(self) -> Figures | None:
        """A portfolio of one asset has the figures of its margin."""
        if not self._has_the_figures_of_a_margin:
            return None
        held = np.flatnonzero(self.question.weights[0]).tolist()
        answer = self.margin_at(held[0]).answer(self._about_one_asset(held[0]))
        self.flags |= answer.flags
        self.attrs |= answer.attrs
        return answer.figures.with_mc_error()

    def exact_moments(self) -> ConditionalMoments:
        """The margins give each mean and volatility, and quadrature gives the correlations."""
        question, scenario = self.question, self.reference()
        correlations = scenario.return_correlations(self.past.rows, self.past.first)
        margins = scenario.margin_moments(self.past.rows, self.past.first)
        mean = np.column_stack([margin.mean[0] for margin in margins])
        volatility = np.column_stack([margin.volatility[0] for margin in margins])
        covariance = correlations * volatility[:, None] * volatility[:, :, None]
        if question.is_by_asset:
            return ConditionalMoments(mean, volatility**2, covariance)
        weights = question.weights
        variance = np.einsum("ti,tij,tj->t", weights, covariance, weights)
        return ConditionalMoments((weights * mean).sum(axis=1, keepdims=True), variance[:, None])

    def joint_log_densities(self) -> np.ndarray:
        """Under the central scenario: the margins' log-densities, and the copula's."""
        rows, first, scenario = self.past.rows, self.past.first, self.reference()
        of_the_margins = [
            later_log_densities(margin, returns, first)
            for margin, returns in zip(scenario.margins, rows.T, strict=True)
        ]
        return sum(of_the_margins) + self.dependence.log_densities(rows)[first:]

    def volatility_band(self) -> Figures:
        """Of each asset, from its margin."""
        if not self.question.is_by_asset:
            return super().volatility_band()
        bands = [
            self.margin_at(position).answer(self._about_one_asset(position)).figures[:4]
            for position in range(self.question.dim)
        ]
        return Figures(*np.stack(bands, axis=-1))

    def has_infinite_es(self, book: Book) -> bool:
        for position in np.flatnonzero(book.amounts < 0).tolist():
            question = replace(self._about_one_asset(position), call=Call("risk"))
            margin = ProcessLaw(self.dependence.margins[position], question)
            if margin.has_infinite_es(replace(book, amounts=book.amounts[[position]])):
                return True
        return False

    def reference(self) -> CopulaScenario:
        return self.dependence.central

    def alternatives(self) -> Alternatives[CopulaScenario]:
        settings = self.question.settings
        check_choice("tail", settings.tail or "model", ["model"])
        check_choice("interval", self.attrs["interval"], [self.usual_interval, "none"])
        if settings.threshold is not None:
            raise ArgumentError("A copula has the tails of its margins, so it takes no threshold.")
        size = SCENARIOS_FOR_A_DATE if self.question.is_path else SCENARIOS
        if settings.interval == "none" and not settings.draws:
            size = 0
        return Alternatives(
            size,
            lambda: self.dependence.scenarios[:size],
            partial(summary_with_mc_error, ci_prob=settings.ci_prob, flags=self.flags),
            as_generator(0 if settings.seed is None else settings.seed),
            chains=1 if size and self.basis.is_sampled else 0,
        )

    def simulator(
        self, count: int, rng: np.random.Generator
    ) -> Callable[[CopulaScenario], Iterator[Paths]]:
        # From a copy, so that the scenarios' fewer paths are the first of the reference's.
        shape = count, self.question.horizon, self.question.dim + 1
        normals = deepcopy(rng).standard_normal(shape)
        order = canonical_order(self.dependence.sample)
        numbers = RandomNumbers(normals[..., 1:], normals[..., 0], order)
        return lambda scenario: scenario.paths(self.past.rows, self.past.first, numbers)
