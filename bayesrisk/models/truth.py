"""A model with given values, as the source of a study's series and of their true risk."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayesrisk.data.measures import with_measure
from bayesrisk.data.returns import Returns, as_returns
from bayesrisk.parameters.parameter import Params
from bayesrisk.protocols import TrueRisk
from bayesrisk.risk.asking import checked_question
from bayesrisk.risk.laws.process import ProcessLaw
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.question import Call, Settings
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
        if "realised" in data:
            y = with_measure(as_returns(y), data["realised"].values[:-1])
        fit = self.model.fix(y, self.params)
        call = Call("risk", Settings(tail="model"), alpha=alpha, weights=weights)
        request = ProcessLaw(fit.basis, checked_question(fit.predictor, call)).request
        # The last date has the mean and volatility that the simulation gave it.
        last = data.isel(time=-1)
        mean, volatility = last["mean"].values, last["volatility"].values
        if request.weights is not None:
            portfolio = request.weights[0]
            mean = portfolio @ mean
            volatility = np.sqrt(portfolio @ last["covariance"].values @ portfolio)
        scenario = fit.basis.scenarios()
        moments = next(request.tail.stretches(scenario, request))._replace(
            mean=np.full((1, 1), mean), volatility=np.full((1, 1), volatility)
        )
        tail = ModelTail(scenario, request.levels)

        def probability(loss: np.ndarray) -> np.ndarray:
            standard = -(loss.reshape(1, -1) + moments.mean) / moments.volatility
            return tail.probability(standard, moments).reshape(loss.shape)

        return TrueRisk(y, losses(tail, moments)[0, 0], probability)
