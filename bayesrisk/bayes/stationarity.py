"""What a posterior would be without its bound on the persistence.

The last coefficient's coordinate reaches 1 at the bound. With that end of the box open, the same
compiled density goes on beyond it.
"""

from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.adaptive import ImportanceSample, Proposal, points_of
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.importance import Weights
from bayesrisk.bayes.persistence import persistence_of, recursion_in
from bayesrisk.dynamics.base import Sample
from bayesrisk.parameters.parameter import Scale

_MUCH = 0.2  # of the posterior
# The draws come near the bound if a tenth of them are within this share of their median distance.
_NEAR = 0.35
_BATCH, _BATCHES_FOR_THE_FLAG = 256, 4
_FEWEST_DRAWS = 100


class Unrestricted(NamedTuple):
    entries: np.ndarray
    weights: Weights
    share_beyond: float


def without_the_bound(
    density: PosteriorDensity, scale: Scale, sample: Sample, entries: np.ndarray, batches: int
) -> Unrestricted | None:
    """Weighted draws, given the restricted `entries`. None if the bound cuts off next to none."""
    process, space = density.process, density.prior.space
    recursion = recursion_in(process)
    if recursion is None or not density.prior.is_cut_by_stationarity:
        return None
    near, usual = np.quantile(1 - persistence_of(process, recursion, entries), [0.1, 0.5])
    if near > _NEAR * usual or len(np.unique(entries, axis=0)) < _FEWEST_DRAWS:
        return None

    box = space.box(scale).copy()
    box[1, space.positions(recursion.persistent_names)[-1]] = np.inf
    data = DensityData(box, scale, sample)
    proposed = ImportanceSample(density, data)
    proposal = Proposal.like(points_of(density, data, entries))
    proposed.adapt(proposal, [_BATCH] * batches, np.random.default_rng(0))

    prior = engine.hundreds(PosteriorDensity.before_the_data, density)(proposed.points, box, scale)
    weights = proposed.weights()
    is_beyond = persistence_of(process, recursion, prior.entries) >= 1
    return Unrestricted(prior.entries, weights, float(weights.values @ is_beyond))


def stationarity_flag(
    density: PosteriorDensity, scale: Scale, sample: Sample, entries: np.ndarray
) -> dict[str, str]:
    unrestricted = without_the_bound(density, scale, sample, entries, _BATCHES_FOR_THE_FLAG)
    if unrestricted is None or unrestricted.share_beyond < _MUCH:
        return {}
    return {
        "stationarity_binds": "The bound of 1 on the persistence cuts off about "
        f"{round(20 * unrestricted.share_beyond) / 20:.0%} of the posterior, so the intervals can "
        "be too narrow, above all at their upper end. prior_sensitivity() shows by how much, and "
        "a variance such as br.GJR(stationary=False) has no bound."
    }
