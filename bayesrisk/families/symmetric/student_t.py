"""The Student t family."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesrisk.families.numerics.law import Pair
from bayesrisk.families.numerics.special import log1p_over, log_gamma_ratio
from bayesrisk.families.symmetric.normal import LOG_TWO_PI
from bayesrisk.families.symmetric.spherical import SphericalFamily, scaled_normals
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor

# The prior has a long tail. One that dies out by ν = 50 overstates the ES of nearly normal data.
DEGREES_OF_FREEDOM = Parameter(
    "nu",
    lower=2,
    closed="upper",
    start=(6.0, 7.0, 20.0, 3.5),
    reciprocal=True,
    prior=Prior("LogNormal", mu=2, sigma=1.5),
)


def absolute_moment(order: int, params: Params) -> float:
    """E|Z|^order of the standardised t, for order < ν."""
    nu = min(float(params["nu"]), 1e30)
    normal_part = special.gamma((order + 1) / 2) / np.sqrt(np.pi)
    return normal_part * (nu - 2) ** (order / 2) / special.poch((nu - order) / 2, order / 2)


class StudentT(SphericalFamily):
    r"""Student t innovations, scaled to unit variance.

    .. math:: f(z) = \frac{Γ((ν + N)/2)}{Γ(ν/2) (π (ν - 2))^{N/2}}
              \left(1 + \frac{z'z}{ν - 2}\right)^{-(ν + N)/2}

    with ν > 2 (Bollerslev 1987; Amengual, Fiorentini and Sentana 2012). Estimators move in 1/ν,
    so they can reach the normal limit, which they report as ν = 10⁸.

    Parameters
    ----------
    nu : float, optional
        Holds the degrees of freedom at this value.
    """

    _closed_under_marginals = True

    def __init__(self, nu: float | None = None) -> None:
        super().__init__(nu=nu)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [DEGREES_OF_FREEDOM]

    def log_generator(self, square: Tensor, params: Params, dim: int) -> Tensor:
        eta = 1 / params["nu"]
        scaled = square / (1 - 2 * eta)
        constant = log_gamma_ratio(2 * eta, dim) - dim / 2 * (LOG_TWO_PI + pt.log1p(-2 * eta))
        return constant - 0.5 * (1 + dim * eta) * log1p_over(scaled, eta)

    def lower_tail_at(self, x: np.ndarray, params: Params, dim: int) -> Pair:
        eta, x = 1 / params["nu"], np.clip(x, -1e150, 1e150)
        density = np.exp(self.log_density_at(x, params, 1))
        probability = special.stdtr(params["nu"], x / np.sqrt(1 - 2 * eta))
        return probability, -density * (1 - 2 * eta + eta * x * x) / (1 - eta)

    def quantile_at(self, p: np.ndarray, params: Params, dim: int) -> np.ndarray:
        return special.stdtrit(params["nu"], p) * np.sqrt(1 - 2 / params["nu"])

    def _outside(self, square: np.ndarray, params: Params, dim: int) -> np.ndarray:
        nu = np.minimum(params["nu"], 1e30)
        return np.exp(-nu / 2 * np.log1p(square / (nu - 2)))

    def moment_at(self, order: int, params: Params, dim: int) -> float:
        if order >= params["nu"]:
            return np.nan if order % 2 else np.inf
        return 0.0 if order % 2 else absolute_moment(order, params)

    def draw_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        nu = np.minimum(params["nu"], 1e30)
        return scaled_normals(rng, (nu - 2) / rng.chisquare(nu, count), dim)
