"""The tail of the fitted family."""

from functools import cached_property

import numpy as np

from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.table import Table

# Between nodes in asinh z. It leaves a relative error near 1e-5 in a predictive VaR.
_SPACING = 0.1


class ModelTail:
    """Computes every value from the family."""

    tolerance = 1e-9

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray) -> None:
        self.family, self.alpha = scenarios.process.family, alpha
        self.shape = {p.name: scenarios.params[p.name] for p in self.family.parameters(1)}
        self.count = len(scenarios)

    @cached_property
    def _figures(self) -> np.ndarray:
        shape = {name: values[:, None, None] for name, values in self.shape.items()}
        quantile = self.family._quantile(self.alpha, shape, 1)
        mean_below = self.family._lower_tail(quantile, shape, 1)[1] / self.alpha
        figures = np.stack([quantile, mean_below], axis=-1)
        return np.broadcast_to(figures, (self.count, 1, len(self.alpha), 2))

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self._figures

    def _probability_and_excess(self, z: np.ndarray, rows: np.ndarray) -> np.ndarray:
        shape = {name: values[rows] for name, values in self.shape.items()}
        probability, partial_mean = self.family._lower_tail(z, shape, 1)
        return np.array([probability, z * probability - partial_mean])

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self._probability_and_excess(z, np.arange(self.count)[:, None])[0]

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return self._probability_and_excess(z, np.arange(self.count)[:, None])[1]


class TabulatedModelTail(ModelTail):
    """Interpolates, for when thousands of draws meet thousands of dates."""

    tolerance = 1e-6

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray) -> None:
        super().__init__(scenarios, alpha)
        self.table = Table(self._logs_at_nodes, self.count, axes=1)

    def _logs_at_nodes(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        values = self._probability_and_excess(np.sinh(_SPACING * nodes), rows)
        return np.log(np.maximum(values, 1e-300))

    def probability(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return np.exp(self.table(0, np.arcsinh(z) / _SPACING))

    def excess(self, z: np.ndarray, moments: Moments) -> np.ndarray:
        return np.exp(self.table(1, np.arcsinh(z) / _SPACING))
