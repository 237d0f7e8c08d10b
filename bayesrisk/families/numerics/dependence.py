"""How two uncorrelated coordinates of a family move together in the tails."""

import numpy as np

from bayesrisk.families.base import Family


def exceedance_correlation(family: Family, thresholds: np.ndarray, dim: int) -> np.ndarray:
    """The correlation given that both lie beyond each threshold (Longin and Solnik 2001).

    Beyond means below a negative threshold, and above any other.
    """
    # A double-exponential rule on (0, ∞), which suits both power tails and a pole at the corner.
    grid = np.linspace(-3.2, 3.2, 49)
    distance = np.exp(1.2 * np.sinh(grid))
    widths = distance * np.cosh(grid)
    correlations = []
    for threshold in thresholds:
        axis = threshold + (-1 if threshold < 0 else 1) * distance
        points = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
        mass = np.exp(family.marginal_logpdf(points, dim, coordinates=2)) * np.outer(widths, widths)
        covariance = np.cov(points.reshape(-1, 2).T, aweights=mass.ravel() / mass.max(), ddof=0)
        correlations.append(covariance[0, 1] / np.sqrt(covariance.diagonal().prod()))
    return np.array(correlations)
