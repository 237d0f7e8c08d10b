"""Credible intervals, and the VaR and ES of the predictive mixture."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesrisk.families.skewed.components import RegimeMixture
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.risk.basis import DrawBasis, ProcessBasis
from bayesrisk.risk.horizons.summed import SCENARIOS_FOR_A_DATE, simulated_figures
from bayesrisk.risk.intervals.base import ParameterRule, Uncertainty
from bayesrisk.risk.intervals.bounds import loss_interval, posterior_summary
from bayesrisk.risk.intervals.by_draw import by_draw
from bayesrisk.risk.intervals.mixed import predictive_figures
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.scenarios import Moments
from bayesrisk.risk.tails.base import Mixable, StandardFigures
from bayesrisk.risk.tails.residual import ResidualTail, bayesian_bootstrap, beyond_the_worst


@dataclass(frozen=True)
class Credible(ParameterRule):
    name = "posterior"

    basis: DrawBasis

    @classmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        return isinstance(basis, DrawBasis)

    def figures(self, request: Request, seed: Seed) -> Iterator[Figures]:
        rng = as_generator(self.basis.seed if seed is None else seed)
        roots = request.weights is not None and isinstance(request.tail, ResidualTail)
        costly = request.path and isinstance(self.basis.process.family, RegimeMixture)
        draws = self.basis.scenarios(thinned=roots or costly or request.horizon > 1)
        if few := request.path and request.horizon > 1:
            draws = self.basis.at_most(SCENARIOS_FOR_A_DATE)
        residuals = bayesian_bootstrap(draws, rng)
        if request.horizon > 1:
            found = simulated_figures(self.basis.typical(), draws, residuals, request, rng)
            figures = self._summary(found.draws, request)
            if few:  # too few for their own quantiles
                figures |= loss_interval(figures[""], figures["_sd"], self.ci_prob)
            yield figures | {"_predictive": found.mixture, "_mc_error": found.error}
            return
        if isinstance(own := request.tail, ResidualTail) and own.ends_at_the_worst:
            direction = next(own.stretches(self.basis.typical(), request)).direction
            direction = np.full(1, request.side) if direction is None else direction[0, 0]
            residuals = beyond_the_worst(residuals, direction, rng.spawn(1)[0])

        def summarised(tail: StandardFigures, moments: Moments, each: np.ndarray) -> Figures:
            figures = self._summary(each, request)
            if isinstance(tail, Mixable):
                by_level = zip(np.moveaxis(each, 2, 0), request.levels, strict=True)
                mixed = [predictive_figures(tail, moments, *pair) for pair in by_level]
                figures["_predictive"] = np.stack(mixed, axis=1)
            return figures

        yield from by_draw(draws, request, residuals, summarised)

    def _summary(self, each: np.ndarray, request: Request) -> Figures:
        by_chain = each.reshape(len(self.basis.draws.entries), -1, *each.shape[1:])
        return posterior_summary(each, self.ci_prob) | (
            {"_draws": by_chain} if request.draws else {}
        )

    def uncertainty(self, request: Request, seed: Seed) -> Uncertainty:
        return self.basis.scenarios(), partial(posterior_summary, ci_prob=self.ci_prob)


class MedianOnly(Credible):
    name, is_bounded = "none", False
