"""The law of a learned prior, on the real line.

The coordinates are taken in turn, and each follows a Student t law around what the earlier ones
predict. So the data can overrule one of them and leave the others.
"""

from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.box import out_of_box
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor

DEGREES_OF_FREEDOM = 5
# A coordinate predicts the later ones as if it were at most this many sds from its centre.
_FURTHEST = 3.0
_FAR = 100.0  # stands for the infinite coordinate of a value that is held on a boundary


class TChain(NamedTuple):
    """Arrays, or tensors, with an entry for each coordinate."""

    box: Tensor  # which the real line maps into
    centre: Tensor
    furthest: Tensor
    sds: Tensor  # of each coordinate's regression on the earlier ones
    slopes: Tensor  # of that regression, in a row
    is_counted: Tensor  # false where a value is held, or has another prior

    @classmethod
    def with_moments(
        cls,
        centre: np.ndarray,
        covariance: np.ndarray,
        turns: np.ndarray,
        box: np.ndarray,
        is_counted: np.ndarray,
    ) -> "TChain":
        """With the regressions of a normal law, whose coordinates are taken in these `turns`."""
        in_turn = np.ix_(turns, turns)
        whitening = np.zeros_like(covariance)
        whitening[in_turn] = np.linalg.inv(np.linalg.cholesky(covariance[in_turn]))
        sds = 1 / whitening.diagonal()
        slopes = np.eye(len(centre)) - whitening * sds[:, None]
        furthest = _FURTHEST * np.sqrt(covariance.diagonal())
        return cls(box, centre, furthest, sds, slopes, is_counted.astype(float))

    def padded(self, size: int) -> "TChain":
        """With further coordinates that are unbounded, and count for nothing."""
        extra = 0, size - len(self.centre)
        unbounded = np.outer([-np.inf, np.inf], np.ones(extra[1]))
        return TChain(
            box=np.hstack([self.box, unbounded]),
            centre=np.pad(self.centre, extra),
            furthest=np.pad(self.furthest, extra, constant_values=1),
            sds=np.pad(self.sds, extra, constant_values=1),
            slopes=np.pad(self.slopes, extra),
            is_counted=np.pad(self.is_counted, extra),
        )

    def predicted(self, distances: Tensor) -> Tensor:
        """Each distance from the earlier ones. An outlier among those must not drag it along."""
        bounded = distances / (1 + (distances / self.furthest) ** 4) ** 0.25
        return (self.slopes * bounded[..., None, :]).sum(-1)

    def residuals(self, point: Tensor) -> Tensor:
        """Each coordinate's distance from what the earlier ones predict, in its own sds."""
        distances = pt.clip(point - self.centre, -_FAR, _FAR)
        return (distances - self.predicted(distances)) / self.sds

    def draws(self, count: int, turns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Twice `count` points, in pairs that mirror each other."""
        residuals = rng.standard_t(DEGREES_OF_FREEDOM, (count, len(self.centre)))
        distances = np.vstack([residuals, -residuals]) * self.sds
        for turn in turns:
            distances[:, turn] += self.predicted(distances)[:, turn]
        return self.centre + distances


def t_kernel(squares: Tensor) -> Tensor:
    return -(DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squares / DEGREES_OF_FREEDOM)


def on_the_real_line(coordinates: Tensor, box: Tensor) -> Tensor:
    return out_of_box(pt.clip(coordinates, box[0], box[1]), box)


@engine.light
def log_kernel(coordinates: Tensor, chain: TChain) -> Tensor:
    """The log-density, up to a constant, of the point that these box coordinates stand for."""
    residuals = chain.residuals(on_the_real_line(coordinates, chain.box))
    return (chain.is_counted * t_kernel(residuals**2)).sum(keepdims=True)
