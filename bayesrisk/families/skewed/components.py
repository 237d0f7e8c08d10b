"""Finite mixtures whose components follow the variance's state."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import reduce

import numpy as np

from bayesrisk import engine
from bayesrisk.exceptions import ArgumentError
from bayesrisk.families.abilities import SkewedMixture
from bayesrisk.families.base import Family
from bayesrisk.families.keys import REGIME_PREFIX
from bayesrisk.families.numerics.law import Noise, Pair, Peak
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.parameter import Parameter, Params, Tensor


class Components(Family):
    """Copies of the law `base`, each with its own probability, mean and standard deviation."""

    base: Family = Normal()

    @abstractmethod
    def _components(self, params: Params) -> list[tuple[Tensor, Tensor, Tensor]]:
        """Those three for each, as tensors or arrays."""

    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        each = [
            pt.log(prob / sd) + self.base.log_density((z - mean) / sd, params, 1)
            for prob, mean, sd in self._components(params)
        ]
        top = reduce(pt.maximum, each)
        return top + pt.log(sum(pt.exp(x - top) for x in each))

    def lower_tail_at(self, x: np.ndarray, params: Params, dim: int) -> Pair:
        probability, partial_mean = np.zeros(()), np.zeros(())
        for prob, mean, sd in self._components(params):
            below, mean_below = self.base.lower_tail_at((x - mean) / sd, params, 1)
            probability = probability + prob * below
            partial_mean = partial_mean + prob * (mean * below + sd * mean_below)
        return probability, partial_mean

    def inverted_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> Noise:
        # Shared uniforms come sorted, and the component must not depend on the base's.
        choice = np.random.default_rng(0).permutation(rng.random(count))
        return choice, self.base.inverted_noise(rng, count, params, 1)  # type: ignore[return-value]

    def draw_noise(self, rng: np.random.Generator, count: int, params: Params, dim: int) -> Noise:
        return rng.random(count), self.base.draw_noise(rng, count, params, 1)  # type: ignore[return-value]

    def innovation_from(self, noise: engine.Nest, params: Params, dim: int) -> Tensor:
        z, found, passed = self.base.innovation_from(noise[1], params, 1), 0.0, 0.0
        for prob, mean, sd in self._components(params):
            found, passed = pt.switch(noise[0] >= passed, mean + sd * z, found), passed + prob
        return found


class RegimeMixture(Components):
    """Its tilt is a vector: the regimes' probabilities, and then their standard deviations."""

    has_rare_component = True

    def __init__(self, base: Family) -> None:
        if isinstance(base, SkewedMixture) or base.misleads_on_the_mean():
            raise ArgumentError(
                f"Regimes cannot have {base!r}; use StudentT, SkewT, GED or Normal."
            )
        self._init_around("base", base)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return self.base.parameters(dim)

    def regions_for(self, dim: int) -> list[Region]:
        return self.base.regions_for(dim)

    def prepared_params(self, params: Params, dim: int) -> Params:
        return {**params, **self.base.prepared_params(params, dim)}

    def peak_kind(self, params: Params, dim: int) -> Peak:
        return self.base.peak_kind(params, dim)

    def admits_params(self, params: Params, dim: int) -> Tensor:
        return self.base.admits_params(params, dim)

    def _tilts(self, params: Params) -> list[Tensor]:
        count = len([name for name in params if name.startswith(REGIME_PREFIX)])
        return [params[f"{REGIME_PREFIX}{i}"] for i in range(count)]

    def _components(self, params: Params) -> list[tuple[Tensor, Tensor, Tensor]]:
        tilts = self._tilts(params) or [1.0, 1.0]
        count = len(tilts) // 2
        return [(prob, 0.0, sd) for prob, sd in zip(tilts[:count], tilts[count:], strict=True)]

    def tilted_params(self, params: Params, tilt: Tensor) -> Params:
        is_array = isinstance(tilt, np.ndarray)
        count = tilt.shape[-1] if is_array else 2 * params["transition"].type.shape[-1]
        return {**params, **{f"{REGIME_PREFIX}{i}": tilt[..., i] for i in range(count)}}

    def balance_in(self, params: Params) -> Tensor:
        return pt.stack(self._tilts(params))
