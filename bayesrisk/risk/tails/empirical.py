"""Tails of the standardised residuals, for scenarios around an estimate, which is the first.

A sample quantile is not smooth in the parameters. So the other scenarios get the average change of
a residual at that quantile, which is its derivative in large samples (Francq and Zakoïan 2017,
Theorems 3.1 and 4.1).
"""

import numpy as np

from bayesrisk.risk.residuals import frames
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.order_statistics import SampleTail


class ResidualTail:
    """Under a scenario, an estimated residual z becomes on average `shift` + `stretch` z."""

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray) -> None:
        sample, residuals, self.alpha = scenarios.sample, [], alpha
        self.shift, self.stretch = np.zeros(()), np.zeros(())
        for rows, own in frames(scenarios, sample):
            residuals.append(own.residuals(sample[rows])[0])
            moved = np.einsum("dtij,dtj->di", own.inverse, own.mean[0] - own.mean)
            self.shift = self.shift + moved / len(sample)
            self.stretch = self.stretch + (own.inverse @ own.root[0]).sum(1) / len(sample)
        self.residuals = np.vstack(residuals)


class EmpiricalTail(ResidualTail):
    """Filtered historical simulation. A portfolio weights the residuals anew on each date."""

    sample_tail: SampleTail | None = None

    def standard_figures(self, moments: Moments) -> np.ndarray:
        direction = np.ones((1, 1, 1)) if moments.direction is None else moments.direction
        if self.sample_tail is None or moments.direction is not None:
            self.sample_tail = SampleTail(direction[0] @ self.residuals.T, self.alpha)
            typical, along = self.sample_tail.mean_of(self.residuals), direction[0][:, None, None]
            gap = self.sample_tail.figures - (along * typical).sum(-1)
            moved = np.einsum("dij,tafj->dtafi", self.stretch, typical + gap[..., None] * along)
            moved += self.shift[:, None, None, None]
            self.figures = (direction[:, :, None, None] * moved).sum(-1)
            self.own_influence = self.sample_tail.influence()
        return self.figures


class SymmetricTail(ResidualTail):
    """The spherical method: every asset's residuals and their negatives, pooled."""

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray) -> None:
        super().__init__(scenarios, alpha)
        count, dim = self.residuals.shape
        pooled = SampleTail(-np.abs(self.residuals).reshape(1, -1), 2 * alpha)
        self.figures = np.multiply.outer(self.stretch.trace(0, 1, 2) / dim, pooled.figures)
        self.own_influence = pooled.influence().reshape(count, dim, *pooled.figures.shape).sum(1)

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self.figures
