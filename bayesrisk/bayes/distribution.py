"""A family as a distribution inside a user's own PyMC model."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.bayes.compat import pm
from bayesrisk.exceptions import ArgumentError, ParameterError, check_count
from bayesrisk.families.base import Family
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Tensor, in_range
from bayesrisk.parameters.part import checked_values


def pymc_distribution(
    name: str | None,
    family: Family,
    mu: Tensor | ArrayLike = 0.0,
    sigma: Tensor | ArrayLike = 1.0,
    dim: int = 1,
    **options: Tensor | ArrayLike,
) -> Tensor:
    """The variable mu + sigma × z in a PyMC model, where z follows `family`.

    It has a log-density, which is −inf outside the admissible region, and random draws.

    Parameters
    ----------
    name : str or None
        The variable's name. None gives an unnamed distribution, as ``.dist()`` does.
    family : Family
        Such as ``br.SkewT()``.
    mu, sigma : tensor_like
        The mean and standard deviation. For `dim` > 1, the mean vector and a lower Cholesky
        factor of the covariance; a number stands for that multiple of the identity.
    dim : int
        The dimension of the law.
    **options
        A tensor or number for each parameter that `family` does not hold, and PyMC's own keywords
        such as ``observed``, ``shape`` and ``dims``. `GH`'s ``b`` is the skewness of z itself, so
        pass ``b * sigma`` for the form that `Model` uses.

    Examples
    --------
    >>> with pm.Model():
    ...     nu = pm.Pareto("nu", alpha=1, m=2)
    ...     br.pymc_distribution("y", br.SkewT(skew=-0.1), sigma=1.2, nu=nu, observed=y)
    """
    if not isinstance(family, Family):
        raise ArgumentError(f"family must be a family such as br.StudentT(), not {family!r}.")
    check_count("dim", dim)
    family.check_usable(dim)
    parameters = family.parameters(dim)
    held = checked_values(family, family.held_values, dim)
    shape_values: list[Tensor] = []
    for parameter in parameters:
        if (parameter.name in held) == (parameter.name in options):
            raise ParameterError(
                f"Give {parameter.name} once: either to {type(family).__name__}, or as a keyword."
            )
        if parameter.name in held:
            shape_values.append(held[parameter.name])
        else:
            shape_values.append(options.pop(parameter.name))

    location = as_double(mu)
    scale = as_double(sigma)
    if dim > 1:
        location = location + np.zeros(dim)
        if scale.ndim == 0:
            scale = scale * np.eye(dim)
    arguments = [location, scale, *map(as_double, shape_values)]

    law = _LocationScale(family, dim)
    keywords = options | {
        "logp": law.logp,
        "random": law.random,
        "support_point": law.support_point,
        "signature": _signature(parameters, dim),
    }
    if name is None:
        return pm.CustomDist.dist(*arguments, class_name=type(family).__name__, **keywords)
    return pm.CustomDist(name, *arguments, **keywords)


def as_double(value: Tensor | ArrayLike) -> Tensor:
    """Convert a number, an array or a tensor to a tensor in double precision."""
    if not isinstance(value, pt.TensorVariable):
        value = np.asarray(value, dtype=float)
    return pt.cast(pt.as_tensor(value), "float64")


def _signature(parameters: Sequence[Parameter], dim: int) -> str:
    """Write the core axes of mu, sigma, the shape parameters and a draw, as for a NumPy gufunc."""
    mu_axes = "(n)" if dim > 1 else "()"
    sigma_axes = "(n,n)" if dim > 1 else "()"
    inputs = [mu_axes, sigma_axes]
    for index, parameter in enumerate(parameters):
        inputs.append(f"(k{index})" if parameter.size else "()")
    return f"{','.join(inputs)}->{mu_axes}"


class _LocationScale:
    """The functions that ``pm.CustomDist`` needs for the law of mu + sigma × z."""

    def __init__(self, family: Family, dim: int) -> None:
        self.family = family
        self.dim = dim
        self.parameters = family.parameters(dim)

    def _by_name(self, shape_values: Sequence[Tensor]) -> Params:
        names = [parameter.name for parameter in self.parameters]
        return dict(zip(names, shape_values, strict=True))

    def support_point(self, variable: Tensor, size: Tensor, mu: Tensor, *_: Tensor) -> Tensor:
        return mu + pt.zeros_like(variable)

    def logp(self, value: Tensor, mu: Tensor, sigma: Tensor, *shape_values: Tensor) -> Tensor:
        params = self._by_name(shape_values)
        if self.dim == 1:
            scales = sigma[..., None]
            z = (value - mu) / sigma
        else:
            scales = pt.diagonal(sigma, axis1=-2, axis2=-1)
            z = pt.linalg.solve_triangular(sigma, value - mu, lower=True, b_ndim=1)
        is_admissible = pt.all(scales > 0) & pt.all(self.family.admits_params(params, self.dim))
        for parameter in self.parameters:
            is_admissible = is_admissible & pt.all(in_range(parameter, params[parameter.name]))
        log_density = self.family.log_density(z, params, self.dim) - pt.log(scales).sum(-1)
        return pt.switch(is_admissible, log_density, -np.inf)

    def random(
        self,
        mu: np.ndarray,
        sigma: np.ndarray,
        *shape_values: np.ndarray,
        rng: np.random.Generator,
        size: Sequence[int] | None = None,
    ) -> np.ndarray:
        params = self._by_name(shape_values)
        requested_shape = () if size is None else tuple(size)
        if self.dim == 1:
            shape = np.broadcast_shapes(np.shape(mu), np.shape(sigma), requested_shape)
            return mu + sigma * self._innovations(params, shape, rng)
        shape = np.broadcast_shapes(np.shape(mu)[:-1], np.shape(sigma)[:-2], requested_shape)
        z = self._innovations(params, shape, rng)
        return mu + (sigma @ z[..., None])[..., 0]

    def _innovations(
        self, params: Params, shape: tuple[int, ...], rng: np.random.Generator
    ) -> np.ndarray:
        """Draw z for each element of `shape`, broadcast against the shape parameters."""
        shape, elements, params_at = self.family.flattened_points(np.empty(shape), params, self.dim)
        # Elements with the same shape parameters are drawn together.
        groups: dict[bytes, list[int]] = {}
        for row in range(len(elements)):
            key = b"".join(value.tobytes() for value in params_at(np.array(row)).values())
            groups.setdefault(key, []).append(row)

        asset_axis = (self.dim,) if self.dim > 1 else ()
        z = np.empty((len(elements), *asset_axis))
        for rows in groups.values():
            group_params = checked_values(self.family, params_at(np.array(rows[0])), self.dim)
            z[rows] = self.family.draw_innovations(rng, len(rows), group_params, self.dim)
        return z.reshape(shape + asset_axis)
