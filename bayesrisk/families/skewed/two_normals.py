"""The innovations of the normal-mixture GARCH."""

from collections.abc import Sequence

import numpy as np

from bayesrisk import engine
from bayesrisk.families.base import Family
from bayesrisk.families.numerics.law import Noise, Pair
from bayesrisk.families.symmetric.normal import normal_log_generator, normal_lower_tail
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


def _components(params: Params) -> list[tuple[Tensor, Tensor, Tensor]]:
    """The probability, mean and standard deviation of each, as tensors or arrays."""
    prob, skew = params["prob"], params["skew"]
    odds = np.e ** (2 * params.get("_balance", np.float64(0)))
    return [
        (p, sign * skew * ((1 - p) / p) ** 0.5, ((1 - skew**2) * share / p) ** 0.5)
        for p, sign, share in ((prob, 1, odds / (1 + odds)), (1 - prob, -1, 1 / (1 + odds)))
    ]


class TwoNormals(Family):
    """Its `_balance`, half the log of the ratio of the components' shares, changes by date."""

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [
            Parameter("prob", 0, 1, start=(0.15, 0.08, 0.06), prior=Prior("Beta", alpha=2, beta=4)),
            Parameter("skew", -1, 1, start=-0.03, prior=Prior("Normal", mu=0, sigma=0.3)),
        ]

    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        first, second = (
            pt.log(prob / sd) + normal_log_generator(((z - mean) / sd) ** 2, 1)
            for prob, mean, sd in _components(params)
        )
        return pt.maximum(first, second) + pt.log1p(pt.exp(-abs(first - second)))

    def tilted_params(self, params: Params, tilt: Tensor) -> Params:
        return {**params, "_balance": tilt}

    def balance_in(self, params: Params) -> Tensor:
        return params["_balance"]

    def lower_tail_at(self, x: np.ndarray, params: Params, dim: int) -> Pair:
        probability, partial_mean = np.zeros(()), np.zeros(())
        for prob, mean, sd in _components(params):
            below, mean_below = normal_lower_tail((x - mean) / sd)
            probability = probability + prob * below
            partial_mean = partial_mean + prob * (mean * below + sd * mean_below)
        return probability, partial_mean

    def inverted_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> Noise:
        return rng.random(count), rng.standard_normal(count)

    def innovation_from(self, noise: engine.Nest, params: Params, dim: int) -> Tensor:
        first, second = (mean + sd * noise[1] for _, mean, sd in _components(params))
        return pt.switch(noise[0] < params["prob"], first, second)
