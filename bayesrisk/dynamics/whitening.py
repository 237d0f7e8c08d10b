"""Standardise shocks by the Cholesky factor L of their covariance, as graphs."""

from typing import NamedTuple

import pytensor.tensor as pt

from bayesrisk.dynamics.covariance import diagonal
from bayesrisk.parameters.parameter import Tensor

# Up to here, elimination steps over all dates at once beat one factorisation for each date.
MOST_FOR_ELIMINATION = 24


class Whitened(NamedTuple):
    residuals: Tensor  # L⁻¹e
    log_scale: Tensor  # log det L
    tilt: Tensor | None  # L′b


def whiten_scalars(variances: Tensor, shocks: Tensor, skewness: Tensor | None) -> Whitened:
    volatilities = pt.sqrt(variances)
    tilt = None if skewness is None else skewness * volatilities
    return Whitened(shocks / volatilities, pt.log(volatilities), tilt)


def whiten_one(covariance: Tensor, shock: Tensor, skewness: Tensor | None) -> Whitened:
    root = pt.linalg.cholesky(covariance)
    residual = pt.linalg.solve_triangular(root, shock, lower=True)
    return Whitened(
        residual, pt.log(diagonal(root)).sum(), None if skewness is None else skewness @ root
    )


def whiten_many(covariances: Tensor, shocks: Tensor, skewness: Tensor | None) -> Whitened:
    """The last two axes of `covariances` are the matrix."""
    dim = shocks.type.shape[-1]
    # With the dates last, each step works on long contiguous rows.
    left, shocks = pt.moveaxis(covariances, (-2, -1), (0, 1)), pt.moveaxis(shocks, -1, 0)
    pivots, rests, leans = [], [], []
    for index in range(dim):
        pivots.append(left[0, 0])
        rests.append(shocks[0])
        if skewness is not None:
            leans.append((left[0] * pt.shape_padright(skewness[index:], shocks.ndim - 1)).sum(0))
        if index < dim - 1:
            slopes = left[0, 1:] / left[0, 0]
            shocks, left = (
                shocks[1:] - slopes * shocks[0],
                left[1:, 1:] - slopes[:, None] * left[0, 1:],
            )
    scales = pt.sqrt(pt.stack(pivots))
    residuals = pt.moveaxis(pt.stack(rests) / scales, 0, -1)
    tilt = pt.moveaxis(pt.stack(leans) / scales, 0, -1) if leans else None
    return Whitened(residuals, pt.log(scales).sum(0), tilt)
