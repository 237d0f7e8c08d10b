"""Answer from a mixture of other predictors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from typing import TypeVar

import numpy as np

from bayesrisk.abilities import abilities_of
from bayesrisk.exceptions import ArgumentError, quietly
from bayesrisk.parallel import attempts
from bayesrisk.protocols import Fittable
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.laws.base import ConditionalMoments, TermStructure
from bayesrisk.risk.pooling.cross_check import cross_check
from bayesrisk.risk.pooling.figures import PooledLosses, pooled_figures, pooled_losses
from bayesrisk.risk.pooling.moments import mixed_moments, mixed_term_structure
from bayesrisk.risk.pooling.shares import DISAGREEMENT, WILD_REASON, dropped_flag, sound_shares
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.predictors.base import Answer, Flagged, Predictor, Value
from bayesrisk.risk.question import LOSS_TOPICS, Question
from bayesrisk.risk.scores import Scores, mixed_scores, stacked_scores
from bayesrisk.risk.slopes.base import SlopeRequest, Slopes, pooled_slopes

Reply = TypeVar("Reply", Answer, Flagged)
# A member with a smaller share is not worth the compilation of its slopes.
_NEGLIGIBLE_IN_A_SLOPE = 0.005
# The one reason for leaving a member out that is no cause for doubt.
STANDS_ASIDE = "A short position on log returns has no finite ES under this model."


class PoolPredictor(Predictor):
    def __init__(
        self,
        model: Fittable,
        basis: Basis,
        members: Mapping[str, Predictor],
        shares: np.ndarray,
        evidence: Callable[[list[str]], np.ndarray],
        share_rate: float | None = None,
    ) -> None:
        """`evidence` gives the tempered likelihood of some members, which tells the wild ones.

        A share's logarithm has the slope `share_rate` in its member's log-likelihood. That is None
        if the shares follow the returns in another way.
        """
        super().__init__(model, basis)
        self.members = members
        self.shares = dict(zip(members, shares, strict=True))
        self.evidence = evidence
        self.share_rate = share_rate

    def shares_by_date(self, question: Question, names: Sequence[str]) -> np.ndarray:
        """Among these members, by member and date."""
        shares = np.array([self.shares[name] for name in names])
        return np.repeat(shares[:, None] / shares.sum(), len(question.weights), axis=1)

    def share_slopes(self, question: Question, names: Sequence[str]) -> np.ndarray | None:
        """By member and asset, in the logarithm of each weight. None if the shares stay."""
        return None

    def finished(self, pooled: PooledLosses, members: Sequence[Figures], ci_prob: float) -> Figures:
        """The pool's VaR and ES, from those of the mixture of its members."""
        return pooled.figures

    def answer_of(self, member: Predictor, question: Question) -> Answer:
        return member.answer(question)

    @property
    def default_weights(self) -> Weights:
        choices = [member.default_weights for member in self.members.values()]
        if len({repr(weights) for weights in choices}) > 1:
            raise ArgumentError("The members have different weights of their own; pass weights=.")
        return super().default_weights if choices[0] is None else choices[0]

    def _for_member(self, question: Question, member: Predictor) -> Question:
        """Without the inputs that only other members take, and on the member's own rows."""
        seen, member_seen = self.basis.seen, member.basis.seen
        question = question.with_settings(
            seed=deepcopy(question.settings.seed),
            progressbar=False,
            draws=question.settings.draws and member.basis.is_sampled,
        )
        if seen.regressors is not None and member_seen.regressors is None:
            question = question.about(question.topic, x=None)
        if seen.realised is not None and member_seen.realised is None:
            question = question.about(question.topic, realised=None)
        if question.is_path and len(member_seen) < len(seen):
            question = question.for_shorter_sample(self.basis.table, len(member_seen))
        return question.about(question.topic, for_pool=True)

    def _replies(
        self, ask: Callable[[Predictor, Question], Reply], question: Question
    ) -> tuple[dict[str, Reply], np.ndarray, dict[str, str]]:
        """The replies of the members that give one, their shares by date, and why others don't."""

        def reply(name: str) -> Reply:
            member = self.members[name]
            with quietly():
                return ask(member, self._for_member(question, member))

        replies, reasons = attempts(reply, list(self.members))
        reasons = {name: reason for name, reason in reasons.items() if reason != STANDS_ASIDE}
        if not any(self.shares[name] for name in replies):
            raise ArgumentError(dropped_flag(reasons)["dropped"] + " The others have no share.")
        return replies, self.shares_by_date(question, list(replies)), reasons

    def _flags(self, replies: Mapping[str, Reply], reasons: Mapping[str, str]) -> dict[str, str]:
        flags = {name: text for reply in replies.values() for name, text in reply.flags.items()}
        if reasons:
            earlier = self.basis.flags.get("dropped", "")  # of members that could not be fitted
            flags["dropped"] = f"{earlier} {dropped_flag(reasons)['dropped']}".strip()
        return flags

    def _answer(self, question: Question) -> Answer:
        if question.topic == "volatility" and question.settings.draws:
            raise ArgumentError("An ensemble has no draws of the volatility. Its members have.")
        answers, shares, reasons = self._replies(self.answer_of, question)
        if reasons and len(question.levels) > 1 and question.topic in LOSS_TOPICS:
            # A member that cannot answer for one level still counts for the others.
            return _joined_levels([self._answer(single) for single in question.by_level()])
        members = [answer.figures for answer in answers.values()]
        shares = np.broadcast_to(shares[..., None], (len(members), *members[0].point.shape[:2]))
        ci_prob = question.settings.ci_prob
        attrs = {
            name: ", ".join(dict.fromkeys(str(answer.attrs[name]) for answer in answers.values()))
            for name in ("tail", "interval")
        }

        def evidence() -> np.ndarray:
            return self.evidence(list(answers))[:, None, None]

        if question.topic == "contributions":
            totals = np.array([parts.point.sum(axis=-1) for parts in members])
            shares = sound_shares(totals[..., 0], shares, evidence)[0]
            figures = self._pooled_parts(question, dict(zip(answers, members, strict=True)), shares)
            return Answer(figures, self._flags(answers, reasons), attrs)
        if question.topic not in LOSS_TOPICS:
            figures = pooled_figures(members, shares, ci_prob)
            return Answer(figures, self._flags(answers, reasons), attrs)

        pooled = pooled_losses(
            members, shares, evidence, question.levels, ci_prob, question.for_pool
        )
        figures = self.finished(pooled, members, ci_prob)
        in_the_pool = dict(answers)
        for name, is_wild in zip(answers, pooled.is_wild, strict=True):
            if is_wild.any():
                reasons[name] = WILD_REASON
            if is_wild.all():
                del in_the_pool[name]  # its own flags say nothing about this answer
        flags = self._flags(in_the_pool, reasons) | self._cross_check(question, figures)
        if pooled.disagree.any():
            flags["disagreement"] = DISAGREEMENT
        parts = {
            name: x.contributions for name, x in answers.items() if x.contributions is not None
        }
        if len(parts) < len(answers):
            return Answer(figures, flags, attrs)
        return Answer(figures, flags, attrs, self._pooled_parts(question, parts, pooled.shares))

    def _pooled_parts(
        self, question: Question, members: Mapping[str, Figures], shares: np.ndarray
    ) -> Figures:
        """The mean of the members' contributions, and what a position does to the shares."""
        parts = pooled_figures(list(members.values()), shares, question.settings.ci_prob)
        slopes = self.share_slopes(question, list(members))
        if slopes is None:
            return parts
        totals = np.stack([member.point.sum(axis=-1) for member in members.values()], axis=-1)
        change = totals @ slopes
        return parts._replace(
            point=parts.point + change, lower=parts.lower + change, upper=parts.upper + change
        )

    def _slopes(self, question: Question, wanted: SlopeRequest) -> Slopes | None:
        if self.share_rate is None:
            return None
        names = [name for name, share in self.shares.items() if share > _NEGLIGIBLE_IN_A_SLOPE]

        def of_member(name: str) -> Slopes | None:
            with quietly():
                member = self.members[name]
                return member.slopes(self._for_member(question, member), wanted)

        replies = attempts(of_member, names)[0]
        members = [slopes for slopes in replies.values() if slopes is not None]
        if len(members) < len(replies):
            return None
        shares = self.shares_by_date(question, list(replies))
        if wanted.date_weights is None:
            var = np.array([member.values[None, :1] for member in members])
            evidence = self.evidence(list(replies))[:, None, None]
            shares = sound_shares(var, shares[..., None], lambda: evidence)[0]
        return pooled_slopes(members, shares.ravel(), self.share_rate)

    def _cross_check(self, question: Question, figures: Figures) -> dict[str, str]:
        if question.topic != "risk" or question.horizon > 1:
            return {}
        seen = self.basis.seen
        returns = seen.table @ question.weights[0]
        if {"halt", "stale"} & self.basis.flags.keys() and not returns[-5:].any():
            return {}  # the cause has been named, and it still holds
        return cross_check(figures.point[0], returns, seen.index, question.levels)

    def _mixed(
        self,
        ask: Callable[[Predictor, Question], Flagged[Value]],
        question: Question,
        mix: Callable[[list[Value], np.ndarray], Value],
    ) -> Flagged[Value]:
        replies, shares, reasons = self._replies(ask, question)
        mixture = mix([reply.value for reply in replies.values()], shares)
        return Flagged(mixture, self._flags(replies, reasons))

    def _moments(self, question: Question) -> Flagged[ConditionalMoments]:
        return self._mixed(Predictor.moments, question, mixed_moments)

    def _term_structure(self, question: Question) -> Flagged[TermStructure]:
        return self._mixed(Predictor.term_structure, question, mixed_term_structure)

    def _pit(self, question: Question) -> Flagged[np.ndarray]:
        return self._mixed(
            Predictor.pit, question, lambda pits, shares: (shares * pits).sum(axis=0)
        )

    def _scores(self, question: Question) -> Scores:
        """Those of a part of the mixture would not match its VaR, so every member must answer."""
        names = [name for name, share in self.shares.items() if share > 0]
        with quietly():
            members = [self.members[name] for name in names]
            scores = [member.scores(self._for_member(question, member)) for member in members]
        return mixed_scores(stacked_scores(scores), self.shares_by_date(question, names))

    def _paths(self, question: Question) -> Iterator[np.ndarray]:
        """Those of the member with the largest share, among those that have any."""
        refusals = []
        for name in sorted(self.members, key=lambda name: -self.shares[name]):
            member = self.members[name]
            try:
                return member.paths(self._for_member(question, member))
            except ArgumentError as error:
                refusals.append(error)
        raise refusals[-1]

    def _optimal_weights(self, question: Question, rule: str) -> np.ndarray:
        """Every member must speak of one portfolio, so the one with the largest share chooses."""
        able = [name for name, x in self.members.items() if abilities_of(x.model).optimised_weights]
        if not able:
            raise ArgumentError(f"No member that is left has the covariances that {rule!r} needs.")
        leader = self.members[max(able, key=lambda name: self.shares[name])]
        return leader.optimal_weights(self._for_member(question, leader), rule)


def _joined_levels(answers: list[Answer]) -> Answer:
    flags = {name: message for answer in answers for name, message in answer.flags.items()}
    all_figures = [answer.figures for answer in answers]
    if any(figures.mc_error is not None for figures in all_figures):
        all_figures = [figures.with_mc_error() for figures in all_figures]
    parts = [answer.contributions for answer in answers if answer.contributions is not None]
    contributions = concatenated(parts, axis=1) if len(parts) == len(answers) else None
    return Answer(concatenated(all_figures, axis=1), flags, answers[0].attrs, contributions)
