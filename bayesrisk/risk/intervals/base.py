"""Risk figures of point estimates, by whichever interval and horizon was asked for."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.risk.horizons.summed import scenario_paths, simulated_figures
from bayesrisk.risk.intervals import neighbourhood
from bayesrisk.risk.intervals.asymptotic import asymptotic_figures
from bayesrisk.risk.intervals.bootstrap import bootstrap_figures, refits
from bayesrisk.risk.intervals.bounds import bootstrap_summary, loss_interval
from bayesrisk.risk.intervals.perturbation import PERTURBATIONS, perturbed, spread
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.scenarios import Scenarios


class Estimated:
    def __init__(self, estimate: Estimate, estimator: Estimator | None, sample: np.ndarray) -> None:
        self.estimate, self.estimator, self.sample = estimate, estimator, sample

    def _bootstrap(self, request: Request) -> Estimator | None:
        """The estimator to repeat, if there is anything to repeat."""
        wanted = request.interval == "bootstrap" and self.estimate.entries.size
        return self.estimator if wanted else None

    def figures(self, request: Request, rng: np.random.Generator) -> Iterable[Figures]:
        if request.horizon > 1:
            return [self._over_the_horizon(request, rng)]
        if estimator := self._bootstrap(request):
            found = refits(self.estimate, estimator, self.sample, request, rng)
            return list(bootstrap_figures(self.estimate, self.sample, found, request))
        return asymptotic_figures(self.estimate, self.sample, request)

    def _over_the_horizon(self, request: Request, rng: np.random.Generator) -> Figures:
        # The paths have their own stream, so the estimate is the same under every interval.
        for_paths, rng = rng.spawn(2)
        reference = neighbourhood.point_only(self.estimate, self.sample).scenarios
        scenarios: Scenarios | None = None
        blocks: Iterable[tuple[np.ndarray, np.ndarray]] = ()
        uncertain = self.estimator and (self.estimate.entries.size or request.tail != "model")
        if estimator := self._bootstrap(request):
            scenarios, blocks = refits(self.estimate, estimator, self.sample, request, rng)
        elif uncertain and request.interval != "none":
            scenario_paths(request, reference.process.dim, PERTURBATIONS)  # refuses before the work
            scenarios, blocks = perturbed(self.estimate, self.sample, rng)
        found = simulated_figures(reference, scenarios, blocks, request, for_paths)
        if estimator:
            draws = found.draws[np.isfinite(found.draws).all((1, 2))]
            figures = bootstrap_summary(found.point, draws, request.ci_prob)
        else:
            figures = loss_interval(
                found.point, spread(found.draws, request.doubts), request.ci_prob
            )
        return {name: x[None] for name, x in (figures | {"_mc_error": found.error}).items()}

    def uncertainty(
        self, request: Request, rng: np.random.Generator
    ) -> tuple[Scenarios, Callable[[np.ndarray], Figures]]:
        """Scenarios, and what turns values under them into an estimate and its interval."""
        estimate, sample = self.estimate, self.sample
        if estimator := self._bootstrap(request):
            others = refits(estimate, estimator, sample, request, rng).scenarios.params
            own = estimate.space.params(estimate.entries[None])
            both = {name: np.concatenate([own[name], others[name]]) for name in own}
            scenarios = Scenarios(estimate.process, both, sample)
            return scenarios, lambda x: bootstrap_summary(x[0], x[1:], request.ci_prob)
        if request.interval == "none":
            near = neighbourhood.point_only(estimate, sample)
        else:
            near = neighbourhood.around(estimate, sample, len(sample))
        return near.scenarios, partial(near.summary, ci_prob=request.ci_prob)
