"""Asymptotic standard errors of estimators of shape and of quantiles, under a spherical law."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.estimation.estimators import power_moments as powers
from bayesrisk.estimation.estimators.gmm import GMM
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.families.numerics.radial import RadialRule, radial_rule
from bayesrisk.families.symmetric.spherical import SphericalFamily
from bayesrisk.parameters.arguments import as_alpha, as_floats
from bayesrisk.parameters.space import Space

_METHODS = ("ml", "efficient-mm", "sequential", "gmm")
_QUANTILE_METHODS = (*_METHODS, "empirical", "symmetric")


def asymptotic_efficiency(
    family: SphericalFamily,
    dim: int = 1,
    alpha: float = 0.01,
    orders: Sequence[int] | None = None,
    **grid: ArrayLike,
) -> xr.Dataset:
    r"""How precise each estimator is, over a grid of shapes (Amengual et al. 2012, 3.3 and 4.3).

    These are their Propositions 4 and 7, which hold for any model whose overall scale is free. A
    parametric quantile has the variance of the shape by the delta method. The empirical quantile
    has α(1 − α)/f², and the symmetric one α(1 − 2α)/(2f²). As in the paper, the error in the
    mean and volatility themselves is left out.

    Parameters
    ----------
    family : SphericalFamily
        Such as ``br.StudentT()``. Its free parameters are those that are estimated.
    dim : int
        The number of assets.
    alpha : float
        The quantile's level.
    orders : sequence of int, optional
        Of the polynomials of "gmm", as for `Model.fit`.
    **grid
        The true value of each free parameter: a number, or a list, which becomes a dimension.

    Returns
    -------
    xarray.Dataset
        ``sd`` by ``method`` and ``parameter``, and ``quantile_sd`` by ``method``, are for one
        observation: divide by √T. ``efficiency`` and ``quantile_efficiency`` are the variance of
        joint ML over the method's. An estimator that lacks the moments it needs has sd inf.

    Examples
    --------
    >>> br.asymptotic_efficiency(br.StudentT(), dim=5, nu=[5, 10, 20])["efficiency"]
    """
    if not isinstance(family, SphericalFamily):
        raise ArgumentError(f"This needs a spherical family such as br.StudentT(), not {family!r}.")
    check_count("dim", dim)
    space = Space([family], dim)
    if not space.free:
        raise ArgumentError(
            "This needs free parameters. Leave them out of the family, and give their values by "
            "name, as in asymptotic_efficiency(br.StudentT(), nu=10)."
        )
    if np.ndim(as_alpha(alpha)) or any(p.size for p in space.free):
        raise ArgumentError("This needs one alpha, and free parameters that are single numbers.")
    chosen = GMM(orders=orders).orders or range(2, len(space.labels) + 2)
    axes = {name: np.atleast_1d(as_floats(name, values)) for name, values in grid.items()}
    cells = [
        _variances(space, space.checked_entries(dict(zip(axes, cell, strict=True))), alpha, chosen)
        for cell in product(*axes.values())
    ]
    lengths = [len(values) for values in axes.values()]
    shape, quantile = (np.reshape(x, (*lengths, *x[0].shape)) for x in zip(*cells, strict=True))
    variances = xr.Dataset(
        {"": ((*axes, "method", "parameter"), shape), "quantile_": ((*axes, "method"), quantile)},
        {**axes, "method": list(_QUANTILE_METHODS), "parameter": space.labels},
    ).isel({name: 0 for name, values in grid.items() if not np.ndim(values)})
    answer = xr.Dataset(attrs={"family": repr(family), "dim": dim, "alpha": float(alpha)})
    for prefix, variance in variances.items():
        answer[f"{prefix}sd"] = np.sqrt(variance)
        answer[f"{prefix}efficiency"] = variance.isel(method=0, drop=True) / variance
    return answer


def _shape_covariances(
    rule: RadialRule, ratios: np.ndarray, ratio_slopes: np.ndarray, orders: Sequence[int]
) -> list[np.ndarray]:
    dim, alone = rule.dim, np.linalg.inv(rule.shape)
    response, unbounded = alone @ rule.scale_shape, np.full_like(alone, np.inf)
    scale_information = (1 + 2 / dim) * rule.scale - 1 - rule.scale_shape @ response
    joint = alone + np.outer(response, response) / scale_information
    if np.isinf(ratios[1]):
        return [joint, unbounded, unbounded, unbounded]
    scale_variance = (1 + 2 / dim) * ratios[1] - 1
    sequential = alone + np.outer(response, response) * (dim / 2) ** 2 * scale_variance
    # A condition without a variance gets no weight.
    usable = [order for order in orders if np.isfinite(ratios[2 * order - 1])]
    if len(usable) < len(alone):
        return [joint, joint, sequential, unbounded]
    highest = max(usable)
    covariance = powers.power_covariance(ratios[: 2 * highest], dim)
    rows = powers.conditions(covariance, usable, orthogonal=True)
    free, slopes = rows @ powers.scale_free(ratios[:highest]), rows @ ratio_slopes[:highest]
    gmm = np.linalg.inv(slopes.T @ np.linalg.solve(free @ covariance @ free.T, slopes))
    return [joint, joint, sequential, gmm]


def _variances(
    space: Space, entries: np.ndarray, alpha: float, orders: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    family = space.parts[0]
    assert isinstance(family, SphericalFamily)
    dim, highest, params = space.dim, max(orders), space.params(entries)

    def figures(at: np.ndarray) -> np.ndarray:
        shape = space.params(at)
        ratios = powers.moment_ratios(family, shape, dim, highest)
        return np.append(family.quantile_at(np.array(alpha), shape, dim), np.nan_to_num(ratios))

    steps = 1e-6 * np.maximum(np.abs(entries), 0.01)
    slopes = np.transpose([figures(entries + x) - figures(entries - x) for x in np.diag(steps)])
    with np.errstate(all="ignore"):
        slopes = slopes / (2 * steps)
        ratios = powers.moment_ratios(family, params, dim, 2 * highest)
        rule = radial_rule(family, params, dim)
        covariances = _shape_covariances(rule, ratios, slopes[1:], orders)
        parametric = [slopes[0] @ matrix @ slopes[0] for matrix in covariances]
    density = np.exp(family.marginal_log_density_at(figures(entries)[0], params, dim, 1))
    nonparametric = alpha * np.array([1 - alpha, (1 - 2 * alpha) / 2]) / density**2
    shape = np.vstack([*map(np.diag, covariances), np.full((2, len(entries)), np.nan)])
    return shape, np.append(np.nan_to_num(parametric, nan=np.inf, posinf=np.inf), nonparametric)
