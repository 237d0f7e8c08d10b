"""The tail of a model that gives VaR and ES itself."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.base import Linearisable, StandardFigures, Tail, Weighted


class DirectTail(Tail):
    """Its location is minus the VaR, and its scale is what the ES adds to that."""

    name = "model"
    residual_influence: np.ndarray | None = None

    def stretches(self, scenarios: Scenarios, request: Request) -> Iterator[Moments]:
        for _, (var, es) in scenarios.filtered(request.history, request.first):
            yield Moments(-var, es - var)

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return np.array([0.0, -1.0])

    def tail_shape(self, moments: Moments) -> None:
        return None

    def around(self, scenarios: Scenarios, request: Request) -> Linearisable:
        return self

    def under(
        self, draws: Scenarios, request: Request, residuals: Iterable[Weighted]
    ) -> Callable[[Moments], StandardFigures]:
        return lambda _: self
