"""Coordinates in which a posterior is near a standard normal, so that NUTS takes long steps.

A parameter near its bound has a long tail on one side of the real line, and a wall on the other.
The power transformation of Yeo and Johnson (2000) evens them out, before the usual linear map.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

# The powers on the two sides are 1 ± lean. A power of ½ makes an exponential tail normal.
_LEANS = np.linspace(-0.7, 0.7, 15)[:, None, None]


class _Bent(NamedTuple):
    values: np.ndarray
    log_slopes: np.ndarray  # of the points in the values, less the log of the width
    turns: np.ndarray  # the derivatives of those in the values


class Whitening(NamedTuple):
    """point = middle + width × unbent(centre + root @ position)."""

    centre: np.ndarray
    root: np.ndarray
    middle: np.ndarray
    width: np.ndarray
    lean: np.ndarray

    @classmethod
    def linear(cls, middle: np.ndarray, root: np.ndarray) -> "Whitening":
        zeros = np.zeros(len(middle))
        return cls(zeros, root, middle, zeros + 1, zeros)

    def points(self, positions: np.ndarray, xp: ModuleType = np) -> tuple[np.ndarray, np.ndarray]:
        """With the log-determinant of the map, up to a constant. `xp` is NumPy or JAX's."""
        bent = self.centre + positions @ self.root.T
        side = xp.where(bent < 0, -1.0, 1.0)
        power = 1 + side * self.lean
        log_size = xp.log1p(power * side * bent) / power
        points = self.middle + self.width * side * xp.expm1(log_size)
        return points, ((1 - power) * log_size).sum(-1)

    def bent(self, points: np.ndarray) -> _Bent:
        side = np.where(points < self.middle, -1.0, 1.0)
        power, log_size = 1 + side * self.lean, np.log1p(abs(points - self.middle) / self.width)
        grown = np.exp(power * log_size)
        return _Bent(side * (grown - 1) / power, (1 - power) * log_size, -self.lean / grown)

    def positions(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.root, (self.bent(points).values - self.centre).T).T

    def fitted(self, positions: np.ndarray, gradients: np.ndarray) -> "Whitening":
        """To rows of draws, and the gradients of their log-density in the present coordinates."""
        old = self.bent(points := self.points(positions)[0])
        new = self._replace(middle=np.median(points, 0), width=points.std(0))
        if not new.width.all():  # no chain has moved
            return self
        trials = new._replace(lean=_LEANS).bent(points)
        surprise = np.log(trials.values.std(1)) + trials.log_slopes.mean(1)
        bent = (new := new._replace(lean=_LEANS.ravel()[surprise.argmin(0)])).bent(points)
        stretch = self.width / new.width * np.exp(old.log_slopes - bent.log_slopes)
        slopes = (np.linalg.solve(self.root.T, gradients.T).T - old.turns) / stretch + bent.turns
        # The present metric, in the new units, steadies the estimate where draws are few.
        base = np.median(stretch, 0)[:, None] * self.root
        spread = _balanced(np.linalg.solve(base, bent.values.T).T, slopes @ base)
        return new._replace(centre=bent.values.mean(0), root=base @ np.linalg.cholesky(spread))


def _balanced(draws: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """The geometric mean of the draws' covariance and the inverse of their gradients'.

    For a normal law the errors of the two cancel. The idea is that of the sampler nutpie.
    """

    def scatter(rows: np.ndarray) -> np.ndarray:
        centred, size = rows - rows.mean(0), rows.shape[1]
        return centred.T @ centred + size * np.eye(size)

    root = np.linalg.cholesky(scatter(draws))
    values, axes = np.linalg.eigh(root.T @ scatter(gradients) @ root)
    return root @ (axes / np.sqrt(values)) @ axes.T @ root.T
