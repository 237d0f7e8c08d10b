"""Everything about a law that follows from its log-density graph, on NumPy values."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.exceptions import ParameterError
from bayesrisk.families.numerics import quadrature
from bayesrisk.parameters.parameter import Params, Tensor, shape_of
from bayesrisk.parameters.part import Part

Pair = tuple[np.ndarray, np.ndarray]
Noise = np.ndarray | tuple[np.ndarray, ...]  # innovations, or what `innovation_from` takes


class Peak(IntEnum):
    """How a density behaves at its centre, which decides whether a likelihood can be trusted."""

    SMOOTH = 0
    KINK = 1  # bounded, but its second derivative is not
    POLE = 2  # unbounded, or nearly
    COLLAPSED = 3  # part of the mass has shrunk to a point


class Law(Part, ABC):
    """The numerical routes. A family overrides those that it has closed forms for.

    Parameters are arrays that broadcast against the points, so one call serves many draws and
    dates. Names that start with an underscore hold constants from `prepared_params`.
    """

    is_multivariate = False
    # Whether a few large shocks set its tail, whose estimate is then skewed as theirs is.
    has_rare_component: ClassVar[bool] = False

    @abstractmethod
    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        """The log-density as a PyTensor graph. For `dim` > 1 the last axis of `z` is the vector."""

    def prepared_params(self, params: Params, dim: int) -> Params:
        """The parameters, and any costly constants that later calls can reuse."""
        return params

    def _core_axes(self, params: Params, dim: int) -> dict[str, int]:
        """For the family's parameters and constants: how many last axes belong to one value."""
        own = {parameter.name: len(shape_of(parameter)) for parameter in self.parameters(dim)}
        return own | {name: 0 for name in params if name.startswith("_")}

    def _evaluate(
        self,
        graph: Callable[..., Tensor],
        x: ArrayLike,
        params: Params,
        dim: int,
        vector: bool = False,
    ) -> np.ndarray:
        """``graph(family, x, params, dim)`` on NumPy values."""
        core = self._core_axes(params, dim)
        arrays = {name: params[name] for name in core} | {"": x}
        run = engine.elementwise(_with_point, graph, self.with_nothing_held(), dim)
        return run(arrays, core | {"": int(vector)})

    def log_density_at(self, x: np.ndarray, params: Params, dim: int) -> np.ndarray:
        """`log_density` on NumPy values."""
        return self._evaluate(type(self).log_density, x, params, dim, vector=dim > 1)

    def flattened_points(
        self, x: ArrayLike, params: Params, dim: int
    ) -> tuple[tuple[int, ...], np.ndarray, Callable[[np.ndarray], Params]]:
        """The broadcast shape, `x` as a flat vector, and a function from rows to parameters."""
        core = self._core_axes(params, dim)
        arrays = {name: np.asarray(params[name]) for name in core}
        outer = {name: a.shape[: a.ndim - core[name]] for name, a in arrays.items()}
        shape = np.broadcast_shapes(np.shape(x), *outer.values())
        flat = {
            name: np.broadcast_to(a, shape + a.shape[len(outer[name]) :]).reshape(
                -1, *a.shape[len(outer[name]) :]
            )
            for name, a in arrays.items()
            if outer[name]
        }

        def take(rows: np.ndarray) -> Params:
            return arrays | {name: values[rows] for name, values in flat.items()}

        return shape, np.broadcast_to(x, shape).ravel(), take

    def _beyond(self, x: np.ndarray, power: int, params: Params, dim: int) -> np.ndarray:
        """E[|Z|^power; Z is further out than x, on its side of 0], for the first coordinate."""
        shape, x, take = self.flattened_points(x, params, dim)
        side, distance = np.copysign(1, x), np.abs(x)

        def integrand(u: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return np.exp(power * np.log(u) + self.log_density_at(side[rows] * u, take(rows), 1))

        ends = distance, np.maximum(distance, 1), np.inf
        return quadrature.integrate(integrand, *ends).reshape(shape)

    def cdf_at(self, x: np.ndarray, params: Params, dim: int) -> np.ndarray:
        """P(Z ≤ x), for the first coordinate and finite `x`."""
        if type(self).lower_tail_at is not Law.lower_tail_at:
            return self.lower_tail_at(x, params, dim)[0]
        beyond = self._beyond(x, 0, params, dim)
        return np.where(np.signbit(x), beyond, 1 - beyond)

    def lower_tail_at(self, x: np.ndarray, params: Params, dim: int) -> Pair:
        """P(Z ≤ x) and E[Z; Z ≤ x], for the first coordinate and finite `x`."""
        beyond = self._beyond(x, 0, params, dim)
        return np.where(np.signbit(x), beyond, 1 - beyond), -self._beyond(x, 1, params, dim)

    def quantile_at(self, p: np.ndarray, params: Params, dim: int) -> np.ndarray:
        """The quantile of the first coordinate, for 0 < p < 1."""
        shape, p, take = self.flattened_points(p, self.prepared_params(params, dim), dim)
        flat = quadrature.quantile(lambda x, rows: self.cdf_at(x, take(rows), dim), p)
        return flat.reshape(shape)

    def moment_at(self, order: int, params: Params, dim: int) -> float:
        """E[Z^order] of the first coordinate: inf or NaN where it does not exist."""
        lower, upper = self._beyond(np.array([-0.0, 0.0]), order, params, dim)
        return float(upper + (-1) ** order * lower)

    def _mardia_kurtosis(self, params: Params, dim: int) -> float:
        """This is right for one dimension and for every spherical law."""
        return self.moment_at(4, params, dim) / 3 - 1

    def _marginal(self, params: Params, dim: int, kept: int) -> Params:
        """The parameters of the first `kept` coordinates, where those are in the same family."""
        return params

    def marginal_log_density_at(
        self, x: np.ndarray, params: Params, dim: int, kept: int
    ) -> np.ndarray:
        """The log-density of the first `kept` coordinates."""
        return self.log_density_at(x, self._marginal(params, dim, kept), kept)

    def draw_noise(self, rng: np.random.Generator, count: int, params: Params, dim: int) -> Noise:
        """The random numbers behind `count` innovations."""
        return self.inverted_noise(rng, count, params, dim)

    def inverted_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> Noise:
        """The same from uniforms and normals alone, so that it is smooth in the parameters."""
        grid = np.linspace(-14, 14, 2**16)
        log_density = self.log_density_at(np.sinh(grid), params, 1) + np.log(np.cosh(grid))
        return np.sinh(quadrature.draw_on_grid(rng, count, grid, log_density))

    def innovation_from(self, noise: engine.Nest, params: Params, dim: int) -> Tensor:
        """The innovation that `noise` stands for, as a graph."""
        return noise

    def draw_innovations(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        """`count` draws from the law itself."""
        return cast(np.ndarray, self.draw_noise(rng, count, params, dim))

    def admits_params(self, params: Params, dim: int) -> Tensor:
        """As a graph: whether values within their own ranges also lie in the region."""
        return np.array(True)

    def is_spherical(self) -> bool:
        """Whether the density depends on z only through z′z, whatever the free parameters are."""
        return False

    def peak_kind(self, params: Params, dim: int) -> Peak:
        """How the density behaves at its centre, at these values."""
        return Peak.SMOOTH

    def misleads_on_the_mean(self) -> bool:
        """Whether the likelihood has a pole or a zero wherever the mean meets an observation."""
        return False

    def _check_dimension(self, dim: int) -> None:
        if dim > 1 and not self.is_multivariate:
            raise ParameterError(f"{type(self).__name__} is a law of one variable, not of {dim}.")


def _with_point(graph: Callable[..., Tensor], family: Law, dim: int, arrays: Params) -> Tensor:
    return graph(family, arrays[""], arrays, dim)
