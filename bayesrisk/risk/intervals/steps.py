"""The error of a simulated figure, from a step up and a step down each of a few directions.

A direction is a unit vector of changes to the dates' weights. Under random weights, the moves along
orthogonal directions are uncorrelated and have a variance of 1. So central differences along them
give a figure's variance to second order (Nørgaard, Poulsen and Ravn 2000).
"""

from typing import NamedTuple, Self

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.perturbation import UNSTABLE, box_influence, interval_around
from bayesrisk.risk.laws.base import Simulated

# In standard deviations. At this length the differences match a normal law's fourth moment.
_STEP = np.sqrt(3)
# No step takes more than this share of a date's weight away.
_MOST_WEIGHT_LOST = 0.95
# The shares of the residuals below the knots of the functions that describe their tail.
_TAIL_SHARES = (0.2, 0.05, 0.015, 0.004)
# A step runs wild if it moves the figure this many times as far as the opposite step does.
_WILD = 8.0


def _residual_functions(residuals: np.ndarray) -> np.ndarray:
    """By date: functions of the residual that can make up nearly any influence on a large loss."""
    knots = np.quantile(residuals, _TAIL_SHARES)
    shortfalls = np.maximum(knots - residuals[:, None], 0)
    functions = np.column_stack([residuals, residuals**2, shortfalls])
    return functions - functions.mean(axis=0)


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """Unit vectors, as rows, of which the first few span the first few columns."""
    directions = np.empty((0, len(columns)))
    for column in columns.T:
        rest = column - directions.T @ (directions @ column)
        if np.linalg.norm(rest) > 1e-7 * np.linalg.norm(column):
            directions = np.vstack([directions, rest / np.linalg.norm(rest)])
    return directions


class Steps(NamedTuple):
    directions: np.ndarray  # by direction and date
    lengths: np.ndarray

    @classmethod
    def around(cls, estimate: Estimate, residuals: np.ndarray | None) -> Self:
        """Along the error of the parameters, and of the law of any `residuals` of one asset."""
        columns = np.empty((len(estimate.influence), 0))
        if estimate.space.free:
            _, influence = box_influence(estimate)
            # With the family's first, the later steps leave its random numbers as they are.
            shape = estimate.space.positions(estimate.process.names_in(estimate.process.family))
            columns = np.hstack([influence[:, shape], np.delete(influence, shape, axis=1)])
        if residuals is None:
            directions = _orthonormal(columns)
            return cls(directions, np.full(len(directions), _STEP))
        directions = _orthonormal(np.hstack([columns, _residual_functions(residuals)]))
        return cls(
            directions, np.minimum(_STEP, _MOST_WEIGHT_LOST / np.abs(directions).max(axis=1))
        )

    @property
    def changes(self) -> np.ndarray:
        """To the dates' weights: a row for each step up, and then for each step down."""
        upward = self.lengths[:, None] * self.directions
        return np.vstack([upward, -upward])

    def summary(self, simulated: Simulated, ci_prob: float, flags: dict[str, str]) -> Figures:
        """The interval, from the figures under the `changes`."""
        moves = np.nan_to_num(simulated.draws - simulated.point, nan=np.inf, posinf=np.inf)
        up, down = np.split(moves, 2)
        # Some regions admit a recursion that explodes. There the opposite step stands for both.
        least_wild = np.abs(simulated.point) / 2
        up_is_wild = np.abs(up) > np.maximum(_WILD * np.abs(down), least_wild)
        down_is_wild = np.abs(down) > np.maximum(_WILD * np.abs(up), least_wild)
        if simulated.is_loss and (up_is_wild | down_is_wild).any():
            flags["unstable_interval"] = UNSTABLE.format("some")
        up, down = np.where(up_is_wild, -down, up), np.where(down_is_wild, -up, down)

        lengths = self.lengths.reshape(-1, *np.ones(simulated.point.ndim, int))
        slopes = (up - down) / (2 * lengths)
        curvatures = (up + down) / lengths**2
        variance = (slopes**2 + curvatures**2 / 2).sum(axis=0)
        return interval_around(simulated, np.sqrt(variance), ci_prob)
