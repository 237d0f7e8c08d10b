"""The predictive law of a filtered historical simulation."""

from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.parameters.arguments import as_generator
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.filtered import figures
from bayesrisk.risk.filtered.errors import Doubts, LossErrors, ScaleErrors
from bayesrisk.risk.filtered.margins import Margins
from bayesrisk.risk.filtered.paths import DrawnDays, Outcome
from bayesrisk.risk.filtered.rescaling import DayVectors, Rescaled, rescaled_from
from bayesrisk.risk.filtered.residuals import Residuals
from bayesrisk.risk.intervals.perturbation import summary_with_mc_error
from bayesrisk.risk.laws.base import (
    Alternatives,
    ConditionalMoments,
    PathLimits,
    Paths,
    PredictiveLaw,
    Simulated,
    TermStructure,
)
from bayesrisk.risk.question import LOSS_TOPICS, Question
from bayesrisk.risk.scores import Scores
from bayesrisk.risk.tails.family import tail_quadrature
from bayesrisk.risk.track_record import PastVolatility, scored_dates

_OUTCOMES = 48
_PATHS_OF_A_FORECAST = 4000
# Paths × periods × assets, for a figure that takes about a second.
_USUAL_NUMBERS = 4e6
# Of a standard deviation to a mean absolute value, under the t that scores a track record.
_VOLATILITY_PER_SIZE = 4 / 3


@dataclass(frozen=True)
class Drawing:
    """How a Bayesian simulation draws its errors."""

    draws: int
    chains: int
    seed: int

    def doubts(self, days: int) -> Doubts:
        return Doubts.drawn(self.draws * self.chains, days, self.seed)


