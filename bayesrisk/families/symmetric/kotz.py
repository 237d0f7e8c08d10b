"""The Kotz family."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesrisk.families.symmetric.spherical import SphericalFamily, normal_moment, on_spheres
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


def _shape_and_scale(params: Params, dim: int) -> tuple[Tensor, Tensor]:
    scale = (dim + 2) * params["kappa"] + 2
    return dim / scale, scale


class Kotz(SphericalFamily):
    r"""Kotz innovations: z′z has a gamma law with mean N and variance N((N + 2)κ + 2).

    .. math:: f(z) = \frac{Γ(N/2)}{π^{N/2} Γ(a) b^a} (z'z)^{a - N/2} e^{-z'z/b},
              \qquad b = (N + 2)κ + 2, \quad a = N/b

    κ > −2/(N + 2) is Mardia's excess kurtosis (Amengual, Fiorentini and Sentana 2012, 2.2). The
    density has a pole at 0 for κ > 0 and a zero for κ < 0, so its likelihood cannot locate the
    mean. A free mean is therefore estimated by the normal likelihood, and the rest given that.

    Parameters
    ----------
    kappa : float, optional
        Holds the excess kurtosis at this value.
    """

    def __init__(self, kappa: float | None = None) -> None:
        super().__init__(kappa=kappa)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        prior = Prior("Normal", mu=0, sigma=2)
        return [Parameter("kappa", lower=-2 / (dim + 2), start=0.05, prior=prior)]

    def log_generator(self, square: Tensor, params: Params, dim: int) -> Tensor:
        shape, scale = _shape_and_scale(params, dim)
        sphere = special.gammaln(dim / 2) - dim / 2 * np.log(np.pi)
        power = shape - dim / 2
        at_centre = pt.switch(pt.eq(power, 0) & pt.eq(square, 0), 1.0, square)
        constant = sphere - pt.gammaln(shape) - shape * pt.log(scale)
        return constant + power * pt.log(at_centre) - square / scale

    def misleads_on_the_mean(self) -> bool:
        return self.held_values.get("kappa") != 0

    def _beyond(self, x: np.ndarray, power: int, params: Params, dim: int) -> np.ndarray:
        if dim > 1:
            return super()._beyond(x, power, params, dim)
        shape, scale = _shape_and_scale(params, dim)
        whole = scale ** (power / 2) * special.poch(shape, power / 2)
        return whole / 2 * special.gammaincc(shape + power / 2, x * x / scale)

    def moment_at(self, order: int, params: Params, dim: int) -> float:
        shape, scale = _shape_and_scale(params, dim)
        ratio = special.poch(shape, order / 2) / special.poch(dim / 2, order / 2)
        return normal_moment(order) * (scale / 2) ** (order / 2) * ratio

    def draw_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        return on_spheres(rng, np.sqrt(rng.gamma(*_shape_and_scale(params, dim), count)), dim)
