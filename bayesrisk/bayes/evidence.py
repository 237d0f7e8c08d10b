"""The marginal likelihood, by importance sampling.

The prior is restricted to the admissible region, and PyMC's densities lack the constant which that
adds. So the evidence is a ratio of two integrals: of the prior times the likelihood, and of the
prior alone.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrisk.bayes.adaptive import ImportanceSample, Proposal, log_densities, points_of
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.importance import importance_weights
from bayesrisk.bayes.mode import highest_mode, prior_derivatives, start_points, symmetric_power

# A learned prior's tails run along single coordinates, and are heavier there than a joint t law's.
# So a share of the points has independent coordinates, with this many degrees of freedom.
_DEFENSIVE_SHARE, _DEFENSIVE_DEGREES = 0.15, 3
_HEAVIEST = 0.01  # one point may carry this share of the weight, whatever the others
_ADAPTING_BATCHES = [1024] * 2
# The prior alone is cheap, and further from a t law.
_PRIOR_BATCHES, _PRIOR_MULTIPLE = [2048] * 5, 4


class Integral(NamedTuple):
    log_value: float
    mc_error: float
    is_reliable: bool  # whether no few points carry the weight


def _log_integral(
    density: PosteriorDensity,
    data: DensityData,
    proposal: Proposal,
    count: int,
    rng: np.random.Generator,
) -> Integral:
    from scipy import stats

    spreads = np.linalg.norm(proposal.root, axis=1)
    independent = stats.t(_DEFENSIVE_DEGREES, proposal.centre, spreads)
    defensive = round(_DEFENSIVE_SHARE * count)
    points = np.vstack(
        [proposal.draw(count - defensive, rng), independent.rvs((defensive, len(spreads)), rng)]
    )
    log_proposal = np.logaddexp(
        np.log1p(-defensive / count) + proposal.log_density(points),
        np.log(defensive / count) + independent.logpdf(points).sum(axis=1),
    )
    log_ratios = log_densities(density, data, points) - log_proposal
    log_ratios = np.where(np.isfinite(log_ratios), log_ratios, -np.inf)
    log_mean = special.logsumexp(log_ratios) - np.log(count)
    ratios = np.exp(log_ratios - log_mean)
    # Pareto's k can be high for weights that are bounded, if most are nearly equal.
    is_reliable = ratios.max() < _HEAVIEST * count or importance_weights(log_ratios).reliable
    return Integral(float(log_mean), float(ratios.std(ddof=1) / np.sqrt(count)), bool(is_reliable))


def log_evidence(
    density: PosteriorDensity,
    data: DensityData,
    entries: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> Integral:
    """From `count` points. The posterior's `entries` only say where to look."""
    proposal = Proposal.like(points_of(density, data, entries))
    proposal = ImportanceSample(density, data).adapt(proposal, _ADAPTING_BATCHES, rng)
    whole = _log_integral(density, data, proposal, count, rng)

    no_data = data._replace(sample=None)
    mode = highest_mode(partial(prior_derivatives, density, no_data), start_points(density, data))
    proposal = Proposal(mode.coordinates, symmetric_power(-mode.hessian, -0.5))
    proposal = ImportanceSample(density, no_data).adapt(proposal, _PRIOR_BATCHES, rng)
    prior = _log_integral(density, no_data, proposal, _PRIOR_MULTIPLE * count, rng)
    return Integral(
        whole.log_value - prior.log_value,
        float(np.hypot(whole.mc_error, prior.mc_error)),
        whole.is_reliable and prior.is_reliable,
    )
