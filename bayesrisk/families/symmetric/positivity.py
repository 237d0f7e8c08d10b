"""The coefficients for which a Laguerre expansion is nowhere negative.

See Amengual, Fiorentini and Sentana (2012), C.1. The region is convex.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from bayesrisk import engine
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import UNLIMITED, Block, Limits
from bayesrisk.parameters.parameter import Parameter, Params, Scale, Tensor

_MARGIN = 1e-9
# Nodes in w, where ς = N sinh² w: even in w, so that ς = 0 is no end point. They reach 10⁶ N.
_NODES = np.linspace(0, 7.6, 761)
_ZOOMS = (np.linspace(-1e-2, 1e-2, 41), np.linspace(-5e-4, 5e-4, 41))
_LAST = np.array([-1.0, 0.0, 1.0]) * 1e-4

_Square = TypeVar("_Square", np.ndarray, Polynomial, "pt.TensorVariable")


def laguerre_terms(square: _Square, dim: int, order: int) -> list[_Square]:
    """p₀, ..., p_order, where pⱼ(ς) = Lⱼ(ς/2) / (2 Lⱼ(0)) with parameter N/2 − 1."""
    terms = [0 * square + 0.5, 0.5 - square / np.float64(2 * dim)]
    for j in range(1, order):
        raised = (2 * j + dim / 2 - square / 2) * terms[j] - j * terms[j - 1]
        terms.append(raised / np.float64(j + dim / 2))
    return terms


def expansion(square: _Square, coefficients: Mapping[int, Tensor | float], dim: int) -> _Square:
    """1 + Σ cⱼ pⱼ(ς), for tensors, arrays or polynomials."""
    terms = laguerre_terms(square, dim, max(coefficients, default=1))
    return sum((value * terms[j] for j, value in coefficients.items()), 2 * terms[0])


def squares_to_check(dim: int) -> np.ndarray:
    return dim * np.sinh(_NODES) ** 2


def by_degree(params: Params, names: Sequence[str]) -> dict[int, Tensor]:
    return {int(name[1:]): params[name] for name in names if name in params}


def _is_positive(coefficients: Mapping[int, float], dim: int) -> bool:
    numbers = {degree: float(value) for degree, value in coefficients.items()}
    polynomial = expansion(Polynomial([0, dim]), numbers, dim).trim()
    turns = np.abs(polynomial.deriv().roots())
    return polynomial.coef[-1] > 0 and polynomial(np.append(turns, 0)).min() > -10 * _MARGIN


def _extent(
    degree: int, others: Sequence[int], held: Mapping[int, float], limits: Limits, dim: int
) -> tuple[float, float] | None:
    """The range of one coefficient when `others` may take any values: a linear programme."""
    from scipy.optimize import linprog

    squares, degrees = dim * np.sinh(np.linspace(0, 7.6, 20_001)) ** 2, [degree, *others]
    terms = laguerre_terms(squares, dim, max(degrees))
    rows = np.column_stack([*(-terms[j] for j in degrees), expansion(squares, held, dim)])
    rows /= np.abs(rows).max(1, keepdims=True)
    bounds, ends = [limits.get(f"c{j}", UNLIMITED) for j in degrees], []
    for sign in (1, -1):
        found = linprog(sign * np.eye(len(degrees))[0], rows[:, :-1], rows[:, -1], bounds=bounds)
        if not found.success:
            return None
        ends.append(float(found.x[0]))
    return ends[0], ends[1]


class Positivity:
    """The region of the coefficients c2, c3, ... of an expansion in `dim` dimensions."""

    def __init__(self, names: Sequence[str], dim: int) -> None:
        self.names, self.dim = tuple(names), dim

    def check(self, given: Params) -> None:
        held = by_degree(given, self.names)
        free = [int(name[1:]) for name in self.names if name not in given]
        if _is_positive(held, self.dim) or (
            free and _extent(free[0], free[1:], held, {}, self.dim)
        ):
            return
        listed = ", ".join(f"c{degree}={float(value):g}" for degree, value in held.items())
        raise ParameterError(
            f"With {listed} and dim={self.dim} the expansion's density would be negative "
            "somewhere: that is outside its positivity region."
        )

    def block(self, free: Sequence[Parameter], held: Params, limits: Limits) -> Block:
        return _Nested(free, by_degree(held, self.names), limits, self.dim)


class _Nested(Block):
    """Each coordinate is the share of the room that the coefficients before it leave.

    c3 comes first, with all the range that some c2 allows; then c2; then c4, c5 and so on, each
    with the later ones at 0. That covers the whole region up to order 3, and beyond it the
    expansions whose truncations from order 3 on are all densities.
    """

    def __init__(
        self, parameters: Sequence[Parameter], held: Mapping[int, float], limits: Limits, dim: int
    ) -> None:
        super().__init__(parameters)
        self.held, self.limits, self.dim = held, limits, dim
        self.degrees = [int(parameter.name[1:]) for parameter in parameters]
        self.order = sorted(self.degrees, key=lambda degree: (degree != 3, degree))
        partner = [2] if self.order[:2] == [3, 2] else []
        extent = _extent(self.order[0], partner, held, limits, dim)
        later = [limits.get(f"c{degree}", UNLIMITED) for degree in self.order[1:] if degree > 3]
        if not extent or extent[1] - extent[0] < 1e-6 or any(a > 0 or b < 0 for a, b in later):
            raise ParameterError(
                f"The held values and the priors leave {', '.join(self.labels)} no room in the "
                "positivity region. Coefficients after c3 must be able to be 0."
            )
        if partner:
            # The grid of the linear programme slightly overstates the tip of the region.
            top = min(extent[1], 0.0) if max(held, default=0) < 3 else extent[1] * (1 - 1e-5)
            extent = extent[0] + 1e-5 * (top - extent[0]), top
        self.extent = extent if partner else None

    def box(self, scale: Scale) -> np.ndarray:
        return np.outer([_MARGIN, 1 - _MARGIN], np.ones(self.size))

    def _room(self, degree: int, known: Mapping[int, Tensor]) -> tuple[Tensor, Tensor]:
        if degree == 3 and self.extent:
            lower, upper = (pt.as_tensor(np.float64(end)) for end in self.extent)
            return lower, upper
        known, sides = {**self.held, **known}, np.array([[1.0], [-1.0]])

        def slack(w: Tensor, known: Mapping[int, Tensor]) -> Tensor:
            """How far the coefficient can fall (first row) or rise before the density is 0 at w."""
            square = self.dim * pt.sinh(w) ** 2
            term = sides * laguerre_terms(square, self.dim, degree)[degree]
            return pt.switch(term > 0, expansion(square, known, self.dim) / abs(term), 1e30)

        fixed = {j: engine.frozen(pt.as_tensor(value)) for j, value in known.items()}
        tightest = pt.as_tensor(np.zeros((2, 1)))
        for offsets in (_NODES, *_ZOOMS):
            best = pt.argmin(slack(tightest + offsets, fixed), axis=1, keepdims=True)
            tightest = tightest + offsets[0] + (offsets[1] - offsets[0]) * best
        # The vertex of a parabola through three values carries both derivatives of the minimum.
        three = slack(engine.frozen(tightest) + _LAST, known)
        slope, bend = (three[:, 2] - three[:, 0]) / 2, three[:, 0] - 2 * three[:, 1] + three[:, 2]
        inside = abs(slope) < bend
        least = three[:, 1] - pt.switch(inside, slope**2 / (2 * pt.switch(inside, bend, 1.0)), 0.0)
        lower, upper = np.array(self.limits.get(f"c{degree}", UNLIMITED))
        return pt.maximum(-least[0], lower), pt.minimum(least[1], upper)

    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        known: dict[int, Tensor] = {}
        log_jacobian = 0
        for degree in self.order:
            lower, upper = self._room(degree, known)
            known[degree] = lower + (upper - lower) * coordinates[self.degrees.index(degree)]
            log_jacobian += pt.log(upper - lower)
        return pt.stack([known[degree] for degree in self.degrees]), log_jacobian

    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        known: dict[int, Tensor] = {}
        shares = {}
        for degree in self.order:
            lower, upper = self._room(degree, known)
            known[degree] = values[self.degrees.index(degree)]
            shares[degree] = (known[degree] - lower) / (upper - lower)
        return pt.stack([shares[degree] for degree in self.degrees])

    def is_pinched(self, entry: int) -> bool:
        """At either end of c3's range, the room for c2 changes like a root of the distance."""
        return self.degrees[entry] == 3 and self.extent is not None

    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        return f"{self.labels[entry]} = {round(values[entry], 6) + 0:g}, at the edge of positivity"


@cache
def laguerre_at_zero(degree: int, dim: int) -> float:
    return float(special.binom(degree + dim / 2 - 1, degree))
