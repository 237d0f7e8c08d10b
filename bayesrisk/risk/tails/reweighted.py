"""Reweighted and extreme-value tails of the residuals, around an estimate (Yan 2014, 3.3, 4.4)."""

import numpy as np

from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.empirical import ResidualTail
from bayesrisk.risk.tails.extremes import SHAPES, pareto_influence
from bayesrisk.risk.tails.laws import Discrete, Pareto
from bayesrisk.risk.tails.order_statistics import SampleTail
from bayesrisk.risk.tails.residual import moment_conditions, residual_law


class SemiparametricTail(ResidualTail):
    """A figure moves with the residuals' location and scale, by slopes that depend on the tail."""

    def __init__(self, scenarios: Scenarios, request: Request) -> None:
        super().__init__(scenarios, request.levels)
        self.request, self.figures = request, np.empty(0)

    def _law(self, values: np.ndarray) -> Discrete | Pareto:
        return residual_law(self.request, [(values[..., None], np.ones_like(values))])

    def standard_figures(self, moments: Moments) -> np.ndarray:
        if self.figures.size and moments.direction is None:
            return self.figures
        direction = np.ones((1, 1, 1)) if moments.direction is None else moments.direction
        values = direction[0] @ self.residuals.T
        law = self._law(values)
        figures = law.figures(self.alpha)
        self.own_influence, by_shift, by_stretch = self._linearised(law, values, figures)
        shift = (direction * self.shift[:, None]).sum(-1)
        stretch = np.einsum(
            "dti,dij,tj->dt", direction + 0 * shift[..., None], self.stretch, direction[0]
        )
        moves = shift[..., None, None] * by_shift + (stretch - 1)[..., None, None] * by_stretch
        self.figures = figures + moves - moves[0]
        return self.figures

    def _linearised(
        self, law: Discrete | Pareto, values: np.ndarray, figures: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each residual's influence, and the slopes in a shift and in a stretch of all of them."""
        tail, count = self.request.tail, values.shape[1]
        if isinstance(law, Pareto):
            if (law.shape >= SHAPES[1]).any():
                self.request.doubts["heavy_tail"] = (
                    f"The tail's shape was capped at {SHAPES[1]}: the ES may not exist."
                )
            by_shift = np.ones_like(figures)
            if tail == "hill":
                by_shift = (self._law(values + 1e-6).figures(self.alpha) - figures) / 1e-6
            return pareto_influence(tail, law, values, self.alpha), by_shift, figures
        plain = SampleTail(values, self.alpha).influence()
        if tail == "standardised":
            spread = values.std(1)
            z = ((values.T - values.mean(1)) / spread)[..., None, None]
            influence = plain / spread[:, None, None] - (z + figures * (z * z - 1) / 2) / count
            return influence, 0 * figures, 0 * figures
        # The weights remove what the two moments explain.
        conditions = moment_conditions(values)
        mean, square = (conditions.mean(1) + np.array([0, 1])).T[..., None, None]
        conditions = conditions - conditions.mean(1, keepdims=True)
        products = np.einsum("rnj,nraf->rjaf", conditions, plain)
        slopes = np.einsum(
            "rij,rjaf->iraf", np.linalg.inv(conditions.mT @ conditions / count), products
        )
        influence = plain - np.einsum("rni,iraf->nraf", conditions, slopes) / count
        by_shift = 1 - slopes[0] - 2 * mean * slopes[1]
        return influence, by_shift, figures - mean * slopes[0] - 2 * square * slopes[1]
