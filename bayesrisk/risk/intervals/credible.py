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
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.scenarios import Moments
from bayesrisk.risk.tails.base import Mixable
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
        for tail, moments, each in by_draw(draws, request, residuals):
            figures = self._summary(each, request)
            if isinstance(tail, Mixable):
                by_level = zip(np.moveaxis(each[..., 0], 2, 0), request.levels, strict=True)
                mixed = [_predictive(tail, moments, *pair) for pair in by_level]
                figures["_predictive"] = np.stack(mixed, axis=1)
            yield figures

    def _summary(self, each: np.ndarray, request: Request) -> Figures:
        by_chain = each.reshape(len(self.basis.draws.entries), -1, *each.shape[1:])
        return posterior_summary(each, self.ci_prob) | (
            {"_draws": by_chain} if request.draws else {}
        )

    def uncertainty(self, request: Request, seed: Seed) -> Uncertainty:
        return self.basis.scenarios(), partial(posterior_summary, ci_prob=self.ci_prob)


class MedianOnly(Credible):
    name, is_bounded = "none", False


def _predictive(tail: Mixable, moments: Moments, var_draws: np.ndarray, alpha: float) -> np.ndarray:
    """VaR and ES of the equal mixture of the draws' laws, by date."""
    from scipy.optimize.elementwise import find_root

    # The search is in units of the draws' spread, so it does not depend on those of the data.
    least, most = var_draws.min(0), var_draws.max(0)
    span = np.maximum(most - least, 1e-3 * moments.volatility.mean(0))

    def standardised(share: np.ndarray, dates: np.ndarray) -> tuple[np.ndarray, Moments]:
        some = moments.on(dates)
        return -(least[dates] + share * span[dates] + some.mean) / some.volatility, some

    def log_surplus(share: np.ndarray, dates: np.ndarray) -> np.ndarray:
        return np.log(
            np.maximum(tail.probability(*standardised(share, dates)).mean(0) / alpha, 1e-9)
        )

    dates = np.arange(len(least))
    tolerances = {"xatol": 1e-9, "fatol": tail.tolerance}
    share = find_root(log_surplus, (-0.1, 1.1), args=(dates,), tolerances=tolerances).x
    var = least + share * span
    excess = moments.volatility * tail.excess(*standardised(share, dates))
    return np.stack([var, var + excess.mean(0) / alpha], axis=-1)