class FilteredLaw(PredictiveLaw[Outcome | None]):
    has_closed_form = True

    def __init__(
        self, basis: Basis, margins: Margins, drawing: Drawing | None, question: Question
    ) -> None:
        super().__init__(question)
        self.margins, self.drawing = margins, drawing
        self.count = len(basis.returns)
        self.past = question.history(basis.seen)
        if self.past.first < 0:
            raise ArgumentError(
                "A filtered simulation forecasts from its fitted sample on; drop earlier dates."
            )
        settings = question.settings
        if settings.tail not in (None, "model") or settings.threshold is not None:
            raise ArgumentError(
                "A filtered simulation has its own smooth tail. For another, use br.Aggregated of "
                "a br.Model."
            )
        usual_interval = "asymptotic" if drawing is None else "posterior"
        check_choice("interval", settings.interval or usual_interval, [usual_interval, "none"])
        self.flags |= {**self.past.data_flags, **self._thin_tail_flag()}
        self.attrs |= {"tail": "model", "interval": settings.interval or usual_interval}

    def _thin_tail_flag(self) -> Mapping[str, str]:
        question = self.question
        in_tail = self.count * question.levels.min() * question.call.given_alpha
        has_a_tail = question.topic in (*LOSS_TOPICS, "contributions", "covar", "mes")
        if in_tail >= 1 or question.for_pool or not has_a_tail:
            return {}
        return {
            "thin_tail": f"Of {self.count} days, {in_tail:.2g} lie in this tail, so the figures "
            "rest on an assumption about its shape. Use more returns or a larger alpha."
        }

    @cached_property
    def residuals(self) -> Residuals:
        history = self.past.rows.reshape(len(self.past.rows), -1)
        rows = self.margins.sample if len(history) <= self.count else history[:-1]
        return self.margins.residuals(rows)

    def _portfolios(self) -> Iterator[Rescaled]:
        """A CoVaR or MES follows the correlations with the portfolio that it is conditional on."""
        question = self.question
        weights = question.weights if question.given is None else question.given[None]
        return rescaled_from(self.residuals, self.past.first, weights)

    @cached_property
    def _doubts(self) -> Doubts | None:
        return None if self.drawing is None else self.drawing.doubts(self.count)

    def _one_period(self, rescaled: Rescaled) -> Figures:
        question = self.question
        errors = LossErrors(rescaled, ScaleErrors(rescaled, self.margins.errors), question.levels)
        if self.drawing is None or self._doubts is None:
            return figures.estimated_losses(errors, question)
        return figures.posterior_losses(errors, question, self._doubts, self.drawing.chains)

    def exact_losses(self) -> Figures | None:
        if self.question.horizon > 1:
            return None
        return concatenated([self._one_period(rescaled) for rescaled in self._portfolios()])

    def exact_joint_figures(self) -> Figures | None:
        question = self.question
        if question.settings.draws and not question.for_pool:
            raise ArgumentError("A filtered simulation has draws of the VaR and the ES alone.")
        if question.topic != "contributions" or question.horizon > 1:
            return None
        return figures.contributions(next(self._portfolios()), self.margins.errors, question)

    def _margin_moments(self) -> list[np.ndarray]:
        dates = slice(self.past.first, self.past.first + len(self.question.weights))
        return [array[dates] for array in self.residuals.moments]

    @property
    def _is_by_asset(self) -> bool:
        return self.question.is_by_asset and self.question.dim > 1

    def exact_moments(self) -> ConditionalMoments:
        """The correlations are followed for one portfolio at a time, so there is no covariance."""
        if self._is_by_asset:
            mean, volatility = self._margin_moments()
            return ConditionalMoments(mean, volatility**2)
        moments = np.hstack([[x.laws.mean, x.laws.variance] for x in self._portfolios()])
        return ConditionalMoments(*moments[..., None])

    def volatility_band(self) -> Figures:
        ci_prob = self.question.settings.ci_prob
        if self._is_by_asset:
            volatility = self._margin_moments()[1][:, None, None]
            return figures.band(volatility, self.margins.errors, ci_prob)
        bands = []
        for rescaled in self._portfolios():
            errors = ScaleErrors(rescaled, self.margins.errors)
            volatility = np.sqrt(rescaled.laws.variance)[:, None, None]
            band = figures.band(volatility, errors.sd[:, None, None], ci_prob)
            if self.question.settings.draws:
                drawing = self.drawing or Drawing(1000, 1, 0)
                factors = np.exp(errors.under(drawing.doubts(self.count)))
                band = band.with_draws(volatility * factors[..., None, None], drawing.chains)
            bands.append(band)
        return concatenated(bands)

    def exact_pit(self) -> np.ndarray:
        return self.exact_scores().pit

    def exact_scores(self) -> Scores:
        realised, pieces = self.question.portfolio_returns, []
        for rescaled in self._portfolios():
            laws, returns = rescaled.laws, realised[rescaled.dates - self.past.first]
            pit, log_densities = laws.probabilities(returns), laws.log_densities(returns)
            pieces.append([laws.mean, laws.variance, pit, log_densities, np.full(len(pit), np.nan)])
        return Scores._make(np.hstack(pieces))

    def exact_term_structure(self) -> TermStructure:
        rescaled, settings = next(self._portfolios()), self.question.settings
        count = min(settings.paths or _PATHS_OF_A_FORECAST, _PATHS_OF_A_FORECAST)
        count = int(min(count, max(self.path_limits.usual, 100)))
        uniforms = as_generator(settings.seed).random((count, self.question.horizon))
        days = DrawnDays(rescaled, 0, self.margins, uniforms)
        return figures.term_structure(days, rescaled.laws, self.question.weights[0])

    def losses_beyond_var(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        fractions, shares = tail_quadrature()
        side = np.sign(self.question.weights)
        laws = next(rescaled_from(self.residuals, self.past.first, side)).laws
        return -laws.quantiles(0, level * fractions), shares

    def scenario_days(self) -> Iterator[np.ndarray]:
        mean, volatility = self.residuals.moments
        for rescaled in self._portfolios():
            for row, date in enumerate(rescaled.dates):
                vectors = DayVectors(rescaled, row)
                shocks = vectors.at(np.arange(self.count), vectors.shocks)
                yield mean[date] + volatility[date] * shocks

    def past_volatility(self) -> PastVolatility:
        dates = scored_dates(self.count)
        weights = np.broadcast_to(self.question.weights[0], (len(dates), self.question.dim))
        rescaled = Rescaled(self.residuals, dates, weights)
        return PastVolatility(_VOLATILITY_PER_SIZE * rescaled.size, rescaled.size_parts)

    @property
    def path_limits(self) -> PathLimits:
        question = self.question
        numbers_in_a_path = question.horizon * question.dim * len(question.weights)
        return PathLimits(assets=np.inf, usual=int(_USUAL_NUMBERS / numbers_in_a_path))

    def reference(self) -> None:
        return None

    def _outcomes(self) -> Iterator[Outcome]:
        doubts = Doubts.drawn(_OUTCOMES, self.count, self.drawing.seed if self.drawing else 0)
        of_the_size = ScaleErrors(next(self._portfolios()), self.margins.errors).of_the_size
        errors = doubts.of_the_margins @ self.residuals.surprises * self.margins.errors
        errors += np.outer(doubts.of_the_size, of_the_size)
        return map(Outcome, doubts.day_weights, np.exp(errors))

    def _over_the_horizon(self, simulated: Simulated) -> Figures:
        stretches = list(self._portfolios())
        one_period = concatenated([self._one_period(rescaled) for rescaled in stretches])
        mean_errors = np.concatenate([np.sqrt(x.laws.variance / self.count) for x in stretches])
        return figures.over_the_horizon(simulated, one_period, mean_errors, self.question)

    def alternatives(self) -> Alternatives[Outcome | None]:
        """VaR and ES take their interval from one period's, and the others from new outcomes."""
        settings = self.question.settings
        rng = as_generator(0 if settings.seed is None else settings.seed)
        if self.question.topic in LOSS_TOPICS:
            return Alternatives(0, list, self._over_the_horizon, rng)
        size = 0 if settings.interval == "none" else _OUTCOMES
        summarise = partial(summary_with_mc_error, ci_prob=settings.ci_prob, flags=self.flags)
        return Alternatives(size, self._outcomes, summarise, rng)

    def simulator(
        self, count: int, rng: np.random.Generator
    ) -> Callable[[Outcome | None], Iterator[Paths]]:
        # From a copy, so that the outcomes' fewer paths are the first of the reference's.
        uniforms = deepcopy(rng).random((count, self.question.horizon))

        def days_by_date() -> Iterator[DrawnDays]:
            for rescaled in self._portfolios():
                for row in range(len(rescaled.dates)):
                    yield DrawnDays(rescaled, row, self.margins, uniforms)

        if self.question.is_path:
            return lambda outcome: (Paths(days.returns(outcome)) for days in days_by_date())
        (days,) = days_by_date()
        return lambda outcome: iter([Paths(days.returns(outcome))])
