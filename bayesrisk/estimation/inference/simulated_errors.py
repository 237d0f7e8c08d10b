"""Standard errors from series that the estimated model generates."""

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.estimation.inference.information import inverted
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.size import most_rows
from bayesrisk.process.filtering import padded_sample
from bayesrisk.process.simulation import replicate

# Mencía and Sentana (2005, 2.5) find this many enough.
_SIMULATED_PERIODS = 100_000


def simulated_covariance(
    estimate: Estimate, values: np.ndarray, estimator: Estimator
) -> np.ndarray:
    """A fixed seed makes it repeatable."""
    process, rng = estimate.process, np.random.default_rng(0)
    if not estimator.is_efficient:
        # Other estimators have no information identity: take their sandwich on one long series.
        fitting = most_rows(process, len(estimate.entries)) / 2
        periods = int(max(min(_SIMULATED_PERIODS, fitting), len(values)))
        long = replicate(
            process, estimate.space.params(estimate.entries[None]), values, rng, periods
        )
        return estimator.fit(process, long[0]).covariance("sandwich") * periods / len(values)
    count, objective = -(-_SIMULATED_PERIODS // len(values)), Objective(process, estimate.space)
    params = estimate.space.params(np.tile(estimate.entries, (count, 1)))
    outer = np.zeros((len(estimate.entries),) * 2)
    for sample in replicate(process, params, values, rng):
        padded = padded_sample(sample, estimate.pilot)
        scores = objective.at_entries(estimate.entries, estimate.scale, padded).scores
        outer += scores.T @ scores / count
    return inverted(outer, estimate)
