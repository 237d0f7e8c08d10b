"""The noncentral t."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import comb

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.families.keys import MAY_INTERPOLATE
from bayesrisk.families.numerics.special import interpolated, log_gamma_ratio, log_sum_exp
from bayesrisk.families.skewed import gig
from bayesrisk.families.skewed.mixture import NormalMixture
from bayesrisk.families.symmetric.spherical import normal_moment
from bayesrisk.families.symmetric.student_t import DEGREES_OF_FREEDOM, StudentT
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor

# Nodes in standard deviations from the peak, spreading out along the slow lower tail.
_EVEN = np.linspace(-13, 11, 44)
_NODES = 0.8 * _EVEN - 0.8 * np.expm1(-_EVEN / 4)
_WEIGHTS = 0.8 + 0.2 * np.exp(-_EVEN / 4)


def _mean_and_sd(params: Params) -> tuple[Tensor, Tensor]:
    variance = 1 / (1 - 2 / params["nu"])
    mean = params["nc"] * params["_root_mean"]
    return mean, (variance + params["nc"] ** 2 * (variance - params["_root_mean"] ** 2)) ** 0.5


def _log_chi_integral(half: Tensor, pull: Tensor) -> Tensor:
    """log ∫ w^(2 half − 1) exp(half (1 − w²) + pull w) dw, up to a constant."""
    centre = engine.frozen(pt.arcsinh(pull / (4 * half)))
    width = engine.frozen((2 * half * (1 + pt.exp(2 * centre))) ** -0.5)
    t = width * pt.shape_padright(_NODES, width.ndim)
    top, w = pt.exp(centre), pt.exp(centre + t)
    weights = pt.shape_padright(_WEIGHTS, width.ndim)
    total = log_sum_exp((half, pull), (2 * t + (top - w) * (top + w), w - top), 0, weights)
    return half * (2 * centre + (1 - top * top)) + pull * top + pt.log(width) + total


class NoncentralT(NormalMixture):
    r"""The noncentral t, scaled to mean 0 and variance 1 (Harvey and Siddique 1999).

    .. math:: z = \frac{T - E T}{\sqrt{\operatorname{Var} T}}, \qquad
              T = \frac{r + δ}{\sqrt{χ^2_ν / ν}}

    with r standard normal. Both tails fall as the same power, with different weights.

    Parameters
    ----------
    nu : float, optional
        Holds the degrees of freedom, ν > 2.
    nc : float, optional
        Holds the noncentrality δ. Negative values make losses more extreme than gains.
    """

    _CONSTANTS = ("_a", "_b", "_root_mean")
    _SKEWNESS = "nc"

    def __init__(self, nu: float | None = None, nc: float | None = None) -> None:
        super().__init__(nu=nu, nc=nc)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [
            replace(DEGREES_OF_FREEDOM, closed="neither", search=(2, 1e6)),
            Parameter("nc", search=(-20, 20), prior=Prior("Normal", mu=0, sigma=2)),
        ]

    def _constants(self, params: Params) -> dict[str, Tensor]:
        half, eta = params["nu"] / 2, 1 / params["nu"]
        root_mean = pt.exp(log_gamma_ratio(2 * eta, 1)) / (1 - eta)
        return {"_a": half, "_b": pt.zeros_like(half) + gig.TINY, "_root_mean": root_mean}

    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        nu, nc = params["nu"], params["nc"]
        mean, sd = _mean_and_sd({**params, **self._constants(params)})
        t, standardising = mean + sd * z, pt.sqrt(1 - 2 / nu)
        central = StudentT().log_density(t * standardising, params, 1) + pt.log(standardising * sd)
        # Given t, the central law's chi variable is again a scaled chi, with ν + 1 degrees.
        half, pull = (nu + 1) / 2, nc * t * pt.sqrt((nu + 1) / (nu + t * t))
        integral = partial(_log_chi_integral, half)
        return (
            central
            - nc * nc / 2
            + (interpolated(integral, pull) if MAY_INTERPOLATE in params else integral(pull))
            - _log_chi_integral(half, pt.zeros_like(half) + gig.TINY)
        )

    def _component(self, h: Tensor, params: Params) -> tuple[Tensor, Tensor]:
        mean, sd = _mean_and_sd(params)
        return (params["nc"] * np.sqrt(h) - mean) / sd, np.sqrt(h) / sd

    def _mixing_near(self, x: Tensor, params: Params) -> Tensor:
        (mean, sd), nu = _mean_and_sd(params), params["nu"]
        t = mean + sd * x
        lean = params["nc"] * t / (2 * pt.sqrt(nu * (nu + t * t)))
        return pt.log1p(t * t / nu) - 2 * pt.arcsinh(lean)

    def moment_at(self, order: int, params: Params, dim: int) -> float:
        nu, nc = params["nu"], params["nc"]
        if order >= nu:
            return np.nan if order % 2 else np.inf
        (mean, sd), total = _mean_and_sd(self.prepared_params(params, 1)), 0.0
        for k in range(order + 1):
            shifted = sum(comb(k, j) * normal_moment(j) * nc ** (k - j) for j in range(k + 1))
            mixing = (nu / 2) ** (k / 2) * special.poch(nu / 2, -k / 2)
            total += comb(order, k) * shifted * mixing * (-mean) ** (order - k)
        return total / sd**order

    def inverted_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        h = params["nu"] / rng.chisquare(params["nu"], count)
        mean, sd = self._component(h, self.prepared_params(params, 1))
        return mean + sd * rng.standard_normal(count)
