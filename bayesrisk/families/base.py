"""What an innovation family defines, and what it offers on NumPy values."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.exceptions import ArgumentError, ParameterError, check_count
from bayesrisk.parameters.arguments import Seed, as_alpha, as_floats, as_generator
from bayesrisk.parameters.parameter import Params, Tensor, shape_of
from bayesrisk.parameters.part import Part, checked_values


class Family(Part, ABC):
    """A law with mean 0 and identity covariance.

    With every parameter given, a family also works alone, on NumPy values.
    """

    @abstractmethod
    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        """The log-density as a PyTensor graph. For `dim` > 1 the last axis of `z` is the vector."""

    # The next three take NumPy values. Parameters broadcast against `x` and `p`.

    @abstractmethod
    def _lower_tail(self, x: np.ndarray, params: Params, dim: int) -> tuple[np.ndarray, np.ndarray]:
        """P(Z ≤ x) and E[Z; Z ≤ x], for one coordinate and finite `x`."""

    @abstractmethod
    def _quantile(self, p: np.ndarray, params: Params, dim: int) -> np.ndarray:
        """The quantile of one coordinate, for 0 < p < 1."""

    @abstractmethod
    def _noise(self, rng: np.random.Generator, count: int, params: Params, dim: int) -> Any:
        """The random numbers behind `count` innovations."""

    def _innovation(self, noise: Any, params: Params, dim: int) -> Tensor:
        """The innovation that `noise` stands for, as a graph."""
        return noise

    def _at_volatility(self, params: Params, volatility: Tensor) -> Params:
        """The standardised law's parameters in a period with this volatility."""
        return params

    def _log_density_at(self, x: np.ndarray, params: Params, dim: int) -> np.ndarray:
        """`log_density` on NumPy values; parameters broadcast against the points."""
        arrays = {"": x} | {p.name: params[p.name] for p in self.parameters(dim)}
        core = {"": int(dim > 1)} | {p.name: len(shape_of(p)) for p in self.parameters(dim)}
        return engine.elementwise(_log_density, self._released(), dim)(arrays, core)

    def _given(self, dim: int) -> Params:
        check_count("dim", dim)
        if missing := [p.name for p in self.parameters(dim) if p.name not in self._held]:
            raise ParameterError(
                f"{self!r} needs a value for {', '.join(missing)} to work alone: "
                f"{type(self).__name__}({missing[0]}=...)."
            )
        return checked_values(self, self._held, dim)

    def logpdf(self, x: ArrayLike, dim: int = 1) -> Any:
        """The log-density.

        Parameters
        ----------
        x : array_like
            The points. For `dim` > 1 the last axis is the vector.
        dim : int
            The dimension of the law.
        """
        params, x = self._given(dim), as_floats("x", x)
        if dim > 1 and x.shape[-1:] != (dim,):
            raise ArgumentError(f"With dim={dim} the last axis of x must have length {dim}.")
        far = np.isinf(x).any(-1) if dim > 1 else np.isinf(x)
        return np.where(far, -np.inf, self._log_density_at(x, params, dim))[()]

    def cdf(self, x: ArrayLike, dim: int = 1) -> Any:
        """P(Z ≤ x), for the first coordinate of the `dim`-variate law."""
        params, x = self._given(dim), as_floats("x", x)
        inside = self._lower_tail(np.where(np.isfinite(x), x, 0.0), params, dim)[0]
        return np.where(np.isfinite(x), inside, np.heaviside(x, 0))[()]

    def ppf(self, p: ArrayLike, dim: int = 1) -> Any:
        """The quantile at probability `p`, for the first coordinate of the `dim`-variate law."""
        params, p = self._given(dim), as_floats("p", p)
        if not np.all((p >= 0) & (p <= 1)):
            raise ArgumentError("p must lie between 0 and 1.")
        inside = (p > 0) & (p < 1)
        quantile = self._quantile(np.where(inside, p, 0.5), params, dim)
        return np.where(inside, quantile, np.copysign(np.inf, p - 0.5))[()]

    def expected_shortfall(self, alpha: ArrayLike, dim: int = 1) -> Any:
        """−E[Z | Z ≤ q], with q the `alpha` quantile of the first coordinate: a positive loss."""
        params, alpha = self._given(dim), as_alpha(alpha)
        return (-self._lower_tail(self._quantile(alpha, params, dim), params, dim)[1] / alpha)[()]

    def rvs(self, size: int | tuple[int, ...], dim: int = 1, seed: Seed = None) -> np.ndarray:
        """Random draws, of shape `size`, with a last axis of length `dim` if `dim` > 1."""
        params, shape = self._given(dim), tuple(size) if np.iterable(size) else (size,)
        for length in shape:
            check_count("size", length, least=0)
        draws = self._draw(as_generator(seed), int(np.prod(shape)), params, dim)
        return draws.reshape(*shape, *draws.shape[1:])

    def _draw(self, rng: np.random.Generator, count: int, params: Params, dim: int) -> np.ndarray:
        return self._noise(rng, count, params, dim)


def _log_density(family: Family, dim: int, arrays: Params) -> Tensor:
    return family.log_density(arrays[""], arrays, dim)
