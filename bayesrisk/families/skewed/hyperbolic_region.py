"""The admissible Bessel orders and tail parameters of the generalised hyperbolic family."""

from collections.abc import Sequence

import numpy as np

from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Block, Limits
from bayesrisk.parameters.parameter import Parameter, Params, Scale, Tensor

# Of 1/ρ. Nearer the normal limit than this, rounding swamps the derivatives.
NEAREST_NORMAL = 1e-6
_FURTHEST_FROM_NORMAL = 20.0


class HyperbolicRegion:
    """At ψ = 1 the variance exists only for a normal-gamma or a t."""

    def __init__(self, jointly: bool) -> None:
        self.names: tuple[str, ...] = ("lam", "psi") if jointly else ()

    def check(self, given: Params) -> None:
        if given.get("psi") != 1 or "lam" not in given:
            return
        symmetric = "b" in given and not np.any(given["b"])
        if (-1 if symmetric else -2) <= given["lam"] <= 0:
            raise ParameterError(
                f"With psi=1 and lam={float(given['lam']):g} there is no variance. That needs "
                "lam > 0 or lam < -2, or lam < -1 with b=0."
            )

    def block(self, free: Sequence[Parameter], held: Params, limits: Limits) -> Block | None:
        return None if "lam" in limits or limits.get("psi", (0, 1)) != (0, 1) else _Polar(free)


class _Polar(Block):
    """(λ, γ) = ρ(−cos πv, sin πv), with γ = 1/ψ − 1, in the coordinates 1/ρ and v.

    The data fix ρ, which sets the kurtosis, far better than the angle. So the likelihood's curved
    ridge in λ and ψ is nearly straight here. The normal is at 1/ρ = 0, the t at v = 0 and the
    normal-gamma at v = 1.
    """

    def box(self, scale: Scale) -> np.ndarray:
        return np.array([[NEAREST_NORMAL, 0.0], [_FURTHEST_FROM_NORMAL, 1.0]])

    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        radius, share = 1 / coordinates[0], coordinates[1]
        psi = 1 / (1 + radius * pt.sin(np.pi * pt.switch(share < 0.5, share, 1 - share)))
        return pt.stack([-radius * pt.cos(np.pi * share), psi]), pt.log(np.pi * radius**3 * psi**2)

    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        lam, gamma = values[0], 1 / values[1] - 1
        return pt.stack([(lam**2 + gamma**2) ** -0.5, pt.arctan2(gamma, -lam) / np.pi])

    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        if entry == 0:
            return "lam near 0 with psi near 1" if upper else "psi = 0 or |lam| = inf, the normal"
        return "psi = 1, a normal-gamma" if upper else "psi = 1, an asymmetric t"
