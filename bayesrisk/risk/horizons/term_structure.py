"""The expected mean and variance of each coming period."""

import numpy as np

from bayesrisk.risk.horizons.paths import Paths


def expected_moments(paths: Paths, symmetric: bool) -> np.ndarray:
    """The mean, the variance, and the variance of the sum so far: three rows, by period.

    Terms that are known to have mean 0 serve as control variates. A recursion that is linear in
    them, as GARCH's is, comes out exactly.
    """
    shocks = paths.returns - paths.mean
    controls = [shocks, shocks**2 - paths.variance, *[shocks * np.abs(shocks)] * symmetric]
    columns = np.hstack([x[:, :-1] for x in controls])
    columns /= np.maximum(columns.std(0), 1e-300)
    centred, targets = columns - columns.mean(0), np.hstack([paths.mean, paths.variance])
    slopes = np.linalg.lstsq(centred.T @ centred, centred.T @ (targets - targets.mean(0)))[0]
    mean, variance = np.split(targets.mean(0) - columns.mean(0) @ slopes, 2)
    through_the_mean = paths.returns.cumsum(1).var(0) - shocks.cumsum(1).var(0)
    return np.array([mean, variance, variance.cumsum() + through_the_mean])
