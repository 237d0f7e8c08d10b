"""The normal family."""

import numpy as np
from scipy import special

from bayesrisk.families.numerics.law import Pair
from bayesrisk.families.symmetric.spherical import SphericalFamily, normal_moment, scaled_normals
from bayesrisk.parameters.parameter import Params, Tensor

LOG_TWO_PI = np.log(2 * np.pi)


def normal_log_generator(square: Tensor, dim: int) -> Tensor:
    """Plain arithmetic, so that it serves graphs and arrays alike."""
    return -0.5 * (square + dim * LOG_TWO_PI)


def normal_lower_tail(x: np.ndarray) -> Pair:
    return special.ndtr(x), -np.exp(normal_log_generator(np.minimum(np.abs(x), 50) ** 2, 1))


class Normal(SphericalFamily):
    r"""Standard normal innovations.

    .. math:: \log f(z) = -\tfrac12 (N \log 2π + z'z)
    """

    _closed_under_marginals = True

    def log_generator(self, square: Tensor, params: Params, dim: int) -> Tensor:
        return normal_log_generator(square, dim)

    def lower_tail_at(self, x: np.ndarray, params: Params, dim: int) -> Pair:
        return normal_lower_tail(x)

    def quantile_at(self, p: np.ndarray, params: Params, dim: int) -> np.ndarray:
        return special.ndtri(p)

    def _outside(self, square: np.ndarray, params: Params, dim: int) -> np.ndarray:
        return np.exp(-square / 2)

    def moment_at(self, order: int, params: Params, dim: int) -> float:
        return normal_moment(order)

    def draw_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        return scaled_normals(rng, np.ones(count), dim)
