"""The algebra of moment conditions on ς = z′z (Amengual, Fiorentini and Sentana 2012, 3.2.1).

Their ℓₘ is ςᵐ over its mean under the normal, less that ratio's mean under the family.
"""

from collections.abc import Sequence

import numpy as np

from bayesrisk.families.base import Family
from bayesrisk.families.symmetric.spherical import normal_moment
from bayesrisk.parameters.parameter import Params


def normal_means(highest: int, dim: int) -> np.ndarray:
    """Of ς, ς², ... under the normal."""
    return np.cumprod(dim + 2.0 * np.arange(highest))


def moment_ratios(family: Family, shape: Params, dim: int, highest: int) -> np.ndarray:
    """E ςᵐ over its normal value, for m = 1 to `highest`. It is inf where it does not exist."""
    orders = range(2, 2 * highest + 1, 2)
    return np.array([family.moment_at(n, shape, dim) / normal_moment(n) for n in orders])


def power_covariance(ratios: np.ndarray, dim: int) -> np.ndarray:
    """Of ℓ₁ to ℓ_M, from the ratios up to 2M."""
    means, orders = normal_means(len(ratios), dim), np.arange(len(ratios) // 2)
    products = (ratios * means)[orders[:, None] + orders + 1]
    return products / np.outer(means[orders], means[orders]) - np.outer(*[ratios[orders]] * 2)


def conditions(covariance: np.ndarray, orders: Sequence[int], orthogonal: bool) -> np.ndarray:
    """The rows that turn ℓ into the chosen powers, or into orthogonal polynomials."""
    rows = np.eye(len(covariance))[np.array(orders) - 1]
    if orthogonal:
        for row, lower in zip(rows, np.array(orders) - 1, strict=True):
            row[:lower] = -np.linalg.solve(covariance[:lower, :lower], covariance[:lower, lower])
    return rows


def scale_free(ratios: np.ndarray) -> np.ndarray:
    """The matrix that removes from ℓ the effect of an estimated scale (their Proposition 6)."""
    identity = np.eye(len(ratios))
    return identity - np.outer(np.arange(1, len(ratios) + 1) * ratios, identity[0])
