"""Lag polynomials whose roots lie outside the unit circle."""

from collections.abc import Sequence

import numpy as np

from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import UNLIMITED, Block, Limits
from bayesrisk.parameters.parameter import Parameter, Params, Scale, Tensor


class StableRoots:
    """The region of the c for which 1 − sign × Σ cᵢLⁱ is stable."""

    def __init__(self, name: str, sign: int, quality: str) -> None:
        self.names: tuple[str, ...] = (name,)
        self.sign, self.quality = sign, quality

    def check(self, given: Params) -> None:
        for name in set(self.names) & set(given):
            if np.abs(np.roots(np.append(1, -self.sign * given[name]))).max() >= 1:
                raise ParameterError(f"{name}={given[name].tolist()} is not {self.quality}.")

    def block(self, free: Sequence[Parameter], held: Params, limits: Limits) -> Block:
        if limits.get(self.names[0], UNLIMITED) != UNLIMITED:
            raise ParameterError(
                f"With several lags, the prior of {self.names[0]} takes no bounds."
            )
        return _PartialAutocorrelations(free, self.sign)


class _PartialAutocorrelations(Block):
    """The map of Barndorff-Nielsen and Schou (1973), with the Jacobian of Jones (1987)."""

    def __init__(self, parameters: Sequence[Parameter], sign: int) -> None:
        super().__init__(parameters)
        self.sign = np.float64(sign)

    def box(self, scale: Scale) -> np.ndarray:
        return np.outer([-1, 1], np.full(self.size, 1 - 1e-4))

    def values(self, coordinates: Tensor, scale: Scale) -> tuple[Tensor, Tensor]:
        lags: list[Tensor] = []
        log_jacobian = 0
        for order in range(1, self.size + 1):
            last = coordinates[order - 1]
            lags = [*(a - last * b for a, b in zip(lags, lags[::-1], strict=True)), last]
            if order > 1:
                log_jacobian += order // 2 * pt.log1p(-last) + (order - 1) // 2 * pt.log1p(last)
        return self.sign * pt.stack(lags), log_jacobian

    def coordinates(self, values: Tensor, scale: Scale) -> Tensor:
        lags, partials = [self.sign * values[lag] for lag in range(self.size)], []
        while lags:
            partials.append(last := lags.pop())
            lags = [(a + last * b) / (1 - last**2) for a, b in zip(lags, lags[::-1], strict=True)]
        return pt.stack(partials[::-1])

    def edge(self, entry: int, upper: bool, values: np.ndarray) -> str:
        return f"{self.parameters[0].name} has a unit root"
