"""Derive every answer from a result's own predictive law."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import ArgumentError, DataError, check_options
from bayesrisk.protocols import Fittable
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.derived import money
from bayesrisk.risk.derived.moments import (
    simulated_moments,
    simulated_pit,
    simulated_term_structure,
)
from bayesrisk.risk.derived.simulated import reference_paths, simulated_figures
from bayesrisk.risk.derived.statistics import JOINT_STATISTICS, Contributions, Losses
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.intervals.bounds import widened
from bayesrisk.risk.laws.base import ConditionalMoments, PredictiveLaw, TermStructure
from bayesrisk.risk.portfolio.book import Book
from bayesrisk.risk.predictors.base import Answer, Flagged, Predictor
from bayesrisk.risk.question import SETTING_NAMES, Question
from bayesrisk.risk.scores import Scores
from bayesrisk.risk.slopes.base import SlopeRequest, Slopes, joined_slopes
from bayesrisk.risk.track_record import PastVolatility


def _finished(law: PredictiveLaw, figures: Figures, parts: Figures | None = None) -> Answer:
    if law.attrs["interval"] == "none":
        figures = figures.without_interval()
        parts = None if parts is None else parts.without_interval()
    elif doubt := law.doubt_about_weights:
        ci_prob = law.question.settings.ci_prob
        figures = widened(figures, doubt, ci_prob)
        parts = None if parts is None else widened(parts, doubt, ci_prob)
    return Answer(figures, law.flags, law.attrs, parts)


def _merged(answers: list[Answer], figures: Figures) -> Answer:
    flags = {name: message for answer in answers for name, message in answer.flags.items()}
    return Answer(figures, flags, answers[0].attrs)


class LawPredictor(Predictor):
    """Each figure comes from the law's closed form if it has one, and otherwise from its paths."""

    def __init__(
        self, model: Fittable, basis: Basis, law_for: Callable[[Question], PredictiveLaw]
    ) -> None:
        super().__init__(model, basis)
        self.law_for = law_for

    def _answer(self, question: Question) -> Answer:
        check_options(question.topic, question.settings.others, [*SETTING_NAMES, "horizon", "x"])
        with np.errstate(all="ignore"):
            if question.book is not None:
                return self._money(question, question.book)
            if question.topic in JOINT_STATISTICS:
                return self._joint_figures(question)
            if question.topic == "volatility":
                law = self.law_for(question)
                return _finished(law, law.volatility_band())
            return self._losses(question)

    def _losses(self, question: Question) -> Answer:
        """Any multiple of one asset has the figures of one unit on its side, times its size."""
        if question.dim > 1:
            return self._losses_by_level(question)
        multiples = question.weights[:, 0]
        sides = np.unique(np.sign(multiples))
        answers = [
            self._losses_by_level(replace(question, weights=np.full_like(question.weights, side)))
            for side in sides
        ]
        figures = concatenated([answer.figures for answer in answers])
        if len(sides) == 2:
            # The short side's dates come first, and then the long side's.
            rows = np.arange(len(multiples)) + np.where(multiples > 0, len(multiples), 0)
            figures = figures.map(lambda array: array[rows])
        if (np.abs(multiples) != 1).any():
            figures = figures.scaled(np.abs(multiples))
        return _merged(answers, figures)

    def _losses_by_level(self, question: Question) -> Answer:
        law = self.law_for(question)
        if law.differs_by_level and len(question.levels) > 1:
            answers = [self._losses_by_level(single) for single in question.by_level()]
            return _merged(answers, concatenated([answer.figures for answer in answers], axis=1))
        figures = law.exact_losses()
        if figures is None:
            (figures,) = simulated_figures(law, [Losses(question)])
        is_finite = np.isfinite(figures.point[:, :, 1]).all(axis=1)
        if not (is_finite.all() or law.may_lack_dates):
            raise DataError(
                f"The risk for {describe_label(question.dates.index[is_finite.argmin()])} is not "
                "finite: the variance overflows or vanishes under these parameters and returns."
            )
        return _finished(law, figures)

    def _joint_figures(self, question: Question) -> Answer:
        law = self.law_for(question)
        figures = law.exact_joint_figures()
        if figures is None:
            (figures,) = simulated_figures(law, [JOINT_STATISTICS[question.topic](question)])
        return _finished(law, figures)

    def _money(self, question: Question, book: Book) -> Answer:
        law = self.law_for(question)
        has_infinite_es = book.is_log and book.amounts.min() < 0 and law.has_infinite_es(book)
        if law.has_closed_form:
            answer = self._revalued(law, book, has_infinite_es)
        elif question.dim == 1:
            answer = _finished(law, *simulated_figures(law, [Losses(question)]))
        else:
            statistics = [Losses(question), Contributions(question)]
            answer = _finished(law, *simulated_figures(law, statistics))
        if has_infinite_es:
            return replace(answer, flags={**answer.flags, "infinite_es": money.INFINITE_ES})
        return answer

    def _revalued(self, law: PredictiveLaw, book: Book, has_infinite_es: bool) -> Answer:
        """The figures of the linear portfolio, corrected by what exact revaluation adds."""
        question = law.question
        linear_question = replace(question, book=None)
        answer = self._losses(linear_question.about("risk"))
        linear_parts = self._linear_parts(linear_question)
        is_control = question.horizon == 1 and answer.attrs["tail"] == "model"
        if book.is_linear(1) and is_control and linear_parts is not None:
            parts = money.parts_around(linear_parts.point, answer.figures, linear_parts)
            return replace(answer, contributions=parts)
        change = money.revaluation(law, book)
        if change is None:
            return answer
        figures = answer.figures
        if not book.is_linear(question.horizon):
            figures = money.revalued(figures, book, change, has_infinite_es)
        if question.dim == 1:
            return replace(answer, figures=figures)
        parts = money.money_contributions(figures, change, linear_parts, is_control)
        return replace(answer, figures=figures, contributions=parts)

    def _linear_parts(self, question: Question) -> Figures | None:
        """The contributions of one period. Some fits have no closed form, or are too large."""
        if question.dim == 1:
            return None
        one_period = question.about("contributions", horizon=1)
        try:
            return self._joint_figures(
                one_period.with_settings(tail=None, threshold=None, draws=False)
            ).figures
        except ArgumentError:
            return None

    def _moments(self, question: Question) -> Flagged[ConditionalMoments]:
        law = self.law_for(question)
        return Flagged(law.exact_moments() or simulated_moments(law), law.flags)

    def _term_structure(self, question: Question) -> Flagged[TermStructure]:
        law = self.law_for(question)
        return Flagged(law.exact_term_structure() or simulated_term_structure(law), law.flags)

    def _pit(self, question: Question) -> Flagged[np.ndarray]:
        law = self.law_for(question)
        probabilities = law.exact_pit()
        return Flagged(simulated_pit(law) if probabilities is None else probabilities, law.flags)

    def _scores(self, question: Question) -> Scores:
        law = self.law_for(question)
        with np.errstate(all="ignore"):
            scores, joint = (
                law.exact_scores() or super()._scores(question),
                law.joint_log_densities(),
            )
        return scores if joint is None else scores._replace(joint_log_density=joint)

    def _paths(self, question: Question) -> Iterator[np.ndarray]:
        law = self.law_for(question)
        if question.horizon == 1 and (by_date := law.scenario_days()) is not None:
            return (days[:, None] for days in by_date)
        return (paths.returns for paths in reference_paths(law))

    def _past_volatility(self, question: Question) -> PastVolatility:
        return self.law_for(question).past_volatility()

    def _slopes(self, question: Question, wanted: SlopeRequest) -> Slopes | None:
        law = self.law_for(question)
        if law.differs_by_level and len(question.levels) > 1:
            return joined_slopes([self._slopes(single, wanted) for single in question.by_level()])
        return law.slopes(wanted, lambda: self._answer(question).figures.point)

    def _optimal_weights(self, question: Question, rule: str) -> np.ndarray:
        return self.law_for(question).optimal_weights(rule)
