"""The public face of an innovation family."""

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.exceptions import ArgumentError, ParameterError, check_count
from bayesrisk.families.numerics.law import Law
from bayesrisk.parameters.arguments import Seed, as_alpha, as_floats, as_generator
from bayesrisk.parameters.parameter import Params, unit_scale
from bayesrisk.parameters.part import checked_values
from bayesrisk.parameters.space import Space


class Family(Law):
    """The base class of the distributions of innovations, which have mean 0 and variance 1.

    With every parameter given, a family also works alone, on NumPy values. For `dim` > 1, the
    covariance is the identity, and `cdf`, `ppf`, `expected_shortfall` and `moment` describe the
    first coordinate.

    For your own univariate family, subclass this and define two methods. ``parameters(dim)`` gives
    a list of `Parameter`. ``log_density(z, params, dim)`` gives the log-density of each element of
    the tensor `z`, with `params` by name. Everything else follows numerically. Keywords of the
    constructor hold parameters fixed.
    """

    def _given(self, dim: int) -> Params:
        check_count("dim", dim)
        self.check_usable(dim)
        if missing := [p.name for p in self.parameters(dim) if p.name not in self.held_values]:
            raise ParameterError(
                f"{self!r} needs a value for {', '.join(missing)} to work alone: "
                f"{type(self).__name__}({missing[0]}=...)."
            )
        return checked_values(self, self.held_values, dim)

    def check_usable(self, dim: int) -> None:
        """Refuse a dimension that the law lacks, or a density that is not standardised."""
        self._check_dimension(dim)
        if not type(self).__module__.startswith(f"{__package__}."):
            _check_standardised(self, dim)

    def logpdf(self, x: ArrayLike, dim: int = 1) -> np.ndarray | float:
        """The log-density.

        Parameters
        ----------
        x : array_like
            The points. For `dim` > 1 the last axis is the vector.
        dim : int
            The dimension of the law.
        """
        return self.marginal_logpdf(x, dim, coordinates=dim)

    def marginal_logpdf(self, x: ArrayLike, dim: int, coordinates: int = 1) -> np.ndarray | float:
        """The log-density of the first few coordinates of the `dim`-variate law.

        Parameters
        ----------
        x : array_like
            The points. For `coordinates` > 1 the last axis is the vector.
        dim : int
            The dimension of the law.
        coordinates : int
            How many coordinates to keep.
        """
        params, x = self._given(dim), as_floats("x", x)
        check_count("coordinates", coordinates)
        if coordinates > dim:
            raise ArgumentError(f"A law with dim={dim} does not have {coordinates} coordinates.")
        if coordinates > 1 and x.shape[-1:] != (coordinates,):
            raise ArgumentError(f"The last axis of x must have length {coordinates}.")
        far, unknown = (
            test(x).any(-1) if coordinates > 1 else test(x) for test in (np.isinf, np.isnan)
        )
        x = np.where(np.isfinite(x), x, 1.0)
        if coordinates == dim:
            values = self.log_density_at(x, params, dim)
        else:
            values = self.marginal_log_density_at(x, params, dim, coordinates)
        return np.where(unknown, np.nan, np.where(far, -np.inf, values))[()]

    def cdf(self, x: ArrayLike, dim: int = 1) -> np.ndarray | float:
        """P(Z ≤ x)."""
        params, x = self._given(dim), as_floats("x", x)
        inside = self.cdf_at(np.clip(np.nan_to_num(x), -1e100, 1e100), params, dim)
        return np.where(np.isfinite(x), np.clip(inside, 0, 1), np.heaviside(x, 0))[()]

    def ppf(self, p: ArrayLike, dim: int = 1) -> np.ndarray | float:
        """The quantile at probability `p`."""
        params, p = self._given(dim), as_floats("p", p)
        if not np.all((p >= 0) & (p <= 1)):
            raise ArgumentError("p must lie between 0 and 1.")
        inside = (p > 0) & (p < 1)
        quantile = self.quantile_at(np.where(inside, p, 0.5), params, dim)
        return np.where(inside, quantile, np.copysign(np.inf, p - 0.5))[()]

    def expected_shortfall(self, alpha: ArrayLike, dim: int = 1) -> np.ndarray | float:
        """−E[Z | Z ≤ q], with q the `alpha` quantile: a positive loss."""
        params, alpha = self._given(dim), as_alpha(alpha)
        quantile = self.quantile_at(alpha, params, dim)
        return (-self.lower_tail_at(quantile, params, dim)[1] / alpha)[()]

    def moment(self, order: int, dim: int = 1) -> float:
        """E[Z^order]: 3 gives the skewness and 4 the kurtosis.

        An even moment that does not exist is inf, and an odd one is NaN.
        """
        check_count("order", order, least=0)
        return float(self.moment_at(order, self._given(dim), dim))

    def mardia_kurtosis(self, dim: int = 1) -> float:
        """Mardia's (1970) excess kurtosis, κ = E[(Z′Z)²] / (N(N + 2)) − 1. The normal has 0."""
        return float(self._mardia_kurtosis(self._given(dim), dim))

    def rvs(self, size: int | tuple[int, ...], dim: int = 1, seed: Seed = None) -> np.ndarray:
        """Random draws, of shape `size`, with a last axis of length `dim` if `dim` > 1."""
        params, shape = self._given(dim), tuple(size) if np.iterable(size) else (size,)
        for length in shape:
            check_count("size", length, least=0)
        draws = self.draw_innovations(as_generator(seed), int(np.prod(shape)), params, dim)
        return draws.reshape((*shape, *draws.shape[1:]))


@engine.remembered
def _check_standardised(family: Family, dim: int) -> None:
    """Refuse a user's density that would make every variance and VaR wrong by some factor."""
    space = Space([family], dim)
    params = space.params(space.first_entries(unit_scale(dim)))
    found = [family.moment_at(order, params, dim) for order in range(3)]
    if not np.allclose(found, [1, 0, 1], atol=1e-3):
        at = "".join(f", at {name}={value.round(4).tolist()}" for name, value in params.items())
        raise ParameterError(
            f"{type(family).__name__} must have mass 1, mean 0 and variance 1, but its density "
            f"gives {found[0]:.4g}, {found[1]:.4g} and {found[2]:.4g}{at}."
        )
