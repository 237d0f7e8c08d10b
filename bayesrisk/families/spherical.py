"""Families whose density depends on the innovation only through its length."""

from abc import abstractmethod

import numpy as np

from bayesrisk.families.base import Family
from bayesrisk.parameters.parameter import Params, Tensor


class Spherical(Family):
    """A law whose density is a function of ς = z′z (Amengual, Fiorentini and Sentana 2012, 2.2)."""

    @abstractmethod
    def log_generator(self, square: Tensor, params: Params, dim: int) -> Tensor:
        """The log-density at any point whose squared length is `square`, as a PyTensor graph."""

    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        return self.log_generator(z * z if dim == 1 else (z * z).sum(-1), params, dim)


def scaled_normals(rng: np.random.Generator, variances: np.ndarray, dim: int) -> np.ndarray:
    """One normal vector for each of `variances`."""
    draws = np.sqrt(variances)[:, None] * rng.standard_normal((len(variances), dim))
    return draws if dim > 1 else draws[:, 0]
