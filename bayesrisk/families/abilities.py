"""What only some families can do. A family declares an ability by having all its members."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from bayesrisk.families.numerics.law import Law, Pair
from bayesrisk.parameters.parameter import Params, Tensor


class Tiltable(Protocol):
    def tilted_params(self, params: Params, tilt: Tensor) -> Params:
        """The parameters with one date's standardised skewness, or balance, in place."""


@runtime_checkable
class FollowsBalance(Tiltable, Protocol):
    """Its tilt is the volatility's `component_balance`."""

    def balance_in(self, params: Params) -> Tensor:
        """The tilt that `tilted_params` put there."""


@runtime_checkable
class SkewedMixture(Tiltable, Protocol):
    """Its tilt is a root of the covariance times a vector b. Its mixing variable is h."""

    def skewness_vector(self, params: Params) -> Tensor:
        """That vector b."""

    def mixing_pull(self, params: Params, size: np.ndarray) -> np.ndarray:
        """With b′Σb = `size`: the c for which E[e | h] = cΣb(h − 1)."""

    def tilt_of(self, params: Params, pull: np.ndarray) -> np.ndarray:
        """The skewness of a standardised portfolio whose mean given h is `pull` × (h − 1)."""


@runtime_checkable
class HasPairLaw(Protocol):
    def pair_probability(
        self,
        x: Pair,
        correlation: np.ndarray,
        tilts: Sequence[np.ndarray],
        params: Params,
        dim: int,
    ) -> np.ndarray:
        """That two standardised portfolios, with this correlation, are both at most their `x`."""


def skewness_of(family: Law, params: Params) -> Tensor | None:
    return family.skewness_vector(params) if isinstance(family, SkewedMixture) else None


def tilted(family: Law, params: Params, tilt: Tensor) -> Params:
    if isinstance(family, SkewedMixture | FollowsBalance):
        return family.tilted_params(params, tilt)
    return params
