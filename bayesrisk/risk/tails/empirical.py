"""The residuals as they are, and pooled with their negatives."""

import numpy as np

from bayesrisk.families.symmetric.spherical import on_spheres
from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.base import Linearisable
from bayesrisk.risk.tails.laws import Discrete
from bayesrisk.risk.tails.order_statistics import SampleTail, thin_tail_flags
from bayesrisk.risk.tails.residual import MovedResiduals, ResidualTail


class _Empirical(MovedResiduals):
    """The residuals' own tail. A portfolio weights the assets' residuals anew on each date."""

    sample_tail: SampleTail | None = None

    def standard_figures(self, moments: Moments) -> np.ndarray:
        if self.sample_tail is None or moments.direction is not None:
            direction = np.ones((1, 1, 1)) if moments.direction is None else moments.direction
            self.sample_tail = SampleTail(direction[0] @ self.residuals.T, self.alpha)
            self.figures = self._moved_figures(self.sample_tail, direction)
            self.residual_influence = self.sample_tail.influence()
        return self.figures

    def _moved_figures(self, tail: SampleTail, direction: np.ndarray) -> np.ndarray:
        """Return the quantile and the mean below it under each scenario, by date and level.

        Each figure is stood for by a typical vector of the assets' residuals. A scenario shifts and
        stretches that vector, and the portfolio's `direction` turns it back into a figure.
        """
        typical = tail.means_at_figures(self.residuals)  # by date, level, figure and asset
        # Move each vector along the portfolio, so that the estimate gives the sample's own figure.
        estimated_direction = direction[0][:, None, None]
        gap = tail.figures - (estimated_direction * typical).sum(axis=-1)
        typical = typical + gap[..., None] * estimated_direction

        stretched = np.einsum("sij,dlfj->sdlfi", self.stretch, typical)
        moved = stretched + self.shift[:, None, None, None]
        return (direction[:, :, None, None] * moved).sum(axis=-1)

    def tail_shape(self, moments: Moments) -> np.ndarray:
        assert self.sample_tail is not None
        return Discrete.equally_likely(self.sample_tail.ordered).tail_shape(self.alpha)


class Pooled(MovedResiduals):
    """Every asset's residuals and their negatives, pooled."""

    def __init__(self, scenarios: Scenarios, alpha: np.ndarray) -> None:
        super().__init__(scenarios, alpha)
        dates, assets = self.residuals.shape
        # The pooled law is symmetric, so its level α is the level 2α of its negative half.
        negative_half = -np.abs(self.residuals).reshape(1, -1)
        self.lower_half = SampleTail(negative_half, 2 * alpha)
        figures = self.lower_half.figures

        mean_stretch = self.stretch.trace(axis1=1, axis2=2) / assets
        self.figures = np.multiply.outer(mean_stretch, figures)
        influence_by_asset = self.lower_half.influence().reshape(dates, assets, *figures.shape)
        self.residual_influence = influence_by_asset.sum(axis=1)

    def standard_figures(self, moments: Moments) -> np.ndarray:
        return self.figures

    def tail_shape(self, moments: Moments) -> np.ndarray:
        return Discrete.equally_likely(self.lower_half.ordered, 0.5).tail_shape(self.alpha)


class EmpiricalTail(ResidualTail):
    """Filtered historical simulation."""

    name = "empirical"

    def around(self, scenarios: Scenarios, request: Request) -> Linearisable:
        return _Empirical(scenarios, request.levels, request.side)


class SymmetricTail(ResidualTail):
    """The spherical method of Francq and Zakoïan (2017). Only a residual's length counts."""

    name = "symmetric"
    has_direction = False
    ends_at_the_worst = False

    def flags(self, request: Request) -> dict[str, str]:
        return thin_tail_flags(2 * request.basis.returns.values.size, request.levels)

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
