"""Hansen's skewed t."""

from collections.abc import Sequence
from math import comb

import numpy as np

from bayesrisk.families.base import Family
from bayesrisk.families.numerics.law import Pair
from bayesrisk.families.symmetric.student_t import DEGREES_OF_FREEDOM, StudentT, absolute_moment
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor

_T = StudentT()


def _mean_and_sd(params: Params, peak: Tensor) -> tuple[Tensor, Tensor]:
    """Of the law whose mode is 0, given the standardised t's density at 0."""
    eta, skew = 1 / params["nu"], params["skew"]
    mean = 4 * skew * peak * (1 - 2 * eta) / (1 - eta)
    return mean, (1 + 3 * skew * skew - mean * mean) ** 0.5


class SkewT(Family):
    r"""The skewed t of Hansen (1994): two halves of a t, stretched by 1 − λ and 1 + λ.

    .. math:: f(z) = b\, t_ν\left(\frac{bz + a}{1 + λ \operatorname{sign}(bz + a)}\right)

    where t_ν is the `StudentT` density, a = 4λ t_ν(0)(ν − 2)/(ν − 1) and b² = 1 + 3λ² − a².

    Parameters
    ----------
    nu : float, optional
        Holds the degrees of freedom, ν > 2.
    skew : float, optional
        Holds λ, between −1 and 1. Negative values make losses more extreme than gains.
    """

    def __init__(self, nu: float | None = None, skew: float | None = None) -> None:
        super().__init__(nu=nu, skew=skew)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        skew = Parameter("skew", -1, 1, prior=Prior("Normal", mu=0, sigma=0.5))
        return [DEGREES_OF_FREEDOM, skew]

    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        peak = pt.exp(_T.log_generator(pt.as_tensor(np.float64(0)), params, 1))
        mean, sd = _mean_and_sd(params, peak)
        offset = mean + sd * z
        stretch = 1 + pt.switch(offset < 0, -1, 1) * params["skew"]
        return pt.log(sd) + _T.log_density(offset / stretch, params, 1)

    def frame(self, params: Params) -> tuple[np.ndarray, np.ndarray]:
        return _mean_and_sd(params, np.exp(_T.log_density_at(np.zeros(()), params, 1)))

    def lower_tail_at(self, x: np.ndarray, params: Params, dim: int) -> Pair:
        mean, sd = self.frame(params)
        offset = mean + sd * x
        side = np.where(offset < 0, -1, 1)
        stretch = 1 + side * params["skew"]
        beyond, partial_mean = _T.lower_tail_at(-np.abs(offset) / stretch, params, 1)
        beyond = stretch * beyond
        partial_mean = (stretch**2 * partial_mean + side * mean * beyond) / sd
        return np.where(offset < 0, beyond, 1 - beyond), partial_mean

    def quantile_at(self, p: np.ndarray, params: Params, dim: int) -> np.ndarray:
        mean, sd = self.frame(params)
        side = np.where(p < (1 - params["skew"]) / 2, -1, 1)
        stretch = 1 + side * params["skew"]
        distance = -_T.quantile_at(np.where(side < 0, p, 1 - p) / stretch, params, 1)
        return (side * stretch * distance - mean) / sd

    def moment_at(self, order: int, params: Params, dim: int) -> float:
        if order >= params["nu"]:
            return np.nan if order % 2 else np.inf
        (mean, sd), skew, total = self.frame(params), params["skew"], 0.0
        for k in range(order + 1):
            halves = ((1 + skew) ** (k + 1) + (-1) ** k * (1 - skew) ** (k + 1)) / 2
            total += comb(order, k) * halves * absolute_moment(k, params) * (-mean) ** (order - k)
        return total / sd**order

    def draw_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        (mean, sd), skew = self.frame(params), params["skew"]
        side = np.where(rng.random(count) < (1 - skew) / 2, -1, 1)
        return (side * (1 + side * skew) * np.abs(_T.draw_noise(rng, count, params, 1)) - mean) / sd
