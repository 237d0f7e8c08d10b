"""Families whose density depends on the innovation only through its length."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesrisk.families.base import Family
from bayesrisk.families.numerics import quadrature
from bayesrisk.families.numerics.law import Pair
from bayesrisk.families.numerics.pairs import elliptical_probability
from bayesrisk.families.numerics.radial import radial_rule
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.parameters.space import Space

if TYPE_CHECKING:
    import xarray as xr


class SphericalFamily(Family):
    """A law of any dimension whose density is a function of ς = z′z.

    For your own, subclass this and define ``parameters(dim)`` and
    ``log_generator(square, params, dim)``, scaled so that E[ς] = `dim`. Marginals, tails and draws
    follow from the law of ς (Amengual, Fiorentini and Sentana 2012, 2.2 and C.4).
    """

    is_multivariate = True
    # Whether some coordinates have the same family, with the parameters from `_marginal`.
    _closed_under_marginals = False

    @abstractmethod
    def log_generator(self, square: Tensor, params: Params, dim: int) -> Tensor:
        """The log-density at any point whose squared length is `square`, as a PyTensor graph."""

    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        return self.log_generator(z * z if dim == 1 else (z * z).sum(-1), params, dim)

    def is_spherical(self) -> bool:
        return True

    def information(self, dim: int = 1) -> "xr.Dataset":
        r"""The blocks of the information matrix (Amengual et al. 2012, Proposition 1).

        With δ = −2 ∂ log f/∂ς and r the score of the shape parameters:

        .. math:: M_{ll} = E[δ^2 ς/N], \quad M_{ss} = \frac{N}{N + 2}(1 + V[δς/N]), \quad
                  M_{sr} = E[(δς/N - 1) r'], \quad M_{rr} = V[r]

        Returns
        -------
        xarray.Dataset
            ``location``, ``scale``, ``scale_shape`` and ``shape``, which are these four. They are
            in the named parameters: in ν, where the paper has 1/ν.
        """
        import xarray as xr

        rule = radial_rule(self.with_nothing_held(), self._given(dim), dim)
        labels = Space([self.with_nothing_held()], dim).labels
        blocks = {
            "location": ((), rule.location),
            "scale": ((), rule.scale),
            "scale_shape": (("parameter",), rule.scale_shape),
            "shape": (("parameter", "parameter2"), rule.shape),
        }
        return xr.Dataset(blocks, {"parameter": labels, "parameter2": labels})

    def _log_shell(
        self,
        radius: np.ndarray,
        axes: int,
        params: Params,
        dim: int,
        offset: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        """The density over a sphere in `axes` coordinates; the others have square `offset`."""
        log_area = np.log(2) + axes / 2 * np.log(np.pi) - special.gammaln(axes / 2)
        generator = self._evaluate(type(self).log_generator, offset + radius**2, params, dim)
        return log_area + special.xlogy(axes - 1, radius) + generator

    def _beyond(self, x: np.ndarray, power: int, params: Params, dim: int) -> np.ndarray:
        if dim == 1:
            return super()._beyond(x, power, params, dim)
        shape, distance, take = self.flattened_points(np.abs(x), params, dim)
        # A coordinate is the radius times U, and U² has a beta law.
        rest, own = (dim - 1) / 2, (power + 1) / 2
        whole = special.betaln(rest, own) - special.betaln(rest, 0.5) - np.log(2)

        def integrand(radius: np.ndarray, rows: np.ndarray) -> np.ndarray:
            share = special.betainc(rest, own, 1 - (distance[rows] / radius) ** 2)
            shell = self._log_shell(radius, dim, take(rows), dim)
            return share * np.exp(whole + power * np.log(radius) + shell)

        peak = np.maximum(distance, np.sqrt(dim))
        return quadrature.integrate(integrand, distance, peak, np.inf).reshape(shape)

    def marginal_log_density_at(
        self, x: np.ndarray, params: Params, dim: int, kept: int
    ) -> np.ndarray:
        if self._closed_under_marginals or kept == dim:
            return super().marginal_log_density_at(x, params, dim, kept)
        shape, square, take = self.flattened_points(
            x * x if kept == 1 else (x * x).sum(-1), params, dim
        )
        peak, rows = np.sqrt(np.maximum(dim - square, 0.1)), np.arange(len(square))
        level = self._log_shell(peak, dim - kept, take(rows), dim, square)

        def integrand(radius: np.ndarray, rows: np.ndarray) -> np.ndarray:
            shell = self._log_shell(radius, dim - kept, take(rows), dim, square[rows])
            return np.exp(shell - level[rows])

        # Where the log-density is this low, rounding hides the integral, which adds little to it.
        ends = np.where(level > -1e9, [0 * peak, peak, np.inf + peak], 0)
        mass = quadrature.integrate(integrand, *ends)
        return (level + np.log(np.where(level > -1e9, mass, 1))).reshape(shape)

    def _outside(self, square: np.ndarray, params: Params, dim: int) -> np.ndarray:
        """The probability that two coordinates have a squared length above `square`."""
        shape, square, take = self.flattened_points(square, params, dim)

        def integrand(radius: np.ndarray, rows: np.ndarray) -> np.ndarray:
            share = np.maximum(1 - square[rows] / radius**2, 0) ** (dim / 2 - 1)
            return share * np.exp(self._log_shell(radius, dim, take(rows), dim))

        ends = np.sqrt(square), np.sqrt(np.maximum(square, dim)), np.inf
        return quadrature.integrate(integrand, *ends).reshape(shape)

    def pair_probability(
        self,
        x: Pair,
        correlation: np.ndarray,
        tilts: Sequence[np.ndarray],
        params: Params,
        dim: int,
    ) -> np.ndarray:
        cdf, outside = (partial(f, params=params, dim=dim) for f in (self.cdf_at, self._outside))
        return elliptical_probability(*x, correlation, cdf, outside)

    def inverted_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        grid = np.linspace(-5, 3.5, 2**12)
        log_radius = np.log(dim) / 2 + np.sinh(grid)
        shell = self._log_shell(np.exp(log_radius), dim, params, dim)
        drawn = quadrature.draw_on_grid(
            rng, count, grid, shell + log_radius + np.log(np.cosh(grid))
        )
        return on_spheres(rng, np.sqrt(dim) * np.exp(np.sinh(drawn)), dim)


def scaled_normals(rng: np.random.Generator, variances: np.ndarray, dim: int) -> np.ndarray:
    """One normal vector for each of `variances`."""
    draws = np.sqrt(variances)[:, None] * rng.standard_normal((len(variances), dim))
    return draws if dim > 1 else draws[:, 0]


def on_spheres(rng: np.random.Generator, radii: np.ndarray, dim: int) -> np.ndarray:
    """One point of each radius, in a uniform direction."""
    draws = rng.standard_normal((len(radii), dim))
    draws *= (radii / np.sqrt(np.einsum("ij,ij->i", draws, draws)))[:, None]
    return draws if dim > 1 else draws[:, 0]


def normal_moment(order: int) -> float:
    return 0.0 if order % 2 else float(np.prod(np.arange(1.0, order, 2)))
