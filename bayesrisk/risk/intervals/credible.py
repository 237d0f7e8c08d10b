"""Credible intervals, and the VaR and ES of the predictive mixture."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from bayesrisk.parameters.arguments import as_generator
from bayesrisk.risk.basis import DrawBasis, ProcessBasis
from bayesrisk.risk.figures import Figures, concatenated
from bayesrisk.risk.intervals.base import IntervalRule, Uncertainty
from bayesrisk.risk.intervals.bounds import posterior_summary
from bayesrisk.risk.intervals.by_draw import by_draw
from bayesrisk.risk.intervals.mixed import predictive_figures, predictive_shape
from bayesrisk.risk.intervals.perturbation import summary_of_draws
from bayesrisk.risk.laws.base import SCENARIOS_FOR_A_DATE, Alternatives
from bayesrisk.risk.laws.process_paths import ProcessScenario, one_by_one
from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.base import Mixable, StandardFigures, Weighted
from bayesrisk.risk.tails.extremes import ExtremeTail
from bayesrisk.risk.tails.family import FamilyTail
from bayesrisk.risk.tails.residual import ResidualTail, bayesian_bootstrap, beyond_the_worst

_MOST_REMEMBERED = 16


@dataclass(frozen=True)
class Credible(IntervalRule):
    name = "posterior"

    basis: DrawBasis

    @classmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        return isinstance(basis, DrawBasis)

    @property
    def _chains(self) -> int:
        return len(self.basis.draws.entries)

    def _generator(self) -> np.random.Generator:
        seed = self.settings.seed
        return as_generator(self.basis.seed if seed is None else seed)

    def _residuals(self, draws: Scenarios, request: Request) -> Iterable[Weighted]:
        """Each draw's residuals with random weights. They are made only if a tail reads them."""
        rng, tail = self._generator(), request.tail
        residuals = bayesian_bootstrap(draws, rng)
        if not (isinstance(tail, ResidualTail) and tail.ends_at_the_worst):
            return residuals
        direction = next(tail.stretches(self.basis.typical(), request)).direction
        direction = np.full(1, request.side) if direction is None else direction[0, 0]
        return beyond_the_worst(residuals, direction, rng.spawn(1)[0])

    def figures(self, request: Request) -> Iterable[Figures]:
        question = request.question
        is_repeatable = isinstance(self.settings.seed, int | None) and question.call.x is None
        # The other tails keep more residuals for a higher level, which moves a lower one's shape.
        has_separate_levels = isinstance(request.tail, FamilyTail | ExtremeTail)
        if request.is_path or not (is_repeatable and has_separate_levels):
            return self._by_stretch(request, self.settings.draws, question.for_pool)
        figures = concatenated(self._of_the_coming_period(request), axis=1).map(np.copy)
        if not self.settings.draws:
            figures = figures._replace(draws=None)
        if not question.for_pool:
            figures = figures._replace(quantiles=None, tail_shape=None)
        return [figures]

    def _of_the_coming_period(self, request: Request) -> list[Figures]:
        """Each level's figures, with all that a later question could want of them."""
        recent = self.basis.recent_figures
        settings = (
            request.tail,
            self.settings.seed,
            self.ci_prob,
            request.question.weights.tobytes(),
        )
        keys = [(level, *settings) for level in request.levels.tolist()]
        by_level = [recent[key] for key in keys if key in recent]
        if len(by_level) == len(keys):
            return by_level
        (figures,) = self._by_stretch(request, with_draws=True, for_pool=True)
        by_level = [figures.map(itemgetter(np.s_[:, [position]])) for position in range(len(keys))]
        if len(recent) < _MOST_REMEMBERED:
            recent.update(zip(keys, by_level, strict=True))
        return by_level

    def _by_stretch(self, request: Request, with_draws: bool, for_pool: bool) -> Iterator[Figures]:
        needs_roots = request.weights is not None and isinstance(request.tail, ResidualTail)
        is_costly = request.is_path and self.basis.typical().has_a_costly_shape
        draws = self.basis.scenarios(thinned=needs_roots or is_costly)

        def summarise(tail: StandardFigures, moments: Moments, losses: np.ndarray) -> Figures:
            figures = posterior_summary(losses, self.ci_prob, with_quantiles=for_pool)
            if with_draws:
                figures = figures.with_draws(losses, self._chains)
            if not isinstance(tail, Mixable):
                return figures
            by_level = [
                predictive_figures(tail, moments, losses[:, :, position], level)
                for position, level in enumerate(request.levels)
            ]
            predictive = np.stack(by_level, axis=1)
            shape = predictive_shape(tail, moments, predictive) if for_pool else None
            return figures._replace(predictive=predictive, tail_shape=shape)

        return by_draw(draws, request, self._residuals(draws, request), summarise)

    def uncertainty(self, request: Request) -> Uncertainty:
        return Uncertainty(self.basis.scenarios(), partial(posterior_summary, ci_prob=self.ci_prob))

    def alternatives(self, request: Request) -> Alternatives[ProcessScenario]:
        rng = self._generator()
        if request.is_path:
            draws = self.basis.at_most(SCENARIOS_FOR_A_DATE)
        else:
            draws = self.basis.scenarios(thinned=True)

        def scenarios() -> list[ProcessScenario]:
            return one_by_one(draws, bayesian_bootstrap(draws, rng), request)

        summarise = partial(summary_of_draws, question=request.question)
        return Alternatives(len(draws), scenarios, summarise, rng, self._chains)


class MedianOnly(Credible):
    name = "none"
