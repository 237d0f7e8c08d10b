"""From a caller's arguments to a checked question."""

from dataclasses import replace
from numbers import Real
from typing import cast

import numpy as np

from bayesrisk.abilities import abilities_of
from bayesrisk.data.history import asked_about, coming_history
from bayesrisk.data.joining import Timeline
from bayesrisk.data.later import Later, checked_later
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.parameters.arguments import as_alpha, as_generator, check_probability
from bayesrisk.risk.portfolio.book import Book
from bayesrisk.risk.portfolio.holdings import Holdings
from bayesrisk.risk.portfolio.weights import exposure, is_optimised, weight_rows
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.question import LOSS_TOPICS, USUAL_LEVEL, Call, Question

# Their figures are 0 for a portfolio that holds nothing at risk.
_ZERO_WHEN_FLAT = (*LOSS_TOPICS, "contributions")


def _levels(call: Call, own_level: float | None) -> np.ndarray:
    if call.alpha is None or call.alpha is USUAL_LEVEL:
        return np.array([own_level or USUAL_LEVEL])
    levels = as_alpha(call.alpha)
    if levels.ndim > 1 or not levels.size or len(np.unique(levels)) < levels.size:
        raise ArgumentError("alpha must be one number, or a list of different numbers.")
    return np.atleast_1d(levels)


def _check_settings(call: Call) -> None:
    check_count("horizon", call.horizon)
    check_probability("ci_prob", call.settings.ci_prob, 0.95)
    if call.settings.paths is not None:
        check_count("paths", call.settings.paths)
    as_generator(call.settings.seed)


def _dates(table: Returns, call: Call) -> tuple[Timeline, Later | None]:
    """The dates asked about, and any new returns."""
    if not call.is_path:
        # Regressors can say what the next date is. Where there are none, the model refuses `x`.
        x = None if table.regressors is None else call.x
        return coming_history(table, x, cast(int, call.horizon)).asked, None
    if call.y is None:
        return table.timeline, None
    later = checked_later(table, call.y)
    return asked_about(table, later), later


def _with_two_portfolios(question: Question, table: Returns) -> Question:
    """Add the target and the given portfolio of a CoVaR or MES."""
    call = question.call
    given = exposure("given", call.given, table, question.dates)
    if call.topic == "mes" and call.target is None:
        return replace(question, target=np.eye(table.dim), given=given)
    target = exposure("target", call.target, table, question.dates)
    if call.topic == "covar":
        if not (isinstance(call.given_alpha, Real) and 0 < float(call.given_alpha) < 0.5):
            raise ArgumentError(
                f"given_alpha is one tail probability below 0.5, not {call.given_alpha!r}."
            )
        if call.hedged and np.linalg.matrix_rank([target, given]) < 2:
            raise ArgumentError("Hedging a portfolio with itself leaves nothing at risk.")
    return replace(question, target=target, given=given)


def _with_portfolio(question: Question, predictor: Predictor) -> Question:
    call, table = question.call, predictor.basis.table
    if call.topic in ("contributions", "covar", "mes") and not table.assets:
        raise ArgumentError("This figure needs a model of several assets; this one has one.")
    if call.topic in ("covar", "mes"):
        return _with_two_portfolios(question, table)
    if call.topic == "position_risk":
        book = Book.of(table, call.positions, call.units)
        return replace(question, book=book, weights=book.weights[None])
    if question.is_by_asset:
        return question
    if table.assets and is_optimised(call.weights):
        return question.with_weights(predictor.optimal_weights(question, str(call.weights)))
    return replace(question, weights=weight_rows(call.weights, table, question.dates))


def checked_question(predictor: Predictor, call: Call) -> Question:
    """Check the arguments, and line them up with the result's dates and assets."""
    _check_settings(call)
    if call.weights is None and call.topic in ("risk", "risk_path"):
        call = replace(call, weights=predictor.default_weights)
    table = predictor.basis.table
    levels = _levels(call, abilities_of(predictor.model).level)
    dates, later = _dates(table, call)
    ones = np.broadcast_to(1.0, (len(dates.index), table.dim))
    return _with_portfolio(Question(call, levels, dates, ones, later), predictor)


def holdings_of(question: Question, table: Returns) -> Holdings | None:
    """What the portfolio holds on each date, if that can be nothing."""
    if question.topic not in _ZERO_WHEN_FLAT:
        return None
    if question.book is not None:
        return Holdings.of(question.book.amounts[None], table)
    if question.call.weights is None:
        return None
    return Holdings.of(question.weights, table, periods_of(question, table))


def periods_of(question: Question, table: Returns) -> Returns | None:
    """The returns of the dates of a path."""
    if not question.is_path:
        return None
    return table if question.later is None else question.later.returns


def with_stand_in(question: Question, holdings: Holdings | None) -> Question:
    """A model needs something at risk on every date, so flat dates get another portfolio."""
    if holdings is None or not holdings.is_flat.any():
        return question
    rows = holdings.stand_in()
    if question.book is None:
        return question.with_weights(rows)
    book = replace(question.book, amounts=rows[0])
    return replace(
        question.about(question.topic, positions=rows[0]), book=book, weights=book.weights[None]
    )
