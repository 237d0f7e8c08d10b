"""The ways to draw from a posterior."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrisk.bayes.cut import cut_draws
from bayesrisk.bayes.density import PosteriorDensity
from bayesrisk.bayes.laplace import laplace_draws
from bayesrisk.bayes.quasi import quasi_draws
from bayesrisk.bayes.sampling import Draws, Settings, nuts_draws
from bayesrisk.dynamics.base import Sample
from bayesrisk.parameters.parameter import Scale


class Sampler(NamedTuple):
    name: str
    description: str
    draw: Callable[[PosteriorDensity, Scale, Sample, Settings, np.random.Generator], Draws]
    # If it can fall back on NUTS: a statistic that the draws of NUTS lack.
    telltale_statistic: str | None = None

    def used(self, draws: Draws) -> str:
        """Name the method that made these draws, which is NUTS if this sampler fell back on it."""
        if self.telltale_statistic is None or self.telltale_statistic in draws.statistics:
            return self.name
        return "nuts"


SAMPLERS = {
    sampler.name: sampler
    for sampler in (
        Sampler("nuts", "Posterior by NUTS", nuts_draws),
        Sampler("laplace", "Posterior by importance sampling", laplace_draws, "pareto_k"),
        Sampler("sequential", "Cut posterior by NUTS", cut_draws),
    )
}
QUASI = Sampler("nuts", "Quasi-posterior by NUTS", quasi_draws)
DESCRIPTIONS = {name: sampler.description for name, sampler in SAMPLERS.items()} | {
    "given": "Posterior from given draws",
    "hierarchical": "Partially pooled posterior",
}
