"""Risk figures with their uncertainty, as plain arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

MEASURES = ("VaR", "ES")
# The fields that an answer shows for every figure, and the suffix of each variable's name.
SUFFIXES = {
    "point": "",
    "lower": "_lower",
    "upper": "_upper",
    "sd": "_sd",
    "estimation_sd": "_estimation_sd",
    "model_sd": "_model_sd",
    "predictive": "_predictive",
    "mc_error": "_mc_error",
}

_ALWAYS_PRESENT = ("point", "lower", "upper", "sd")
_FOR_A_POOL = ("quantiles", "tail_shape")


class Figures(NamedTuple):
    """Arrays by date, level and figure, such as VaR and ES. Some figures then go by asset."""

    point: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sd: np.ndarray
    estimation_sd: np.ndarray | None = None
    model_sd: np.ndarray | None = None
    predictive: np.ndarray | None = None
    mc_error: np.ndarray | None = None
    draws: np.ndarray | None = None  # with two last axes, for the chain and the draw
    # A pool's members add these two, from which the pool makes its mixture.
    quantiles: np.ndarray | None = None  # of a posterior, at the `bounds.quantile_scores`
    tail_shape: np.ndarray | None = None  # see `tail_shapes`

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Figures":
        """Apply `function` to every array that is present, as to select dates."""
        return Figures._make(None if array is None else function(array) for array in self)

    def scaled(self, sizes: np.ndarray) -> "Figures":
        """The figures of a position that is this many times as large, by date."""
        scaled = self.map(lambda array: (array.T * sizes).T)
        return scaled._replace(tail_shape=self.tail_shape)

    def without_interval(self) -> "Figures":
        blank = np.full_like(self.point, np.nan)
        return self._replace(lower=blank, upper=blank, sd=blank, quantiles=None)

    def with_mc_error(self) -> "Figures":
        """With an error of 0, if nothing was simulated."""
        if self.mc_error is not None:
            return self
        return self._replace(mc_error=np.zeros_like(self.point))

    def with_draws(self, draws: np.ndarray, chains: int) -> "Figures":
        """`draws` go along a first axis, one chain after another."""
        by_chain = draws.reshape(chains, -1, *draws.shape[1:])
        return self._replace(draws=np.moveaxis(by_chain, (0, 1), (-2, -1)))

    def variables(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """The arrays under their names in an answer, such as ``VaR_lower``. Draws are left out."""
        fields = self._asdict()
        return {
            name + suffix: fields[field][:, :, position]
            for position, name in enumerate(names)
            for field, suffix in SUFFIXES.items()
            if fields[field] is not None
        }

    def for_pool(self) -> dict[str, np.ndarray]:
        """The further arrays that a member gives its pool, under their own names."""
        fields = self._asdict()
        return {field: fields[field] for field in _FOR_A_POOL if fields[field] is not None}

    @classmethod
    def from_variables(cls, variables: Mapping[str, np.ndarray], names: Sequence[str]) -> "Figures":
        """The reverse of `variables` and `for_pool`. A missing figure or interval is NaN."""
        blank = np.full(variables[names[0]].shape, np.nan)
        fields = {field: variables[field] for field in _FOR_A_POOL if field in variables}
        for field, suffix in SUFFIXES.items():
            if field in _ALWAYS_PRESENT or names[0] + suffix in variables:
                arrays = [variables.get(name + suffix, blank) for name in names]
                fields[field] = np.stack(arrays, axis=2)
        return cls(**fields)


def concatenated(pieces: Sequence[Figures], axis: int = 0) -> Figures:
    """Join pieces along the dates or the levels. A field stays only if every piece has it."""
    if len(pieces) == 1:
        return pieces[0]
    fields = []
    for arrays in zip(*pieces, strict=True):
        is_complete = all(array is not None for array in arrays)
        fields.append(np.concatenate(arrays, axis) if is_complete else None)
    return Figures._make(fields)
