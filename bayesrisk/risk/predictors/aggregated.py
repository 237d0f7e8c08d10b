"""Answer for a portfolio from a model of that portfolio's own past returns."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace

import numpy as np

from bayesrisk.data.cash import is_risky
from bayesrisk.data.later import Later
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import quietly
from bayesrisk.parallel import run_tasks
from bayesrisk.process.stages import expecting_fits
from bayesrisk.protocols import Fittable
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.laws.base import ConditionalMoments, TermStructure
from bayesrisk.risk.portfolio.weights import check_held
from bayesrisk.risk.predictors.base import Answer, Flagged, Predictor, Value
from bayesrisk.risk.question import LAW_TOPICS, Question, question_about_rows
from bayesrisk.risk.scores import Scores
from bayesrisk.risk.slopes.base import SlopeRequest
from bayesrisk.risk.slopes.parts import PastProfits
from bayesrisk.risk.track_record import PastVolatility, scored_dates

# Makes one series of returns by date and asset.
Aggregation = Callable[[np.ndarray], np.ndarray]


def _aggregation(question: Question) -> Aggregation:
    if question.book is None:
        return lambda returns: returns @ question.weights[0]
    return lambda returns: question.profits_of(returns).sum(axis=1)


def _about_the_series(question: Question) -> Question:
    """The same question, about one unit of one series."""
    topic = "risk" if question.topic in ("position_risk", "contributions") else question.topic
    question = question.about(topic, weights=None, positions=None, units=None)
    dates = question.dates._replace(values=question.portfolio_returns)
    return replace(question, dates=dates, weights=np.ones((len(dates.index), 1)), book=None)


def _about_one_asset(question: Question, asset: np.intp) -> Question:
    weights = np.zeros(question.weights.shape)
    weights[:, asset] = 1.0
    return replace(question, weights=weights)


class AggregatedPredictor(Predictor):
    def __init__(
        self,
        model: Fittable,
        basis: Basis,
        estimated: Callable[[Aggregation], Predictor],
        fitted: Callable[[Aggregation], Predictor] | None,
    ) -> None:
        """`estimated` gives the predictor of the model on the series that an aggregation makes.

        `fitted` does so without sampling, if the model can, as the slopes need that.
        """
        super().__init__(model, basis)
        self.estimated = estimated
        self.fitted = fitted

    def prepared(self, question: Question) -> Question:
        if question.topic in LAW_TOPICS and not question.is_by_asset:
            check_held(question.weights * is_risky(self.basis.seen))
        return super().prepared(question)

    def _flags(self, series: Predictor, flags: Mapping[str, str]) -> dict[str, str]:
        """The model is estimated for each portfolio, so its own flags belong to the answer."""
        both = {**series.basis.flags, **flags}
        return {name: message for name, message in both.items() if name != "refit_due"}

    def _answer(self, question: Question) -> Answer:
        if question.is_by_asset and question.dim > 1:
            return self._volatility_bands(question)
        if question.is_path:
            return self._path(question)
        series = self.estimated(_aggregation(question))
        with quietly():
            answer = series.answer(_about_the_series(question))
        answer = replace(answer, flags=self._flags(series, answer.flags))
        if question.topic != "contributions" and (question.book is None or question.dim == 1):
            return answer
        with quietly():
            parts, flags = self._parts(question, answer.figures)
        answer = replace(answer, flags={**answer.flags, **flags})
        if question.topic == "contributions":
            return replace(answer, figures=parts)
        return replace(answer, contributions=parts)

    def _parts(self, question: Question, total: Figures) -> tuple[Figures, dict[str, str]]:
        """Each position times the slope of the `total` in it, with the model estimated again."""
        past = PastProfits(
            question.profits_of(self.basis.seen.table), total, question.settings.ci_prob
        )
        fitted, aggregate = self.fitted, _aggregation(question)
        if fitted is None:
            return past.by_refits(None)
        seed = question.settings.seed
        about_it = _about_the_series(question).about("risk", for_pool=False)
        about_it = about_it.with_settings(interval="none", draws=False, seed=seed or 0)
        if (slopes := fitted(aggregate).slopes(about_it, past.wanted)) is not None:
            return past.by_slopes(slopes), {}

        def figures_with(asset: int, change: float) -> np.ndarray:
            series = fitted(lambda x: aggregate(x) + change * question.profits_of(x)[:, asset])
            same_paths = about_it.with_settings(seed=deepcopy(about_it.settings.seed))
            return series.answer(same_paths).figures.point

        return past.by_refits(figures_with)

    def _past_volatility(self, question: Question) -> PastVolatility:
        sample = self.basis.returns.table
        aggregate, dates = _aggregation(question), scored_dates(len(sample))
        series = (self.fitted or self.estimated)(aggregate)
        on_those_dates = question_about_rows(aggregate(sample), dates[0])
        variance = series.moments(on_those_dates).value.variance[:, 0]

        def parts(date_weights: np.ndarray) -> np.ndarray:
            with quietly():
                slopes = series.slopes(_about_the_series(question), SlopeRequest(date_weights))
            if slopes is None:  # as for stale prices, where the figures have no slopes either
                slopes_by_return = (
                    date_weights.sum() * aggregate(sample) / np.sum(aggregate(sample) ** 2)
                )
            else:
                slopes_by_return = slopes.by_return[0, : len(sample)]
            return slopes_by_return @ question.profits_of(sample)

        return PastVolatility(np.sqrt(variance), parts)

    def _series_question(self, question: Question, weights: np.ndarray, count: int) -> Question:
        """About the returns of one fixed portfolio on the first `count` dates of the path."""
        seen, first = self.basis.seen, question.later.first if question.later else 0
        values, index = question.returns[:count] @ weights, question.dates.index[:count]
        series = Returns(values, index, offset=(seen.offset or 0) + first)
        return replace(
            question.about(question.topic, weights=None, y=series),
            dates=series.timeline,
            weights=np.ones((count, 1)),
            later=Later.placed(series, first),
        )

    def _by_portfolio(
        self, question: Question, ask: Callable[[Predictor, Question, np.ndarray], Flagged[Value]]
    ) -> tuple[list[Value], np.ndarray, dict[str, str]]:
        """Ask about each different row of weights, on the dates that have it.

        Returns the replies, the order that puts their rows by date, and the flags.
        """
        past = question.history(self.basis.seen)
        portfolios, portfolio_of = np.unique(question.weights, axis=0, return_inverse=True)

        def reply(position: int) -> Flagged[Value]:
            weights, dates = portfolios[position], np.flatnonzero(portfolio_of == position)
            with expecting_fits(len(portfolios)):
                series = self.estimated(lambda returns: returns @ weights)
            with quietly():
                value, flags = ask(
                    series, self._series_question(question, weights, dates[-1] + 1), dates
                )
            return Flagged(value, self._flags(series, flags))

        shown = question.settings.progressbar
        replies = list(run_tasks(reply, range(len(portfolios)), None, "Portfolios", shown))
        flags = {name: message for reply in replies for name, message in reply.flags.items()}
        order = np.argsort(np.argsort(portfolio_of, kind="stable"))
        return [reply.value for reply in replies], order, flags | dict(past.data_flags)

    def _path(self, question: Question) -> Answer:
        def ask(series: Predictor, question: Question, dates: np.ndarray) -> Flagged[Answer]:
            answer = series.answer(question)
            figures = answer.figures.map(lambda array: array[dates])
            return Flagged(replace(answer, figures=figures), answer.flags)

        answers, order, flags = self._by_portfolio(question, ask)
        figures = concatenated([answer.figures for answer in answers])
        return Answer(figures.map(lambda array: array[order]), flags, answers[0].attrs)

    def _volatility_bands(self, question: Question) -> Answer:
        """Each asset of a table is a portfolio of its own."""
        is_moving = self.basis.returns.table.any(axis=0)
        answers = [self._path(_about_one_asset(question, x)) for x in np.flatnonzero(is_moving)]

        def by_asset(*arrays: np.ndarray) -> np.ndarray:
            whole = np.zeros((*arrays[0].shape, question.dim))
            whole[..., is_moving] = np.stack(arrays, axis=-1)
            return whole

        figures = Figures(*map(by_asset, *(answer.figures[:4] for answer in answers)))
        flags = {name: message for answer in answers for name, message in answer.flags.items()}
        return Answer(figures, flags, answers[0].attrs)

    def _scores(self, question: Question) -> Scores:
        def ask(series: Predictor, question: Question, dates: np.ndarray) -> Flagged[np.ndarray]:
            return Flagged(np.array(series.scores(question))[:, dates], {})

        pieces, order, _ = self._by_portfolio(question, ask)
        return Scores._make(np.hstack(pieces)[:, order])

    def _pit(self, question: Question) -> Flagged[np.ndarray]:
        def ask(series: Predictor, question: Question, dates: np.ndarray) -> Flagged[np.ndarray]:
            probabilities, flags = series.pit(question)
            return Flagged(probabilities[dates], flags)

        pieces, order, flags = self._by_portfolio(question, ask)
        return Flagged(np.concatenate(pieces)[order], flags)

    def _portfolio_moments(self, question: Question) -> Flagged[ConditionalMoments]:
        def ask(series: Predictor, question: Question, dates: np.ndarray) -> Flagged[np.ndarray]:
            moments, flags = series.moments(question)
            return Flagged(np.hstack([moments.mean, moments.variance])[dates], flags)

        pieces, order, flags = self._by_portfolio(question, ask)
        mean, variance = np.split(np.concatenate(pieces)[order], 2, axis=1)
        return Flagged(ConditionalMoments(mean, variance), flags)

    def _moments(self, question: Question) -> Flagged[ConditionalMoments]:
        """Each asset of a table is a portfolio of its own, so there are no covariances."""
        if not question.is_by_asset:
            return self._portfolio_moments(question)
        mean, variance = np.zeros(question.weights.shape), np.zeros(question.weights.shape)
        flags: dict[str, str] = {}
        for asset in np.flatnonzero(self.basis.returns.table.any(axis=0)):
            moments, asset_flags = self._portfolio_moments(_about_one_asset(question, asset))
            mean[:, asset], variance[:, asset] = moments.mean[:, 0], moments.variance[:, 0]
            flags |= asset_flags
        return Flagged(ConditionalMoments(mean, variance), flags)

    def _term_structure(self, question: Question) -> Flagged[TermStructure]:
        series = self.estimated(lambda returns: returns @ question.weights[0])
        with quietly():
            moments, flags = series.term_structure(_about_the_series(question))
        return Flagged(moments, self._flags(series, flags))
