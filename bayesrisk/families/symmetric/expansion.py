"""Polynomial expansions of the normal."""

import re
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesrisk.exceptions import ParameterError, check_count
from bayesrisk.families.numerics.law import Pair
from bayesrisk.families.symmetric.normal import normal_log_generator, normal_lower_tail
from bayesrisk.families.symmetric.positivity import (
    Positivity,
    by_degree,
    expansion,
    laguerre_at_zero,
    squares_to_check,
)
from bayesrisk.families.symmetric.spherical import SphericalFamily, normal_moment
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor, checked_value


class PolynomialExpansion(SphericalFamily):
    r"""The normal density times a polynomial in z′z (Amengual, Fiorentini and Sentana 2012, C).

    .. math:: f(z) = φ_N(z) \left(1 + \sum_{j=2}^J c_j \frac{L_j(z'z/2)}{2 L_j(0)}\right)

    Lⱼ is the Laguerre polynomial with parameter N/2 − 1, so Mardia's excess kurtosis is
    4c₂/(N(N + 2)). The polynomial must be nowhere negative: at order 2 that is 0 ≤ c₂ ≤ N.

    Parameters
    ----------
    order : int, optional
        The highest degree J. The default is that of the highest coefficient given, and 3 if none
        is given.
    c2, c3, ... : float, optional
        Hold these coefficients at the given values.
    """

    order = 3
    _closed_under_marginals = True

    def __init__(self, order: int | None = None, **coefficients: float | None) -> None:
        if unknown := [name for name in coefficients if not re.fullmatch(r"c\d+", name)]:
            raise ParameterError(f"The coefficients are c2, c3 and so on, not {unknown[0]!r}.")
        if order is None:
            order = max((int(name[1:]) for name in coefficients), default=3)
        check_count("order", order, least=2)
        super().__init__(order=order, **coefficients)

    @property
    def _names(self) -> list[str]:
        return [f"c{degree}" for degree in range(2, self.order + 1)]

    def parameters(self, dim: int) -> Sequence[Parameter]:
        prior = Prior("Normal", mu=0, sigma=2 * dim)
        starts = {"c2": (0.35 * dim, 0.1 * dim, 0.7 * dim), "c3": (-0.1 * dim, -0.02, -0.5 * dim)}
        return [Parameter(name, start=starts.get(name, 0.0), prior=prior) for name in self._names]

    def region_for(self, dim: int) -> Positivity:
        return Positivity(self._names, dim)

    def _check_held(self) -> None:
        # The region depends on the dimension, which is not known yet.
        parameters = {parameter.name: parameter for parameter in self.parameters(1)}
        for name, value in self.held_values.items():
            if name not in parameters:
                raise ParameterError(f"An expansion of order {self.order} has no {name}.")
            checked_value(parameters[name], value)

    def admits_params(self, params: Params, dim: int) -> Tensor:
        coefficients = {j: c[..., None] for j, c in by_degree(params, self._names).items()}
        return pt.all(expansion(pt.as_tensor(squares_to_check(dim)), coefficients, dim) >= 0)

    def log_generator(self, square: Tensor, params: Params, dim: int) -> Tensor:
        polynomial = expansion(square, by_degree(params, self._names), dim)
        return normal_log_generator(square, dim) + pt.log(pt.maximum(polynomial, 0.0))

    def _marginal(self, params: Params, dim: int, kept: int) -> Params:
        return {
            f"c{degree}": value * laguerre_at_zero(degree, kept) / laguerre_at_zero(degree, dim)
            for degree, value in by_degree(params, self._names).items()
        }

    def _hermite_weights(self, params: Params, dim: int) -> dict[int, np.ndarray]:
        """One coordinate has the density φ(x) (1 + Σ weight × He_degree(x))."""
        return {
            2 * j: value * (-1) ** j / (2 * normal_moment(2 * j))
            for j, value in by_degree(self._marginal(params, dim, 1), self._names).items()
        }

    def lower_tail_at(self, x: np.ndarray, params: Params, dim: int) -> Pair:
        x, hermite = np.clip(x, -50, 50), special.eval_hermitenorm
        probability, minus_density = normal_lower_tail(x)
        partial_mean = minus_density
        for degree, weight in self._hermite_weights(params, dim).items():
            term = weight * minus_density
            probability = probability + term * hermite(degree - 1, x)
            polynomial = hermite(degree, x) + degree * hermite(degree - 2, x)
            partial_mean = partial_mean + term * polynomial
        return probability, partial_mean

    def _outside(self, square: np.ndarray, params: Params, dim: int) -> np.ndarray:
        half, laguerre = np.minimum(square / 2, 1e3), special.eval_laguerre
        pair = by_degree(self._marginal(params, dim, 2), self._names)
        terms = (c * (laguerre(j, half) - laguerre(j - 1, half)) for j, c in pair.items())
        return np.exp(-half) * (1 + sum(terms) / 2)

    def moment_at(self, order: int, params: Params, dim: int) -> float:
        return normal_moment(order) + sum(
            float(weight) * special.perm(order, degree) * normal_moment(order - degree)
            for degree, weight in self._hermite_weights(params, dim).items()
        )
