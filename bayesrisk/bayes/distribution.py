"""A family as a distribution inside a user's own PyMC model."""

from collections.abc import Sequence
from functools import reduce
from operator import and_
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.bayes.compat import pm
from bayesrisk.exceptions import ArgumentError, ParameterError, check_count
from bayesrisk.families.base import Family
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor, in_range
from bayesrisk.parameters.part import checked_values


def pymc_distribution(
    name: str | None,
    family: Family,
    mu: Tensor | ArrayLike = 0.0,
    sigma: Tensor | ArrayLike = 1.0,
    dim: int = 1,
    **options: Any,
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
    parameters, held = family.parameters(dim), checked_values(family, family.held_values, dim)
    for parameter in parameters:
        if (parameter.name in held) == (parameter.name in options):
            raise ParameterError(
                f"Give {parameter.name} once: either to {type(family).__name__}, or as a keyword."
            )
    values = [held[p.name] if p.name in held else options.pop(p.name) for p in parameters]
    mu, sigma, *values = map(as_double, (mu, sigma, *values))
    if dim > 1:
        mu, sigma = mu + np.zeros(dim), sigma if sigma.ndim else sigma * np.eye(dim)
    law = _Located(family, dim)
    cores = ["(n)", "(n,n)"] if dim > 1 else ["()", "()"]
    cores += [f"(k{i})" if p.size else "()" for i, p in enumerate(parameters)]
    options |= {
        "logp": law.logp,
        "random": law.random,
        "support_point": lambda rv, size, mu, *_: mu + pt.zeros_like(rv),
        "signature": f"{','.join(cores)}->{cores[0]}",
    }
    if name is None:
        return pm.CustomDist.dist(mu, sigma, *values, class_name=type(family).__name__, **options)
    return pm.CustomDist(name, mu, sigma, *values, **options)


def as_double(value: Tensor | ArrayLike) -> Tensor:
    plain = value if isinstance(value, pt.TensorVariable) else np.asarray(value, dtype=float)
    return pt.cast(pt.as_tensor(plain), "float64")


class _Located:
    def __init__(self, family: Family, dim: int) -> None:
        self.family, self.dim, self.parameters = family, dim, family.parameters(dim)

    def logp(self, value: Tensor, mu: Tensor, sigma: Tensor, *values: Tensor) -> Tensor:
        params = {p.name: x for p, x in zip(self.parameters, values, strict=True)}
        if self.dim == 1:
            scales, z = sigma[..., None], (value - mu) / sigma
        else:
            scales = pt.diagonal(sigma, axis1=-2, axis2=-1)
            z = pt.linalg.solve_triangular(sigma, value - mu, lower=True, b_ndim=1)
        conditions = [pt.all(scales > 0), pt.all(self.family.admits_params(params, self.dim))]
        conditions += [pt.all(in_range(p, params[p.name])) for p in self.parameters]
        density = self.family.log_density(z, params, self.dim) - pt.log(scales).sum(-1)
        return pt.switch(reduce(and_, conditions), density, -np.inf)

    def random(
        self,
        mu: np.ndarray,
        sigma: np.ndarray,
        *values: np.ndarray,
        rng: Any = None,
        size: Sequence[int] | None = None,
    ) -> np.ndarray:
        dim, vector = self.dim, int(self.dim > 1)
        params = {p.name: x for p, x in zip(self.parameters, values, strict=True)}
        outer = [
            np.shape(mu)[: np.ndim(mu) - vector],
            np.shape(sigma)[: np.ndim(sigma) - 2 * vector],
        ]
        points = np.empty(np.broadcast_shapes(*outer, () if size is None else tuple(size)))
        shape, flat, take = self.family.flattened_points(points, params, dim)
        # Elements with the same shape parameters are drawn together.
        groups: dict[bytes, list[int]] = {}
        for row in range(len(flat)):
            key = b"".join(x.tobytes() for x in take(np.array(row)).values())
            groups.setdefault(key, []).append(row)
        z = np.empty((len(flat), dim)[: 1 + vector])
        for rows in groups.values():
            own = checked_values(self.family, take(np.array(rows[0])), dim)
            z[rows] = self.family.draw_innovations(rng, len(rows), own, dim)
        z = z.reshape(shape + z.shape[1:])
        return mu + ((sigma @ z[..., None])[..., 0] if vector else sigma * z)
