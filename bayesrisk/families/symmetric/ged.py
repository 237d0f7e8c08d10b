"""The generalised error distribution."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from bayesrisk.families.base import Family
from bayesrisk.families.numerics.law import Peak
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


def _log_scale(
    nu: Tensor | np.ndarray, gammaln: Callable[[Tensor], Tensor] = special.gammaln
) -> Tensor | np.ndarray:
    return (gammaln(1 / nu) - gammaln(3 / nu)) / 2


class GED(Family):
    r"""The generalised error distribution (Nelson 1991).

    .. math:: f(z) = \frac{ν}{2 s Γ(1/ν)} e^{-|z/s|^ν}, \qquad s^2 = Γ(1/ν) / Γ(3/ν)

    Parameters
    ----------
    nu : float, optional
        Holds the shape ν > 0: 2 is the normal and 1 the Laplace.
    """

    def __init__(self, nu: float | None = None) -> None:
        super().__init__(nu=nu)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        prior = Prior("LogNormal", mu=0.4, sigma=0.7)
        return [Parameter("nu", lower=0, start=(1.6, 2.0), search=(0.1, 50), prior=prior)]

    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        nu = params["nu"]
        log_scale = _log_scale(nu, pt.gammaln)
        # The tiny addend keeps the derivatives finite at a residual of exactly 0.
        power = pt.exp(nu * (pt.log(z * z + np.float64(1e-100)) / 2 - log_scale))
        return pt.log(nu / 2) - log_scale - pt.gammaln(1 / nu) - power

    def peak_kind(self, params: Params, dim: int) -> Peak:
        if params["nu"] < 0.15:
            return Peak.COLLAPSED
        return Peak.KINK if params["nu"] < 1.5 else Peak.SMOOTH

    def _beyond(self, x: np.ndarray, power: int, params: Params, dim: int) -> np.ndarray:
        nu = params["nu"]
        scale = np.exp(_log_scale(nu))
        with np.errstate(over="ignore"):
            share = special.gammaincc((power + 1) / nu, (np.abs(x) / scale) ** nu)
        return scale**power * special.poch(1 / nu, power / nu) * share / 2

    def quantile_at(self, p: np.ndarray, params: Params, dim: int) -> np.ndarray:
        nu = params["nu"]
        distance = special.gammainccinv(1 / nu, 2 * np.minimum(p, 1 - p)) ** (1 / nu)
        return np.sign(p - 0.5) * np.exp(_log_scale(nu)) * distance

    def is_spherical(self) -> bool:
        return True

    def draw_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        nu = params["nu"]
        reach = np.exp(_log_scale(nu)) * rng.gamma(1 + 1 / nu, size=count) ** (1 / nu)
        return reach * rng.uniform(-1, 1, count)
