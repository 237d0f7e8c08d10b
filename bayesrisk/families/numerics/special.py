"""Special functions as graphs, accurate with their derivatives up to the Gaussian limit."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations_with_replacement
from operator import add, mul

import numpy as np

from bayesrisk import engine
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor

# log[Γ(x + ½) / (Γ(x) √x)] in odd powers of 1/x: good to 1e-14 from x = _SERIES_FROM on.
_HALF_STEP_SERIES = np.array([-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432])
_SERIES_FROM = 12
_ROOT_TERMS = 5
_POINTS = np.cos((np.arange(_ROOT_TERMS**2) + 0.5) * np.pi / _ROOT_TERMS**2)


def log1p_over(x: Tensor, eta: Tensor) -> Tensor:
    """log(1 + ηx) / η, which is x at η = 0."""
    product = eta * x
    # Near 0 the quotient's derivatives cancel, and a Padé approximant is good to 1e-13. The tiny
    # addend keeps the gradient of the unused branch finite.
    near = x * (0.25 + 1.125 / (1.5 + product))
    return pt.switch(product < 1e-4, near, pt.log1p(product) / (eta + np.float64(1e-60)))


def log_gamma_ratio(reciprocal: Tensor, halves: int) -> Tensor:
    """log[Γ(x + s) / (Γ(x) x^s)] for s = `halves`/2, given 1/x. It is 0 at x = ∞.

    A difference of `gammaln` would lose every digit of the derivatives as x grows, so this uses
    Γ(x + 1) = x Γ(x), and for the odd half a series at a larger x.
    """
    r, odd = reciprocal[..., None], halves % 2
    weights = dict.fromkeys(np.arange(odd / 2, halves / 2), 1.0)
    if odd:
        for step in np.arange(0, _SERIES_FROM, 0.5):
            weights[step] = weights.get(step, 0.0) + (-1 if step % 1 else 1)
        weights[_SERIES_FROM] = 0.5
    total = (np.array([*weights.values()]) * pt.log1p(np.array([*weights], float) * r)).sum(-1)
    powers = np.arange(1.0, 2 * len(_HALF_STEP_SERIES), 2)
    series = (_HALF_STEP_SERIES * (r / (1 + _SERIES_FROM * r)) ** powers).sum(-1)
    return total + series if odd else total


def log_sum_exp(
    coefficients: Sequence[Tensor],
    statistics: Sequence[Tensor],
    axis: int | tuple[int, ...],
    weights: Tensor | float = 1.0,
) -> Tensor:
    """log Σ weights × exp(Σ coefficient × statistic) over `axis`, for frozen statistics.

    The exponent must peak near 0. Its derivatives in the coefficients are the statistics'
    cumulants. For the engine they are added as Taylor terms that are 0 in value, which costs far
    less than carrying derivatives through every node.
    """
    order = engine.derivative_order()
    fixed = [engine.frozen(x) for x in coefficients] if order else coefficients
    terms = weights * pt.exp(reduce(add, map(mul, fixed, statistics)))
    mass = terms.sum(axis)
    value = pt.log(mass)
    if order:
        moves = [x - at for x, at in zip(coefficients, fixed, strict=True)]
        means = [(terms * statistic).sum(axis) / mass for statistic in statistics]
        value += sum(map(mul, means, moves))
    if order > 1:
        for i, j in combinations_with_replacement(range(len(moves)), 2):
            moment = (terms * statistics[i] * statistics[j]).sum(axis) / mass
            value += (moment - means[i] * means[j]) * moves[i] * moves[j] / (1 + (i == j))
    return value


def _chebyshev(x: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """The first few polynomials, Tⱼ(x) for j < n; and Tₙⱼ(x), which is Tⱼ(Tₙ(x))."""

    def polynomials(x: Tensor) -> list[Tensor]:
        found = [0 * x + 1, x]
        while len(found) <= _ROOT_TERMS:
            found.append(2 * x * found[-1] - found[-2])
        return found

    *low, last = polynomials(x)
    return low, polynomials(last)[:-1]


def interpolated(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """A costly smooth function on a long vector, from its values at Chebyshev points in its range.

    The basis is the products of two short lists of polynomials (Paterson and Stockmeyer 1973),
    which keeps the arrays small.
    """
    least, most = engine.frozen(x).min(), engine.frozen(x).max()
    middle, half = (most + least) / 2, pt.maximum((most - least) / 2, 1e-3)
    values = function(middle + half * _POINTS)
    at_points = np.einsum("jp,ip->pij", *_chebyshev(_POINTS)).reshape(len(_POINTS), -1)
    coefficients = np.linalg.inv(at_points).reshape(_ROOT_TERMS, _ROOT_TERMS, -1) * values
    low, high = map(pt.stack, _chebyshev((x - middle) / half))
    return ((coefficients.sum(-1)[..., None] * low).sum(1) * high).sum(0)
