"""Parameters of several assets: one for each, or a matrix; and their regions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Block, Limits, Region
from bayesrisk.parameters.layout import Layout, asset_label
from bayesrisk.parameters.parameter import (
    Parameter,
    Params,
    Prior,
    Scale,
    Starts,
    Tensor,
    layout_of,
    origin_and_unit,
    starts_of,
)

_CLOSEST_TO_SINGULAR = 1e-7


def array(name: str, layout: Layout, **fields: Any) -> Parameter:
    return Parameter(name, size=layout.size, layout=layout, **fields)


def for_each(parameter: Parameter, dim: int, axis: str = "asset") -> Parameter:
    """A univariate part's parameter, with a last axis for the assets or the regimes."""
    own, has_units = layout_of(parameter), parameter.units and axis == "asset"
    layout = Layout(own.axes | {axis: dim}, powers={axis: parameter.units} if has_units else {})
    starts = tuple(own.value(start)[..., None] for start in starts_of(parameter))
    return replace(parameter, size=layout.size, start=starts, spread_scalar=True, layout=layout)


def correlation_matrix(name: str, dim: int) -> Parameter:
    layout = Layout({"asset": dim, "asset2": dim}, "correlation")
    return array(name, layout, lower=-1, upper=1, start=lambda r: r, prior=Prior("LKJ", eta=1))


def covariance_matrix(
    name: str, dim: int, start: Starts, variances: Prior, axis: str = "asset"
) -> Parameter:
    """Its prior is `variances` on the diagonal, and uniform over correlation matrices."""
    layout = Layout({axis: dim, f"{axis}2": dim}, "symmetric", {axis: 1, f"{axis}2": 1})
    return array(name, layout, start=start, prior=variances)


class ForEach:
    """A univariate part's region, which the parameters of every asset or regime must lie in."""

    def __init__(
        self, region: Region, parameters: Sequence[Parameter], dim: int, axis: str = "asset"
    ) -> None:
        self.region, self.names, self.dim, self.axis = region, region.names, dim, axis
        self.own = {parameter.name: parameter for parameter in parameters}

    def _of(self, asset: int, values: Params) -> Params:
        return {name: values[name][..., asset] for name in self.names if name in values}

    def check(self, given: Params) -> None:
        for asset in range(self.dim):
            self.region.check(self._of(asset, given))

    def block(self, free: Sequence[Parameter], held: Params, limits: Limits) -> Block | None:
        if any(np.ptp(held[name], axis=-1).any() for name in self.names if name in held):
            raise ParameterError(
                f"Of {', '.join(self.names)}, hold all, or the same for every {self.axis}."
            )
        own = self.region.block([self.own[p.name] for p in free], self._of(0, held), limits)
        return own and _Repeated(free, own, self.dim, self.axis)


class _Repeated(Block):
    def __init__(self, parameters: Sequence[Parameter], own: Block, dim: int, axis: str) -> None:
        super().__init__(parameters)
        self.own, self.dim, self.axis = own, dim, axis

    def box(self, scale: Scale) -> np.ndarray:
        return np.repeat(self.own.box(scale), self.dim, axis=1)

    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        values, log_jacobian = self.own.values(
            coordinates.reshape((self.own.size, self.dim)), scale
        )
        return values.reshape((self.size,)), (log_jacobian + np.zeros(self.dim)).sum()

    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        own = self.own.coordinates(values.reshape((self.own.size, self.dim)), scale)
        return own.reshape((self.size,))

    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        own, asset = divmod(entry, self.dim)
        label = asset_label(asset) if self.axis == "asset" else f"{self.axis} {asset + 1}"
        return f"{self.own.edge(own, upper, values[asset :: self.dim])} for {label}"


class PositiveDefinite:
    """The region of a correlation or covariance matrix."""

    def __init__(self, name: str) -> None:
        self.names: tuple[str, ...] = (name,)

    def check(self, given: Params) -> None:
        for name in set(self.names) & set(given):
            sd = np.sqrt(np.abs(np.diag(given[name]))) + 1e-300
            if np.linalg.eigvalsh(given[name] / np.outer(sd, sd))[0] <= 0:
                raise ParameterError(f"{name} must be positive definite.")

    def block(self, free: Sequence[Parameter], held: Params, limits: Limits) -> Block:
        if limits.get(self.names[0], (-np.inf, np.inf)) != (-np.inf, np.inf):
            raise ParameterError(f"The prior of {self.names[0]} must not have bounds of its own.")
        return _PartialCorrelations(free)


class _PartialCorrelations(Block):
    """Below the diagonal, partial correlations; on it, any variances in standard units.

    See Lewandowski, Kurowicka and Joe (2009).
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        super().__init__(parameters)
        self.layout = layout_of(parameters[0])
        self.dim, self.on_diagonal = self.layout.shape[0], np.equal(*self.layout.cells)
        self.below = np.tri(self.dim, k=-1)

    def box(self, scale: Scale) -> np.ndarray:
        furthest = 1 - _CLOSEST_TO_SINGULAR
        return np.where(self.on_diagonal, [[1e-8], [np.inf]], [[-furthest], [furthest]])

    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        matrix, dim = self.layout.value(coordinates), self.dim
        partial, variances = matrix * self.below, (matrix * np.eye(dim)).sum(1)
        log_left = pt.log1p(-partial * partial)
        root = (
            (partial + np.eye(dim))
            * pt.exp(log_left @ self.below.T / 2)
            * pt.sqrt(variances)[:, None]
        )
        unit = origin_and_unit(self.parameters[0], scale)[1] * np.ones(self.size)
        log_jacobian = (log_left * (dim - 2.0 - np.arange(dim))).sum() + (dim - 1) * pt.log(
            variances
        ).sum()
        return unit * self.layout.entries(root @ root.T), log_jacobian / 2 + pt.log(unit).sum()

    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        matrix = self.layout.value(values / origin_and_unit(self.parameters[0], scale)[1])
        variances = (matrix * np.eye(self.dim)).sum(1)
        root = pt.linalg.cholesky(matrix) / pt.sqrt(variances)[:, None] * self.below
        partial = root / pt.sqrt(1 - (root * root) @ self.below.T)
        return self.layout.entries(partial + variances * np.eye(self.dim))

    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        return f"{self.parameters[0].name} is singular"
