"""Series that the prior or the posterior could have produced."""

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.density import PosteriorDensity
from bayesrisk.bayes.diagnostics import chain_faults, chain_table
from bayesrisk.bayes.sampling import Settings, draw
from bayesrisk.exceptions import ParameterError, SamplingWarning, warn
from bayesrisk.likelihood import Process, padded_sample
from bayesrisk.parameters.parameter import Params, Scale
from bayesrisk.simulation import simulate_paths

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


def replicate(
    process: Process, params: Params, values: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For each row of `params`, a series as long as `values` that starts in the same state."""
    state = engine.batched(Process.initial_state, process.released())(params, padded_sample(values))
    return simulate_paths(process, params, state, len(values), rng)[0]
