"""Answer for a portfolio from a model of that portfolio's own past returns."""

from collections.abc import Callable, Mapping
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
from bayesrisk.risk.intervals.bounds import normal_interval
from bayesrisk.risk.laws.base import ConditionalMoments, TermStructure
from bayesrisk.risk.portfolio.book import Book
from bayesrisk.risk.portfolio.weights import check_held
from bayesrisk.risk.predictors.base import Answer, Flagged, Predictor, Value
from bayesrisk.risk.question import LAW_TOPICS, Question
from bayesrisk.risk.scores import Scores

# Makes one series of returns by date and asset.
Aggregation = Callable[[np.ndarray], np.ndarray]
_DECAY = 0.99  # of the weights on past dates, in the assets' shares of a portfolio's risk


def _contributions(total: Figures, profits: np.ndarray, ci_prob: float) -> Figures:
    """An asset's share is the slope of its past profits on the portfolio's.

    The slope is by weighted least squares. Its error and that of the total enter the interval.
    """
    sums = profits.sum(axis=1)
    date_weights = _DECAY ** np.arange(len(profits))[::-1]
    leverage = date_weights * sums / (date_weights @ sums**2)
    slopes = leverage @ profits
    slope_errors = np.linalg.norm(leverage[:, None] * (profits - np.outer(sums, slopes)), axis=0)
    point = total.point[..., None]
    sd = np.hypot(total.sd[..., None] * slopes, point * slope_errors)
    parts = normal_interval(point * slopes, sd, ci_prob)
    if total.mc_error is None:
        return parts
    return parts._replace(mc_error=total.mc_error[..., None] * np.abs(slopes))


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
        self, model: Fittable, basis: Basis, estimated: Callable[[Aggregation], Predictor]
    ) -> None:
        """`estimated` gives the predictor of the model on the series that an aggregation makes."""
        super().__init__(model, basis)
        self.estimated = estimated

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
        table, weights = self.basis.seen.table, question.weights[0]
        if question.book is None:
            series = self.estimated(lambda returns: returns @ weights)
        else:
            series = self._of_profits(question.book)
        with quietly():
            answer = series.answer(_about_the_series(question))
        answer = replace(answer, flags=self._flags(series, answer.flags))
        ci_prob = question.settings.ci_prob
        if question.topic == "contributions":
            return replace(answer, figures=_contributions(answer.figures, table * weights, ci_prob))
        if question.book is not None and question.dim > 1:
            profits = question.book.profits(table[:, None])
            return replace(answer, contributions=_contributions(answer.figures, profits, ci_prob))
        return answer

    def _of_profits(self, book: Book) -> Predictor:
        """The model of the positions' exact past profits, as if they were restored each period."""
        return self.estimated(lambda returns: book.profits(returns[:, None]).sum(axis=1))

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
