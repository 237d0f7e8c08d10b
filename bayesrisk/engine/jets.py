"""Carry values through graph functions together with their first and second derivatives.

A chain of small programs can then give an exact Hessian, where one large program would have to be
compiled for every model and every length of data.
"""

from collections.abc import Hashable
from functools import cache
from typing import NamedTuple

import jax
import numpy as np

from bayesrisk.engine.memory import remembered
from bayesrisk.engine.nests import Compiled, GraphFunction, Nest
from bayesrisk.engine.programs import Program


@cache
def _pairs(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells of a lower triangle, by rows. So those of the first few variables come first."""
    return np.tril_indices(count)


@cache
def _pair_of_cell(count: int) -> np.ndarray:
    rows, columns = _pairs(count)
    positions = np.empty((count, count), int)
    positions[rows, columns] = positions[columns, rows] = np.arange(len(rows))
    return positions


def pair_matrix(by_pair: np.ndarray) -> np.ndarray:
    """Unfold a first axis of pairs of variables into the two of a symmetric matrix."""
    count = int(np.sqrt(2 * len(by_pair)))
    return by_pair[_pair_of_cell(count)]


class Jet(NamedTuple):
    """An array, or a nest of them, with its derivatives in some variables along a first axis."""

    value: Nest
    first: Nest  # by variable
    second: Nest  # by pair of variables; see `pair_matrix`

    @classmethod
    def of_variables(cls, values: np.ndarray) -> "Jet":
        count = len(values)
        return cls(values, np.eye(count), np.zeros((len(_pairs(count)[0]), count)))

    def items(self) -> list["Jet"]:
        """Of a tuple."""
        return [Jet(*item) for item in zip(*self, strict=True)]

    def at(self, key: int | slice | list[int]) -> "Jet":
        """Some entries of a vector."""
        return Jet(self.value[key], self.first[:, key], self.second[:, key])

    def longer(self, size: int) -> "Jet":
        """A vector, with zeros after its entries."""
        longer = [np.zeros((*array.shape[:-1], size)) for array in self]
        for room, array in zip(longer, self, strict=True):
            room[..., : array.shape[-1]] = array
        return Jet(*longer)

    def padded(self, count: int) -> "Jet":
        """A vector, in `count` variables. It does not depend on the further ones."""
        first = np.zeros((count, len(self.value)))
        second = np.zeros((len(_pairs(count)[0]), len(self.value)))
        first[: len(self.first)], second[: len(self.second)] = self.first, self.second
        return Jet(self.value, first, second)

    def in_first(self, count: int) -> "Jet":
        """With the derivatives in the first `count` variables alone."""
        pair_count = len(_pairs(count)[0])
        first = jax.tree.map(lambda array: array[:count], self.first)
        second = jax.tree.map(lambda array: array[:pair_count], self.second)
        return Jet(self.value, first, second)


def _taken(arrays: Nest, positions: np.ndarray) -> Nest:
    return jax.tree.map(lambda array: array[positions], arrays)


@remembered
def with_derivatives(graph_function: GraphFunction, *settings: Hashable) -> Compiled:
    """``function(jet, *data)``: the `Jet` of the results, given that of the first argument.

    The work grows with the square of the number of variables, so this suits a handful.
    """
    traced = Program(graph_function, *settings, order=2)

    def carry(jet: Jet, *data: Nest) -> Jet:
        def with_slope(value: Nest, slope: Nest) -> tuple[Nest, Nest]:
            return jax.jvp(lambda moved: traced(moved, *data), (value,), (slope,))

        def for_one_pair(by_row: Nest, by_column: Nest, by_both: Nest) -> Jet:
            primals, tangents = (jet.value, by_row), (by_column, by_both)
            (value, first), (_, second) = jax.jvp(with_slope, primals, tangents)
            return Jet(value, first, second)

        rows, columns = _pairs(len(jax.tree.leaves(jet.first)[0]))
        by_pair = _taken(jet.first, rows), _taken(jet.first, columns), jet.second
        value, first, second = jax.vmap(for_one_pair, out_axes=Jet(None, 0, 0))(*by_pair)
        return Jet(value, _taken(first, np.flatnonzero(rows == columns)), second)

    return traced.jit(carry, "with_derivatives")
