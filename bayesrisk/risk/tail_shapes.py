"""The shape of a law's tail around its VaR, as a small table. A pool mixes its members by these.

A loss x is measured by its distance u = (x − VaR) / (ES − VaR). At each of the `KNOTS`, the table
has the probability of a larger loss over alpha, and the expected excess E[max(loss − x, 0)] over
its value at the VaR. Both are 1 at u = 0. The table is free of units, so with a VaR and an ES it
gives the law of any position. Its last two axes are for those two rows and for the knots.
"""

import numpy as np

_CENTRE = 8
KNOTS = np.sinh(0.35 * (np.arange(19) - _CENTRE))
_SMALLEST = 1e-12
_STAND_IN_SHAPE = 0.1


def knots_of(quantile: np.ndarray, tail_mean: np.ndarray) -> np.ndarray:
    """The returns at the knots, along a new last axis, given a quantile and the mean below it."""
    return quantile[..., None] - (quantile - tail_mean)[..., None] * KNOTS


def shape_table(
    probabilities: np.ndarray, excesses: np.ndarray, alpha: np.ndarray | None = None
) -> np.ndarray:
    """The table, from a law's values at the knots, which are by date, level and knot.

    A law with atoms has no one probability at its VaR, so for such a law pass the levels `alpha`.
    """
    at_the_var = probabilities[..., _CENTRE, None] if alpha is None else alpha[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = [probabilities / at_the_var, excesses / excesses[..., _CENTRE, None]]
    table = np.nan_to_num(np.stack(rows, axis=-2), posinf=0.0)
    # Each row must fall from left to right, through 1 at the centre.
    table[..., _CENTRE] = 1.0
    table[..., _CENTRE:] = np.minimum.accumulate(table[..., _CENTRE:], axis=-1)
    table[..., _CENTRE::-1] = np.maximum.accumulate(table[..., _CENTRE::-1], axis=-1)
    return np.maximum(table, _SMALLEST)


def stand_in_shape(alpha: np.ndarray) -> np.ndarray:
    """A generalised Pareto tail at each level, for a model that gives only its VaR and ES."""
    xi = _STAND_IN_SHAPE
    # At this floor the probability has reached 1, and the excess then grows as the loss falls.
    floor = alpha[:, None] ** xi
    unfloored = 1 + xi * KNOTS / (1 - xi)
    base = np.maximum(unfloored, floor)
    probabilities = base ** (-1 / xi)
    excesses = base ** (1 - 1 / xi) + probabilities * (base - unfloored) * (1 - xi) / xi
    return shape_table(probabilities, excesses)


def stand_in_distances(shares: np.ndarray) -> np.ndarray:
    """Under that tail, the distances that are exceeded with these shares of the probability."""
    xi = _STAND_IN_SHAPE
    return (shares**-xi - 1) * (1 - xi) / xi


class TailShapes:
    """Reads many tables between their knots.

    The probability is minus the slope of the excess, so both follow from one cubic Hermite
    interpolation of the excess's logarithm. That is exact for an exponential tail.
    """

    def __init__(self, tables: np.ndarray) -> None:
        self.probabilities = tables[..., 0, :].ravel()
        self.excesses = tables[..., 1, :].ravel()
        self.log_excesses = np.log(self.excesses)
        self.log_slopes = -self.probabilities / self.excesses

    def at(self, tables: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probability and the excess at these distances. `tables` are positions, flattened."""
        inside = np.clip(distances, KNOTS[0], KNOTS[-1])
        segment = np.clip(np.searchsorted(KNOTS, inside) - 1, 0, len(KNOTS) - 2)
        width = np.diff(KNOTS)[segment]
        t = (inside - KNOTS[segment]) / width
        left = tables * len(KNOTS) + segment
        right = left + 1

        rise = self.log_excesses[right] - self.log_excesses[left]
        linear = width * self.log_slopes[left]
        cubic = linear + width * self.log_slopes[right] - 2 * rise
        quadratic = rise - linear - cubic
        log_change = t * (linear + t * (quadratic + t * cubic))
        excess = self.excesses[left] * np.exp(np.clip(log_change, rise, 0))
        probability = -excess * (linear + t * (2 * quadratic + 3 * t * cubic)) / width
        probability = np.clip(probability, self.probabilities[right], self.probabilities[left])

        # Past the last knot the tail is exponential. Before the first, it has no more probability.
        decay = np.exp(self.log_slopes[right] * np.maximum(distances - inside, 0))
        shortfall = np.maximum(inside - distances, 0)
        return probability * decay, excess * decay + probability * shortfall
