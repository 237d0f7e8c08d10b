"""Laws that are normal given a generalised inverse Gaussian variable."""

from abc import abstractmethod

import numpy as np

from bayesrisk.families.base import Family
from bayesrisk.families.numerics import quadrature
from bayesrisk.families.numerics.law import Pair
from bayesrisk.families.skewed import gig
from bayesrisk.families.symmetric.normal import normal_log_generator
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Tensor

_NODES = 48
_MOST_HALVINGS = 9
# Halving the step squares the error, so a change this small leaves about 1e-12.
_SETTLED = 2e-7


class NormalMixture(Family):
    """Tails and draws from the mixture itself: far cheaper than integrating the density."""

    _CONSTANTS: tuple[str, ...] = ("_a", "_b")
    _SKEWNESS: str  # the parameter whose sign mirrors the law

    @abstractmethod
    def _constants(self, params: Params) -> dict[str, Tensor]:
        """As graphs: the rates `_a` and `_b` of the mixing kernel, and any other `_CONSTANTS`."""

    @abstractmethod
    def _component(self, h: Tensor, params: Params) -> tuple[Tensor, Tensor]:
        """The mean and standard deviation of one variable, given the mixing variable."""

    @abstractmethod
    def _mixing_near(self, x: Tensor, params: Params) -> Tensor:
        """About the most likely log of the mixing variable, given that the outcome is `x`."""

    def is_spherical(self) -> bool:
        return not np.any(self.held_values.get(self._SKEWNESS, 1))

    def stacked_constants(self, _: Tensor, params: Params, dim: int) -> Tensor:
        constants = self._constants(params)
        return pt.stack([constants[name] for name in self._CONSTANTS])

    def prepared_params(self, params: Params, dim: int) -> Params:
        if "_a" in params:
            return params
        # The constants do not depend on the skewness, which may differ by date.
        plain = {**params, self._SKEWNESS: np.float64(0)}
        constants = self._evaluate(type(self).stacked_constants, np.float64(0), plain, 1)
        return {**params, **dict(zip(self._CONSTANTS, np.moveaxis(constants, -1, 0), strict=True))}

    def tail_on_nodes(self, x: Tensor, params: Params, dim: int) -> Tensor:
        """Sums for the mass, P(Z ≤ x) and E[Z; Z ≤ x], on nodes moved by `_offset` steps."""
        a, b, near = params["_a"], params["_b"], self._mixing_near(x, params)
        # The partial mean weights the kernel by up to h, which moves its upper end.
        centre, heavier_a, heavier_b = gig.peak(b - a + 1, a, b)
        first = pt.minimum(near, 0.0) - gig.reach(b, a)
        last = pt.maximum(near, centre) + gig.reach(heavier_a, heavier_b)
        t = first + (last - first) / _NODES * (np.arange(_NODES, dtype=float) + params["_offset"])
        h = pt.exp(t)
        weights, (mean, sd) = pt.exp(gig.log_kernel(t, a, b, h, 1 / h)), self._component(h, params)
        u = (x - mean) / sd
        below, density = pt.erfc(-u * np.sqrt(0.5)) / 2, pt.exp(normal_log_generator(u * u, 1))
        partial_mean = mean * below - sd * density
        return pt.stack([weights.sum(), (weights * below).sum(), (weights * partial_mean).sum()])

    def lower_tail_at(self, x: np.ndarray, params: Params, dim: int) -> Pair:
        params = self._marginal(self.prepared_params(params, dim), dim, 1)
        # Above 0, the mirrored law's lower tail keeps the digits that 1 − P would lose.
        mirrored = {**params, self._SKEWNESS: np.where(x > 0, -1, 1) * params[self._SKEWNESS]}
        shape, flat, take = self.flattened_points(-np.minimum(np.abs(x), 1e30), mirrored, 1)

        def on_nodes(rows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
            given = {**take(rows[:, None]), "_offset": offsets[None]}
            return self._evaluate(type(self).tail_on_nodes, flat[rows, None], given, 1).sum(1)

        rows = np.arange(len(flat))
        sums = on_nodes(rows, np.zeros(1)) if rows.size else np.empty((0, 3))
        for halving in range(_MOST_HALVINGS):
            if not rows.size:
                break
            between = on_nodes(rows, (np.arange(2**halving) + 0.5) / 2**halving)
            settled = np.abs(between - sums[rows]) <= _SETTLED * np.abs(between) + 1e-300
            sums[rows] += between
            rows = rows[~settled.all(1)]
        probability, partial_mean = (sums[:, 1:] / sums[:, :1]).T.reshape(2, *shape)
        return np.where(x > 0, 1 - probability, probability), partial_mean

    def _mixing_grid(self, params: Params, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mixing variable at the points of an even grid, and the grid's log-density there."""
        a, b = params["_a"], params["_b"]
        t = np.multiply.outer(np.sinh(grid), np.minimum((a + b) ** -0.5, 1.0))
        stretch = np.log(np.cosh(grid)).reshape(-1, *[1] * np.ndim(a))
        return np.exp(t), gig.log_kernel(t, a, b, np.exp(t), np.exp(-t)) + stretch

    def _draw_mixing(self, rng: np.random.Generator, count: int, params: Params) -> np.ndarray:
        grid = np.linspace(-5.5, 5.5, 2**14)
        drawn = quadrature.draw_on_grid(rng, count, grid, self._mixing_grid(params, grid)[1])
        return self._mixing_grid(params, drawn)[0]

    def _normal_part(self, rng: np.random.Generator, count: int, dim: int) -> np.ndarray:
        return rng.standard_normal((count, dim) if dim > 1 else count)
