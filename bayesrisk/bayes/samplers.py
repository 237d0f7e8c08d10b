"""The ways to draw from a posterior."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrisk.bayes.cut import cut_draws
from bayesrisk.bayes.density import PosteriorDensity
from bayesrisk.bayes.laplace import laplace_draws
from bayesrisk.bayes.quasi import quasi_draws
from bayesrisk.bayes.sampling import Draws, Settings, draw
from bayesrisk.dynamics.base import Sample
from bayesrisk.parameters.parameter import Scale


class Sampler(NamedTuple):
    name: str
    description: str
    draw: Callable[[PosteriorDensity, Scale, Sample, Settings, np.random.Generator], Draws]
    # The statistic that only its own draws have, if it can fall back on NUTS.
    mark: str = "lp"

    def used(self, draws: Draws) -> str:
        return self.name if self.mark in draws.statistics else "nuts"


SAMPLERS = {
    sampler.name: sampler
    for sampler in (
        Sampler("nuts", "Posterior by NUTS", draw),
        Sampler("laplace", "Posterior by importance sampling", laplace_draws, "pareto_k"),
        Sampler("sequential", "Cut posterior by NUTS", cut_draws),
    )
}
QUASI = Sampler("nuts", "Quasi-posterior by NUTS", quasi_draws)
DESCRIPTIONS = {name: sampler.description for name, sampler in SAMPLERS.items()} | {
    "given": "Posterior from given draws",
    "hierarchical": "Partially pooled posterior",
}
