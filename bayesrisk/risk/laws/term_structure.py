"""The expected mean and variance of each coming period."""

import numpy as np

from bayesrisk.risk.laws.base import TermStructure
from bayesrisk.risk.laws.process_paths import PortfolioPaths


def expected_moments(paths: PortfolioPaths, is_symmetric: bool) -> TermStructure:
    """The means of the conditional moments over the paths, with control variates.

    The controls are functions of the earlier shocks that are known to have mean 0. A recursion
    that is linear in them, as GARCH's is, comes out exactly.
    """
    shocks = paths.returns - paths.mean
    terms = [shocks, shocks**2 - paths.variance]
    if is_symmetric:
        terms.append(shocks * np.abs(shocks))
    controls = np.hstack([term[:, :-1] for term in terms])
    controls /= np.maximum(controls.std(axis=0), 1e-300)
    centred = controls - controls.mean(axis=0)
    targets = np.hstack([paths.mean, paths.variance])
    products = centred.T @ (targets - targets.mean(axis=0))
    slopes = np.linalg.lstsq(centred.T @ centred, products)[0]
    mean, variance = np.split(targets.mean(axis=0) - controls.mean(axis=0) @ slopes, 2)
    # A mean that follows past returns adds to the variance of their sum.
    from_the_mean = paths.returns.cumsum(axis=1).var(axis=0) - shocks.cumsum(axis=1).var(axis=0)
    return TermStructure(mean, variance, variance.cumsum() + from_the_mean)
