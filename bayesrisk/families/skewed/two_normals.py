"""The innovations of the normal-mixture GARCH."""

from collections.abc import Sequence

import numpy as np

from bayesrisk.families.keys import BALANCE
from bayesrisk.families.numerics.law import Noise
from bayesrisk.families.skewed.components import Components
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


class TwoNormals(Components):
    """Its `_balance`, half the log of the ratio of the components' shares, changes by date."""

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [
            Parameter("prob", 0, 1, start=(0.15, 0.08, 0.06), prior=Prior("Beta", alpha=2, beta=4)),
            Parameter("skew", -1, 1, start=-0.03, prior=Prior("Normal", mu=0, sigma=0.3)),
        ]

    def _components(self, params: Params) -> list[tuple[Tensor, Tensor, Tensor]]:
        prob, skew = params["prob"], params["skew"]
        odds = np.e ** (2 * params.get(BALANCE, np.float64(0)))
        return [
            (p, sign * skew * ((1 - p) / p) ** 0.5, ((1 - skew**2) * share / p) ** 0.5)
            for p, sign, share in ((prob, 1, odds / (1 + odds)), (1 - prob, -1, 1 / (1 + odds)))
        ]

    def tilted_params(self, params: Params, tilt: Tensor) -> Params:
        return {**params, BALANCE: tilt}

    def balance_in(self, params: Params) -> Tensor:
        return params[BALANCE]

    def inverted_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> Noise:
        return rng.random(count), rng.standard_normal(count)

    draw_noise = inverted_noise
