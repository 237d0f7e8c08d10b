"""Draws from the prior."""

import numpy as np

from bayesrisk.bayes.density import PosteriorDensity
from bayesrisk.bayes.diagnostics import chain_flags, chain_table
from bayesrisk.bayes.sampling import Settings, nuts_draws
from bayesrisk.exceptions import ParameterError, SamplingWarning, warn
from bayesrisk.parameters.parameter import Scale

_CHAINS = 4
_THINNING = 4
_FEWEST_DRAWS_PER_CHAIN = 1000


def prior_entries(
    density: PosteriorDensity, scale: Scale, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw `count` rows of entries from the prior.

    This takes NUTS, since the admissible region can hold too little of the prior for rejection.
    """
    improper = density.prior.improper(scale)
    if improper:
        raise ParameterError(f"The prior of {improper[0]} is improper, so it has no draws.")
    draws_per_chain = max(count * _THINNING // _CHAINS + 1, _FEWEST_DRAWS_PER_CHAIN)
    settings = Settings(draws_per_chain, _CHAINS, target_accept=0.95)
    draws = nuts_draws(density, scale, None, settings, rng)
    flags = chain_flags(draws, chain_table(draws.entries, density.prior.space.labels))
    if flags:
        warn(f"While drawing from the prior: {' '.join(flags.values())}", SamplingWarning)
    return rng.choice(np.concatenate(draws.entries), count, replace=False)
