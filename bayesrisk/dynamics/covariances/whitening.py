"""Standardise shocks by a root of their covariance: in likelihoods, the Cholesky factor L."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.covariances.base import diagonal
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor

# Up to here, elimination steps over all dates at once beat one factorisation for each date.
MOST_FOR_ELIMINATION = 8


class Whitened(NamedTuple):
    residuals: Tensor  # L⁻¹e
    log_scale: Tensor  # log det L
    tilt: Tensor | None  # L′b


def symmetric_roots(
    covariance: Tensor, of_correlation: bool, xp: ModuleType
) -> tuple[Tensor, Tensor]:
    """D R^½ or Σ^½, and its inverse (Francq and Zakoïan 2017). `xp` is NumPy or PyTensor."""
    scales = xp.sqrt(covariance.diagonal(0, -2, -1))[..., None] ** int(of_correlation)
    values, axes = xp.linalg.eigh(covariance / scales / scales.mT)
    roots = xp.sqrt(values)[..., None, :]
    return scales * (axes * roots) @ axes.mT, (axes / roots) @ axes.mT / scales.mT


def _times(matrix: Tensor, vector: Tensor) -> Tensor:
    return (matrix * vector[..., None, :]).sum(-1)


def whiten(variances: Tensor, shocks: Tensor, skewness: Tensor | None, dim: int) -> Whitened:
    """Of one date or many. With several assets, the last two axes of `variances` are the matrix."""
    several = _by_elimination if dim <= MOST_FOR_ELIMINATION else _by_factor
    return (_scalars if dim == 1 else several)(variances, shocks, skewness)


def _scalars(variances: Tensor, shocks: Tensor, skewness: Tensor | None) -> Whitened:
    volatilities = pt.sqrt(variances)
    tilt = None if skewness is None else skewness * volatilities
    return Whitened(shocks / volatilities, pt.log(volatilities), tilt)


def _by_factor(covariance: Tensor, shock: Tensor, skewness: Tensor | None) -> Whitened:
    """For the engine, the root is L(I + E)^½ with L frozen and E = L⁻¹(Σ − LL′)L′⁻¹.

    E is 0 in value, so a few terms of its series carry the exact derivatives, at a fraction of the
    cost of differentiating the factorisation. No family depends on which root is used.
    """
    order = engine.derivative_order()
    fixed = engine.frozen(covariance) if order else covariance
    root = pt.linalg.cholesky(fixed)
    inverse = pt.linalg.solve_triangular(root, np.eye(shock.type.shape[-1]), lower=True, b_ndim=2)
    log_scale, change = pt.log(diagonal(root)).sum(-1), covariance - fixed

    def powered(power: float, x: Tensor) -> Tensor:
        """(I + E)^power x."""
        total = x
        for k in range(order):
            x = (power - k) / (k + 1) * _times(inverse, _times(change, _times(inverse.mT, x)))
            total += x
        return total

    precision = inverse.mT @ inverse
    if order:
        log_scale += (precision * change).sum((-2, -1)) / 2
    if order > 1:
        relative = precision @ change
        log_scale -= (relative * relative.mT).sum((-2, -1)) / 4
    tilt = None if skewness is None else powered(0.5, _times(root.mT, skewness))
    return Whitened(powered(-0.5, _times(inverse, shock)), log_scale, tilt)


def _first_and_rest(x: Tensor) -> tuple[Tensor, Tensor]:
    """The gradient of one split is cheaper than those of two slices."""
    first, rest = pt.split(x, [1, x.type.shape[0] - 1], n_splits=2)
    return first[0], pt.specify_shape(rest, (x.type.shape[0] - 1, *x.type.shape[1:]))


def _by_elimination(covariances: Tensor, shocks: Tensor, skewness: Tensor | None) -> Whitened:
    dim = shocks.type.shape[-1]
    # With the dates last, each step works on long contiguous rows.
    left, shocks = pt.moveaxis(covariances, (-2, -1), (0, 1)), pt.moveaxis(shocks, -1, 0)
    pivots, rests, leans = [], [], []
    for index in range(dim):
        row, left = _first_and_rest(left)
        (pivot, beside), (rest, shocks) = _first_and_rest(row), _first_and_rest(shocks)
        pivots.append(pivot)
        rests.append(rest)
        if skewness is not None:
            leans.append((row * pt.shape_padright(skewness[index:], pivot.ndim)).sum(0))
        if index < dim - 1:
            slopes = beside / pivot
            shocks, left = shocks - slopes * rest, left[:, 1:] - slopes[:, None] * beside
    scales = pt.sqrt(pt.stack(pivots))
    residuals = pt.moveaxis(pt.stack(rests) / scales, 0, -1)
    tilt = pt.moveaxis(pt.stack(leans) / scales, 0, -1) if leans else None
    return Whitened(residuals, pt.log(scales).sum(0), tilt)
