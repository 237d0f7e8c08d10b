"""A model with given values, as the source of a study's series and of their true risk."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayesrisk.data.measures import with_measure
from bayesrisk.data.returns import Returns, as_returns
from bayesrisk.parameters.parameter import Params
from bayesrisk.protocols import TrueRisk
from bayesrisk.risk.asking import request_for
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.tails.base import losses
from bayesrisk.risk.tails.family import ModelTail

if TYPE_CHECKING:
    from bayesrisk.models.model import Model


@dataclass(frozen=True)
class Truth:
    model: "Model"
    params: Params

    @property
    def is_joint(self) -> bool:
        return "asset" in self.model.simulate(self.params, 2, 0).dims

    def draw(self, n: int, seed: int, alpha: list[float], weights: Weights) -> TrueRisk:
        data = self.model.simulate(self.params, n + 1, seed)
        y: np.ndarray | Returns = data["returns"].values[:-1]
        last = data.isel(time=-1)
        if "realised" in data:
            y = with_measure(as_returns(y), data["realised"].values[:-1])
        basis = self.model.fix(y, self.params).basis
        request, scenario = request_for(basis, None, alpha, weights, "model"), basis.scenarios()
        # The last date has the mean and volatility that the simulation gave it.
        mean, volatility = last["mean"].values, last["volatility"].values
        if request.weights is not None:
            own = request.weights[0]
            mean, volatility = own @ mean, np.sqrt(own @ last["covariance"].values @ own)
        moments = next(request.tail.stretches(scenario, request))._replace(
            mean=np.full((1, 1), mean), volatility=np.full((1, 1), volatility)
        )
        tail = ModelTail(scenario, request.levels)

        def probability(loss: np.ndarray) -> np.ndarray:
            standard = -(loss.reshape(1, -1) + moments.mean) / moments.volatility
            return tail.probability(standard, moments).reshape(loss.shape)

        return TrueRisk(y, losses(tail, moments)[0, 0], probability)
