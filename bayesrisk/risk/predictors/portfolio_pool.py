"""A pool whose shares depend on how each member has forecast the portfolio that is asked about."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bayesrisk.data.joining import Timeline
from bayesrisk.exceptions import ArgumentError, BayesriskError, quietly
from bayesrisk.protocols import Fittable
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.bounds import widened
from bayesrisk.risk.pooling.figures import PooledLosses
from bayesrisk.risk.predictors.base import Answer, Predictor
from bayesrisk.risk.predictors.pool import STANDS_ASIDE, PoolPredictor
from bayesrisk.risk.question import Call, Question
from bayesrisk.risk.track_record import TrackRecord, scored_dates, shares_by_record

_STEP = 1e-4
_MOST_KEPT = 4096
# The relative error of one member's figure that its own interval leaves out.
_ERROR_OF_A_MEMBER = 0.05


class KnownRecords:
    """Each portfolio's scores, and the last one's whole records, which its contributions need."""

    def __init__(self) -> None:
        self.scores: dict[tuple[str, bytes], float] = {}
        self.latest: dict[str, tuple[bytes, TrackRecord]] = {}

    def __reduce__(self) -> tuple[type["KnownRecords"], tuple[()]]:
        return KnownRecords, ()


def _key_of(portfolio: Question) -> bytes:
    units = "" if portfolio.book is None else portfolio.book.units
    return portfolio.weights.tobytes() + units.encode()


class PortfolioPoolPredictor(PoolPredictor):
    def __init__(
        self,
        model: Fittable,
        basis: Basis,
        members: Mapping[str, Predictor],
        shares: np.ndarray,
        evidence: Callable[[list[str]], np.ndarray],
        known: KnownRecords,
    ) -> None:
        """The `shares` serve the questions that are not about one portfolio."""
        super().__init__(model, basis, members, shares, evidence)
        self.known = known

    def answer_of(self, member: Predictor, question: Question) -> Answer:
        """A hedged book always has short positions, and should not lose its ES to one member."""
        answer = member.answer(question)
        if "infinite_es" in answer.flags:
            raise ArgumentError(STANDS_ASIDE)
        return answer

    def _one_portfolio(self, question: Question, weights: np.ndarray) -> Question:
        """About these weights alone, which are those of any positions in money."""
        seen = self.basis.seen
        dates = Timeline(seen.values[:1], seen.index[-1:], seen.labelled)
        call = Call("risk", weights=weights)
        return Question(call, np.array([0.01]), dates, weights[None], book=question.book)

    def _record(self, name: str, portfolio: Question) -> TrackRecord:
        key, latest = _key_of(portfolio), self.known.latest.get(name)
        if latest is not None and latest[0] == key:
            return latest[1]
        sample = self.basis.returns.table
        with quietly(), np.errstate(all="ignore"):
            past = self.members[name].past_volatility(portfolio)
            record = TrackRecord(past, portfolio.profits_of(sample[scored_dates(len(sample))[0] :]))
        self.known.latest[name] = key, record
        return record

    def _score(self, name: str, portfolio: Question) -> float:
        try:
            return self._record(name, portfolio).score
        except BayesriskError:
            # The portfolio's own returns are stale, so no volatility describes them. The member
            # that has found this out simulates their history, and is the one to trust.
            return np.inf

    def _scores_of(self, names: Sequence[str], portfolio: Question) -> np.ndarray:
        if len(self.known.scores) > _MOST_KEPT:
            self.known.scores = {}
        scores, key = self.known.scores, _key_of(portfolio)
        for name in names:
            if (name, key) not in scores:
                scores[name, key] = self._score(name, portfolio)
        return np.array([scores[name, key] for name in names])

    def _shares(self, names: Sequence[str], scores: np.ndarray) -> np.ndarray:
        return shares_by_record(scores, np.array([self.shares[name] for name in names]))

    def shares_by_date(self, question: Question, names: Sequence[str]) -> np.ndarray:
        is_about_many = question.given is not None or (question.is_by_asset and question.dim > 1)
        if is_about_many or len(names) == 1:
            return super().shares_by_date(question, names)
        portfolios, portfolio_of = np.unique(question.weights, axis=0, return_inverse=True)
        shares = [
            self._shares(names, self._scores_of(names, self._one_portfolio(question, x)))
            for x in portfolios
        ]
        return np.array(shares)[portfolio_of].T

    def share_slopes(self, question: Question, names: Sequence[str]) -> np.ndarray | None:
        portfolio = self._one_portfolio(question, question.weights[0])
        scores = self._scores_of(names, portfolio)
        if len(names) == 1 or not np.isfinite(scores).all():
            return None
        stepped = [self._shares(names, scores + step) for step in _STEP * np.eye(len(names))]
        by_score = (stepped - self._shares(names, scores)) / _STEP
        slopes = np.zeros((len(names), question.dim))
        for name, row in zip(names, by_score, strict=True):
            if np.abs(row).max() > _STEP:  # a member that has lost its say moves nothing
                slopes += np.outer(row, self._record(name, portfolio).slopes())
        return slopes

    def finished(self, pooled: PooledLosses, members: Sequence[Figures], ci_prob: float) -> Figures:
        figures, shares = pooled.figures, pooled.shares[..., None]
        # Each member's tail was measured around its own volatility, so it holds the error of that
        # already. A mixture would count their differences a second time.
        by_member = [x.point if x.predictive is None else x.predictive for x in members]
        predictive = (shares * np.where(shares > 0, by_member, 0.0)).sum(axis=0)
        # The members' spread misses the error of their mean, and all of it if one has the say.
        error = _ERROR_OF_A_MEMBER * np.linalg.norm(shares, axis=0)
        assert figures.model_sd is not None
        model_sd = np.hypot(figures.model_sd, error * figures.point)
        return widened(figures, error, ci_prob)._replace(predictive=predictive, model_sd=model_sd)
