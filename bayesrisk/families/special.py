"""Special functions as graphs, accurate with their derivatives up to the Gaussian limit."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrisk.parameters.parameter import Tensor

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_STIRLING_SHIFT = 10


def polynomial(coefficients: Any, x: Any) -> Any:
    """Σ coefficients[i] xⁱ, by Horner's rule."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def log1p_over_x(x: Tensor) -> Tensor:
    """log(1 + x) / x, which is 1 at 0."""
    small = abs(x) < 1e-3
    # Each branch gets a harmless argument where it is unused, or its gradient would be NaN.
    near, far = pt.switch(small, x, 0.0), pt.switch(small, 1.0, x)
    series = polynomial([(-1) ** power / (power + 1) for power in range(6)], near)
    return pt.switch(small, series, pt.log1p(far) / far)


def stirling_remainder(reciprocal: Tensor) -> Tensor:
    """log Γ(x) − (x − ½) log x + x − ½ log 2π, given 1/x, for x ≥ 10."""
    return reciprocal * polynomial(_STIRLING, reciprocal * reciprocal)


def log_gamma_ratio(reciprocal: Tensor, shift: float) -> Tensor:
    """log[Γ(x + shift) / (Γ(x) x^shift)], given 1/x. It is 0 at x = ∞.

    A difference of `gammaln` would lose every digit of the derivatives as x grows.
    """
    r, steps = reciprocal, np.arange(_STIRLING_SHIFT, dtype=float)
    s = r / (1 + _STIRLING_SHIFT * r)
    raised = shift * ((1 + (shift - 0.5) * s) * log1p_over_x(shift * s) - 1)
    remainders = stirling_remainder(s / (1 + shift * s)) - stirling_remainder(s)
    lowering = pt.log1p(shift * r[..., None] / (1 + steps * r[..., None])).sum(-1)
    return raised + remainders + shift * pt.log1p(_STIRLING_SHIFT * r) - lowering
