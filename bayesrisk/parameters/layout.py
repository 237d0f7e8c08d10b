"""How a parameter's free entries fill the array that users see."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from types import EllipsisType
from typing import TypeVar

import numpy as np

from bayesrisk.lazy import pt

# Axes that run over assets, with the position of the first. "other" leaves out the market.
ASSET_AXES = {"asset": 0, "asset2": 0, "other": 1, "other2": 1}
_DESCRIPTIONS = {
    "symmetric": "a symmetric matrix",
    "correlation": "a symmetric matrix with ones on its diagonal",
    "hollow": "a matrix with zeros on its diagonal",
    "stochastic": "a matrix whose rows add up to 1",
}
Values = TypeVar("Values", np.ndarray, "pt.TensorVariable")


def asset_label(position: int) -> str:
    """Parts do not know the assets' names, so `with_names` fills them in later."""
    return f"{{{position}}}"


def with_names(text: str, assets: Sequence[Hashable]) -> str:
    return text.format(*assets) if assets else text


class Layout:
    """An array with named axes, whose cells are all free unless `kind` says otherwise.

    An entry's unit is the product, over the axes in `powers`, of that asset's spread to that
    power. The key "market" stands for the first asset.
    """

    def __init__(
        self,
        axes: Mapping[str, int],
        kind: str = "full",
        powers: Mapping[str, float] | None = None,
        labels: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.labels = dict(labels or {})
        self.axes, self.kind, self.powers = dict(axes), kind, dict(powers or {})
        self.shape = tuple(self.axes.values())

    @cached_property
    def cells(self) -> tuple[np.ndarray, ...]:
        """The index of each free entry along each axis."""
        if self.kind == "full":
            return tuple(index.ravel() for index in np.indices(self.shape))
        if self.kind in ("hollow", "stochastic"):
            return np.nonzero(1 - np.eye(self.shape[0]))
        return np.tril_indices(self.shape[0], -(self.kind == "correlation"))

    @property
    def size(self) -> int | None:
        return len(self.cells[0]) if self.shape else None

    def entries(self, value: Values) -> Values:
        """The free entries, along a last axis. For tensors or arrays."""
        if len(self.shape) > 1:
            index: tuple[EllipsisType | np.ndarray, ...] = (..., *self.cells)
            return value[index]
        return value if self.shape else value[..., None]

    def value(self, entries: Values) -> Values:
        """The inverse of `entries`."""
        if len(self.shape) < 2:
            return entries if self.shape else entries[..., 0]
        source, free = np.zeros(self.shape, dtype=int), np.zeros(self.shape)
        mirrored = self.kind in ("symmetric", "correlation")
        for cells in [self.cells, self.cells[::-1]] if mirrored else [self.cells]:
            source[cells], free[cells] = np.arange(len(cells[0])), 1
        value = entries[..., source]
        if not isinstance(value, np.ndarray | np.generic):
            value = pt.specify_shape(value, (*entries.type.shape[:-1], *self.shape))
        if self.kind == "stochastic":
            return value * free + (1 - free) * (1 - (value * free).sum(-1)[..., None])
        return value if free.all() else value * free + (1 - free) * (self.kind == "correlation")

    def units(self, spread: Values) -> Values | float:
        cells = dict(zip(self.axes, self.cells, strict=True)) | {"market": np.array(0)}
        unit = 1.0
        for axis, power in self.powers.items():
            unit = unit * spread[cells[axis] + ASSET_AXES.get(axis, 0)] ** np.float64(power)
        return unit

    def _along(self, axis: str) -> list[str] | np.ndarray:
        return list(self.labels[axis]) if axis in self.labels else np.arange(1, self.axes[axis] + 1)

    def suffixes(self) -> list[str]:
        columns = [
            [
                asset_label(i + ASSET_AXES[axis])
                if axis in ASSET_AXES
                else str(self._along(axis)[i])
                for i in index
            ]
            for axis, index in zip(self.axes, self.cells, strict=True)
        ]
        return [f"[{', '.join(row)}]" for row in zip(*columns, strict=True)] or [""]

    def coordinates(self, assets: Sequence[Hashable]) -> dict[str, Sequence[Hashable] | np.ndarray]:
        """The labels along each axis."""
        return {
            axis: list(assets[ASSET_AXES[axis] :]) if axis in ASSET_AXES else self._along(axis)
            for axis in self.axes
        }

    def description(self) -> str:
        return _DESCRIPTIONS[self.kind]
