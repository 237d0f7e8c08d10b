"""What the models of several assets share."""

from abc import ABC

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.dynamics.base import Volatility
from bayesrisk.exceptions import ArgumentError, DataError, ParameterError
from bayesrisk.parameters.parameter import Tensor, as_numbers
from bayesrisk.parameters.part import checked_values


class Covariance(Volatility, ABC):
    """A conditional covariance matrix. Its shocks are vectors, and its `variance` a matrix."""

    def for_assets(self, dim: int) -> Volatility:
        if dim == 1:
            raise DataError(
                f"{type(self).__name__} describes several assets, but the data have one column."
            )
        return self

    def _check_held(self) -> None:
        # Arrays wait until the number of assets is known.
        scalars = {p.name for p in self.parameters(2) if p.size is None}
        names = {parameter.name for parameter in self.parameters(2)}
        early = {n: x for n, x in self.held_values.items() if n in scalars or n not in names}
        checked_values(self, early, dim=2)


def outer(x: Tensor) -> Tensor:
    return x[..., :, None] * x[..., None, :]


def diagonal(matrix: Tensor) -> Tensor:
    index = np.arange(matrix.type.shape[-1])
    return matrix[..., index, index]


def univariate(name: str, part: object) -> Volatility:
    if not isinstance(part, Volatility) or isinstance(part, Covariance):
        raise ArgumentError(f"{name} must be one univariate part, such as br.GJR(), not {part!r}.")
    if part.stands_alone:
        raise ArgumentError(f"{type(part).__name__} cannot be put inside another part.")
    return part


def first_variance(start: object) -> float | tuple[tuple[float, ...], ...] | None:
    """A variance or a positive definite matrix, in a form that can be hashed."""
    if start is None:
        return None
    matrix = np.atleast_2d(as_numbers("start", start))
    square = matrix.shape == matrix.T.shape and np.allclose(matrix, matrix.T, rtol=1e-10, atol=0)
    if not (square and np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 0):
        raise ParameterError("start must be a positive variance, or a positive definite matrix.")
    return float(matrix[0, 0]) if matrix.size == 1 else tuple(map(tuple, matrix.tolist()))


def check_start(start: ArrayLike | None, dim: int) -> None:
    if start is not None and np.size(start) != dim * dim:
        raise ParameterError(f"start must be the first covariance matrix of {dim} assets.")
