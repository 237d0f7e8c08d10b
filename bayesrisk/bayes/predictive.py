"""Draws from the prior."""

import numpy as np

from bayesrisk.bayes.density import PosteriorDensity
from bayesrisk.bayes.diagnostics import chain_faults, chain_table
from bayesrisk.bayes.sampling import Settings, draw
from bayesrisk.exceptions import ParameterError, SamplingWarning, warn
from bayesrisk.parameters.parameter import Scale

_THINNING = 4


def prior_entries(
    density: PosteriorDensity, scale: Scale, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws from the prior. The admissible region can hold too little of it for rejection."""
    if improper := density.prior.improper(scale):
        raise ParameterError(f"The prior of {improper[0]} is improper, so it has no draws.")
    settings = Settings(draws=max(count * _THINNING // 4 + 1, 1000), target_accept=0.95)
    draws = draw(density, scale, None, settings, rng)
    faults = chain_faults(draws, chain_table(draws.entries, density.prior.space.labels))
    if faults:
        warn(f"While drawing from the prior: {' '.join(faults.values())}", SamplingWarning)
    return rng.choice(np.concatenate(draws.entries), count, replace=False)
