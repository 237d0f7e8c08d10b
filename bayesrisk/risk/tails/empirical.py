"""The residuals as they are, and pooled with their negatives."""

import numpy as np

from bayesrisk.families.symmetric.spherical import on_spheres
from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.base import Linearisable
from bayesrisk.risk.tails.laws import Discrete
from bayesrisk.risk.tails.order_statistics import SampleTail, thin_tail_doubts
from bayesrisk.risk.tails.residual import MovedResiduals, ResidualTail


class _Empirical(MovedResiduals):
    """A portfolio weights the residuals anew on each date."""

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


class Pooled(MovedResiduals):
    """Every asset's residuals and their negatives, pooled."""

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray) -> None:
        super().__init__(scenarios, alpha)
        count, dim = self.residuals.shape
        pooled = SampleTail(-np.abs(self.residuals).reshape(1, -1), 2 * alpha)
        self.figures = np.multiply.outer(self.stretch.trace(0, 1, 2) / dim, pooled.figures)
        self.own_influence = pooled.influence().reshape(count, dim, *pooled.figures.shape).sum(1)

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self.figures


class EmpiricalTail(ResidualTail):
    """Filtered historical simulation."""

    name = "empirical"

    def around(self, scenarios: Scenarios, request: Request) -> Linearisable:
        return _Empirical(scenarios, request.levels, request.side)


class SymmetricTail(ResidualTail):
    """The spherical method of Francq and Zakoïan (2017). Only a residual's length counts."""

    name = "symmetric"
    has_direction = ends_at_the_worst = False

    def doubts(self, request: Request) -> dict[str, str]:
        return thin_tail_doubts(2 * request.basis.returns.values.size, request.levels)

    def ordered(self, values: np.ndarray, weights: np.ndarray, kept: int | None = None) -> Discrete:
        return super().ordered(np.dstack([values, -values]), weights, kept)

    def law(self, request: Request, values: np.ndarray, weights: np.ndarray) -> Discrete:
        return self.ordered(values, weights, int(40 * values[0].size * request.levels.max()) + 500)

    def around(self, scenarios: Scenarios, request: Request) -> Linearisable:
        return Pooled(scenarios, request.levels)

    def sizes(self, vectors: np.ndarray, direction: np.ndarray) -> np.ndarray:
        return np.linalg.norm(vectors, axis=1)

    def redrawn(self, vectors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return on_spheres(rng, np.linalg.norm(vectors, axis=1), vectors.shape[1])
