"""What answers a result's questions, and what is done around every question to it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from bayesrisk.abilities import abilities_of, require
from bayesrisk.data.cash import only_modelled
from bayesrisk.exceptions import ArgumentError
from bayesrisk.options import with_own_options
from bayesrisk.protocols import Fittable
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.laws.base import ConditionalMoments, TermStructure
from bayesrisk.risk.portfolio.weights import Weights, check_held
from bayesrisk.risk.question import LAW_TOPICS, LOSS_TOPICS, Question
from bayesrisk.risk.scores import Scores
from bayesrisk.risk.slopes.base import SlopeRequest, Slopes
from bayesrisk.risk.track_record import PastVolatility

Value = TypeVar("Value")
_OWN_SETTINGS = ("tail", "threshold", "interval", "replications")


@dataclass(frozen=True)
class Answer:
    """Figures with what the work on them found, before they are checked and labelled."""

    figures: Figures
    flags: Mapping[str, str]
    attrs: Mapping[str, str | int] = field(default_factory=dict)
    contributions: Figures | None = None  # these come with a portfolio's figures in money


class Flagged(NamedTuple, Generic[Value]):
    value: Value
    flags: Mapping[str, str]


class Predictor(ABC):
    """Answers checked questions with plain arrays.

    The public methods refuse what the model cannot do, fill in its own options, and set cash aside.
    So a subclass sees only questions that it can answer, about the assets that it models.
    """

    def __init__(self, model: Fittable, basis: Basis) -> None:
        self.model = model
        self.basis = basis

    @property
    def default_weights(self) -> Weights:
        """Those that a member of an ensemble was given as an option of its own."""
        return self.basis.options.get("weights")

    def answer(self, question: Question) -> Answer:
        """VaR and ES, contributions, CoVaR or MES."""
        answer = self._answer(self.prepared(question))
        if not self.basis.seen.table_columns:
            return answer
        figures, contributions = answer.figures, answer.contributions
        if figures.point.ndim == 4:
            figures = self._parts_with_cash(figures)
        if contributions is not None:
            contributions = self._parts_with_cash(contributions)
        return replace(answer, figures=figures, contributions=contributions)

    def moments(self, question: Question) -> Flagged[ConditionalMoments]:
        """The conditional moments of each date: of the assets, or of a portfolio."""
        moments, flags = self._moments(self.prepared(question))
        if self.basis.seen.table_columns and question.is_by_asset:
            arrays = [None if array is None else self._with_cash(array) for array in moments[:4]]
            if (covariance := arrays[2]) is not None:
                arrays[2] = self._with_cash(covariance.mT)
            moments = ConditionalMoments._make([*arrays, moments.extras])
        return Flagged(moments, flags)

    def term_structure(self, question: Question) -> Flagged[TermStructure]:
        """The expected moments of each coming period."""
        return self._term_structure(self.prepared(question))

    def pit(self, question: Question) -> Flagged[np.ndarray]:
        """The forecast probability of a lower return than that of each date."""
        return self._pit(self.prepared(question))

    def scores(self, question: Question) -> Scores:
        """For a question about the ``pit``: that, with the law's moments and log-densities."""
        return self._scores(self.prepared(question))

    def optimal_weights(self, question: Question, rule: str) -> np.ndarray:
        """The portfolio that minimises a risk, by date and asset."""
        require(self.model, "optimised_weights")
        return self._with_cash(self._optimal_weights(self.prepared(question), rule))

    def paths(self, question: Question) -> Iterator[np.ndarray]:
        """For each date: the returns by path, period and asset, under one reference scenario."""
        require(self.model, "density")
        return map(self._with_cash, self._paths(self.prepared(question)))

    def _paths(self, question: Question) -> Iterator[np.ndarray]:
        raise ArgumentError(
            f"{self.model!r} has no scenarios of the assets, so it cannot price positions again. "
            "Use br.Ensemble, br.FilteredSimulation or a br.Model."
        )

    def past_volatility(self, question: Question) -> PastVolatility:
        """Of the question's one portfolio. A table's default pool scores it."""
        values, parts = self._past_volatility(self.prepared(question))
        return PastVolatility(values, lambda by_date: self._with_cash(parts(by_date)))

    def slopes(self, question: Question, wanted: SlopeRequest) -> Slopes | None:
        """Of one series' figures in each past return, or None if they have none."""
        return self._slopes(self.prepared(question), wanted)

    def _past_volatility(self, question: Question) -> PastVolatility:
        raise NotImplementedError

    def _slopes(self, question: Question, wanted: SlopeRequest) -> Slopes | None:
        return None

    @abstractmethod
    def _answer(self, question: Question) -> Answer: ...

    @abstractmethod
    def _moments(self, question: Question) -> Flagged[ConditionalMoments]: ...

    @abstractmethod
    def _term_structure(self, question: Question) -> Flagged[TermStructure]: ...

    @abstractmethod
    def _pit(self, question: Question) -> Flagged[np.ndarray]: ...

    def _scores(self, question: Question) -> Scores:
        moments, pit = self._moments(question.about("filter")).value, self._pit(question).value
        unknown = np.full(len(pit), np.nan)
        return Scores(moments.mean[:, 0], moments.variance[:, 0], pit, unknown, unknown)

    def _optimal_weights(self, question: Question, rule: str) -> np.ndarray:
        raise NotImplementedError

    def prepared(self, question: Question) -> Question:
        """The question as the model sees it."""
        self._check_abilities(question)
        question = self._without_cash(self._with_own_options(question))
        check_held(question.weights)
        return question

    def _check_abilities(self, question: Question) -> None:
        if question.topic in LAW_TOPICS:
            require(self.model, "density")
        elif question.topic in ("covar", "mes"):
            require(self.model, "systemic")
        elif (level := abilities_of(self.model).level) and not np.allclose(question.levels, level):
            others = ", ".join(f"{other:g}" for other in question.levels if other != level)
            raise ArgumentError(
                f"This model is for alpha={level:g} alone; fit another for {others}."
            )
        if question.horizon > 1:
            require(self.model, "horizons")
        if question.weights.min() < 0:
            require(self.model, "shorts")
        needs_a_posterior = question.settings.draws and question.topic not in (
            "filter",
            "volatility",
        )
        if needs_a_posterior and not self.basis.is_sampled:
            raise ArgumentError("draws=True needs a posterior: use the model's sample.")

    def _with_own_options(self, question: Question) -> Question:
        if not (self.basis.options and question.topic in (*LOSS_TOPICS, "pit")):
            return question
        known = ("tail", "threshold") if question.topic == "pit" else _OWN_SETTINGS
        given = {name: getattr(question.settings, name) for name in known}
        return question.with_settings(**with_own_options(given, self.basis.options, known))

    @property
    def _is_modelled(self) -> np.ndarray:
        """For each column of the table: False if it is cash."""
        seen = self.basis.seen
        return np.array([asset in seen.assets for asset in seen.table_columns])

    def _without_cash(self, question: Question) -> Question:
        seen = self.basis.seen
        if not seen.table_columns:
            return question
        kept, later, book = self._is_modelled, question.later, question.book
        if later is not None:
            later = later._replace(returns=only_modelled(later.returns, seen.assets))
        if book is not None:
            book = replace(book, amounts=book.amounts[kept])
        target, given = question.target, question.given
        if target is not None and given is not None:
            target = np.eye(kept.sum()) if target.ndim == 2 else target[kept]
            given = given[kept]
            check_held(target, "target")
            check_held(given, "given")
        dates = question.dates._replace(values=question.dates.values[:, kept])
        weights = question.weights[:, kept]
        return replace(
            question,
            dates=dates,
            weights=weights,
            later=later,
            book=book,
            target=target,
            given=given,
        )

    def _parts_with_cash(self, parts: Figures) -> Figures:
        whole = parts.map(self._with_cash)
        return whole.without_interval() if np.isnan(parts.sd).all() else whole

    def _with_cash(self, by_asset: np.ndarray) -> np.ndarray:
        """With a 0 for each column of cash, along the last axis."""
        if not self.basis.seen.table_columns:
            return by_asset
        whole = np.zeros((*by_asset.shape[:-1], len(self._is_modelled)))
        whole[..., self._is_modelled] = by_asset
        return whole
