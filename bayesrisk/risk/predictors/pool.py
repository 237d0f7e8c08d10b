"""Answer from a mixture of other predictors."""

from collections.abc import Callable, Mapping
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
from bayesrisk.risk.pooling.figures import pooled_figures, pooled_losses
from bayesrisk.risk.pooling.moments import mixed_moments, mixed_term_structure
from bayesrisk.risk.pooling.shares import DISAGREEMENT, WILD_REASON, dropped_flag
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.predictors.base import Answer, Flagged, Predictor, Value
from bayesrisk.risk.question import LOSS_TOPICS, Question
from bayesrisk.risk.scores import Scores, mixed_scores, stacked_scores

Reply = TypeVar("Reply", Answer, Flagged)


class PoolPredictor(Predictor):
    def __init__(
        self,
        model: Fittable,
        basis: Basis,
        members: Mapping[str, Predictor],
        shares: np.ndarray,
        evidence: Callable[[list[str]], np.ndarray],
    ) -> None:
        """`evidence` gives the tempered likelihood of some members, which tells the wild ones."""
        super().__init__(model, basis)
        self.members = members
        self.shares = dict(zip(members, shares, strict=True))
        self.evidence = evidence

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
        """The replies of the members that give one, their shares, and the others' reasons."""

        def reply(name: str) -> Reply:
            member = self.members[name]
            with quietly():
                return ask(member, self._for_member(question, member))

        replies, reasons = attempts(reply, list(self.members))
        shares = np.array([self.shares[name] for name in replies])
        if not shares.any():
            raise ArgumentError(dropped_flag(reasons)["dropped"] + " The others have no share.")
        return replies, shares / shares.sum(), reasons

    def _flags(self, replies: Mapping[str, Reply], reasons: Mapping[str, str]) -> dict[str, str]:
        flags = {name: text for reply in replies.values() for name, text in reply.flags.items()}
        if reasons:
            earlier = self.basis.flags.get("dropped", "")  # of members that could not be fitted
            flags["dropped"] = f"{earlier} {dropped_flag(reasons)['dropped']}".strip()
        return flags

    def _answer(self, question: Question) -> Answer:
        if question.topic == "volatility" and question.settings.draws:
            raise ArgumentError("An ensemble has no draws of the volatility. Its members have.")
        answers, shares, reasons = self._replies(Predictor.answer, question)
        if reasons and len(question.levels) > 1 and question.topic in LOSS_TOPICS:
            # A member that cannot answer for one level still counts for the others.
            return _joined_levels([self._answer(single) for single in question.by_level()])
        members = [answer.figures for answer in answers.values()]
        shares = np.broadcast_to(shares[:, None, None], (len(members), *members[0].point.shape[:2]))
        ci_prob = question.settings.ci_prob
        attrs = {
            name: ", ".join(dict.fromkeys(str(answer.attrs[name]) for answer in answers.values()))
            for name in ("tail", "interval")
        }
        if question.topic not in LOSS_TOPICS:
            figures = pooled_figures(members, shares, ci_prob)
            return Answer(figures, self._flags(answers, reasons), attrs)

        def evidence() -> np.ndarray:
            return self.evidence(list(answers))[:, None, None]

        pooled = pooled_losses(
            members, shares, evidence, question.levels, ci_prob, question.for_pool
        )
        in_the_pool = dict(answers)
        for name, is_wild in zip(answers, pooled.is_wild, strict=True):
            if is_wild.any():
                reasons[name] = WILD_REASON
            if is_wild.all():
                del in_the_pool[name]  # its own flags say nothing about this answer
        flags = self._flags(in_the_pool, reasons) | self._cross_check(question, pooled.figures)
        if pooled.disagree.any():
            flags["disagreement"] = DISAGREEMENT
        parts = [x.contributions for x in answers.values() if x.contributions is not None]
        if len(parts) < len(answers):
            return Answer(pooled.figures, flags, attrs)
        return Answer(pooled.figures, flags, attrs, pooled_figures(parts, pooled.shares, ci_prob))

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
        return self._mixed(Predictor.pit, question, lambda pits, shares: shares @ np.array(pits))

    def _scores(self, question: Question) -> Scores:
        """Those of a part of the mixture would not match its VaR, so every member must answer."""
        names = [name for name, share in self.shares.items() if share > 0]
        with quietly():
            members = [self.members[name] for name in names]
            scores = [member.scores(self._for_member(question, member)) for member in members]
        return mixed_scores(stacked_scores(scores), np.array([self.shares[name] for name in names]))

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
