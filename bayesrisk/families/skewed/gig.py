"""Integrals of the generalised inverse Gaussian kernel, exp(νt − a e⁻ᵗ − b eᵗ), as graphs.

With h = eᵗ this is the law that mixes a generalised hyperbolic variable. The integral is
2 (a/b)^(ν/2) K_ν(2√(ab)), and a gamma function when a or b vanishes. PyTensor's own Bessel function
overflows and has no derivative in the order, so the integral is a trapezoid rule in t, whose error
falls exponentially with the number of nodes.
"""

import numpy as np

from bayesrisk import engine
from bayesrisk.families.numerics.special import interpolated, log_sum_exp
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor

# Stands in for a rate of 0. It keeps the range of t, and so every power of eᵗ, finite.
TINY = np.float64(1e-60)
# The kernel is integrated until it has fallen by this much in logs.
DROP = 34.0


def rates(order: Tensor, product: Tensor) -> tuple[Tensor, Tensor]:
    """The a and b with this product whose kernel peaks at t = 0."""
    size = pt.switch(order < 0, -order, order)
    larger = (pt.sqrt(order * order + 4 * product) + size) / 2
    smaller = product / larger
    return pt.switch(order < 0, larger, smaller), pt.switch(order < 0, smaller, larger)


def log_kernel(t: Tensor, a: Tensor, b: Tensor, grown: Tensor, shrunk: Tensor) -> Tensor:
    """Of the kernel that peaks at 0, relative to its peak, given eᵗ and e⁻ᵗ as well."""
    return a * (1 - shrunk - t) + b * (1 - grown + t)


def reach(a: Tensor, b: Tensor) -> Tensor:
    """The t > 0 at which the kernel that peaks at 0 has fallen by `DROP`; swap a and b for −t."""
    slow, fast = DROP / a, DROP / b
    t = pt.minimum(slow + pt.minimum(1.0, pt.sqrt(2 * slow)), pt.log1p(fast + pt.sqrt(2 * fast)))
    # Both bounds are too large, and the kernel's log is concave, so a Newton step stays beyond.
    exp_t = pt.exp(t)
    return t - (-log_kernel(t, a, b, exp_t, 1 / exp_t) - DROP) / (
        a * (1 - 1 / exp_t) + b * (exp_t - 1)
    )


def peak(order: Tensor, a: Tensor, b: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Where any kernel peaks, and its rates measured from there."""
    own_a, own_b = rates(order, a * b)
    return pt.log(own_b / b), own_a, own_b


def log_integral(order: Tensor, a: Tensor, b: Tensor, nodes: int) -> Tensor:
    """The log of the kernel's integral. Its first and second derivatives are exact too."""
    centre, own_a, own_b = map(engine.frozen, peak(order, a, b))
    below, above = reach(own_b, own_a), reach(own_a, own_b)
    step = (below + above) / (nodes - 1)
    # Nodes in rows of 8, so that eᵗ and e⁻ᵗ are products of a few exponentials.
    coarse = pt.shape_padright(np.arange(0.0, nodes, 8)[:, None], step.ndim) * step - below
    fine = pt.shape_padright(np.arange(8.0), step.ndim) * step
    t, grown, shrunk = coarse + fine, pt.exp(coarse) * pt.exp(fine), pt.exp(-coarse) * pt.exp(-fine)
    a, b = a * pt.exp(-centre), b * pt.exp(centre)
    total = log_sum_exp((order, a, b), (t, 1 - shrunk, 1 - grown), axis=(0, 1))
    return order * centre - a - b + pt.log(step) + total


def log_integrals(order: Tensor, a: Tensor, b: Tensor, nodes: int) -> Tensor:
    """The same for one order and many rates. The costly part depends on their product alone."""

    def balanced(log_product: Tensor) -> Tensor:
        return log_integral(order, pt.exp(log_product / 2), pt.exp(log_product / 2), nodes)

    log_a, log_b = pt.log(a), pt.log(b)
    return order / 2 * (log_a - log_b) + interpolated(balanced, log_a + log_b)
