"""The joint distribution function of an elliptical pair."""

from collections.abc import Callable

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
# Crowded towards both ends, where the integrand can turn sharply.
_SHARES = (1 + np.sin(np.pi / 2 * _NODES)) / 2
_WIDTHS = np.pi / 4 * np.cos(np.pi / 2 * _NODES) * _WEIGHTS


def elliptical_probability(
    a: np.ndarray,
    b: np.ndarray,
    correlation: np.ndarray,
    cdf: Callable[[np.ndarray], np.ndarray],
    outside: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """P(X ≤ a, Y ≤ b), as an integral over the correlation from −1, where it is known.

    ``outside(s)`` is the probability that an uncorrelated pair has a squared length above s. It
    gets one more first axis. This extends Plackett's (1954) identity for the normal.
    """
    a, b, correlation = np.broadcast_arrays(a, b, correlation)
    span = np.pi / 2 + np.arcsin(np.clip(correlation, -1, 1))
    angle = np.multiply.outer(_SHARES, span) / 2
    square = ((a + b) / (2 * np.sin(angle) + 1e-150)) ** 2 + ((a - b) / (2 * np.cos(angle))) ** 2
    rise = span / (2 * np.pi) * np.tensordot(_WIDTHS, outside(np.minimum(square, 1e100)), 1)
    return np.maximum(cdf(a) - cdf(-b), 0) + rise
