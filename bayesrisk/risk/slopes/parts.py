"""Each asset's part of a figure that comes from the portfolio's own past profits."""

from collections.abc import Callable

import numpy as np

from bayesrisk.risk.derived.statistics import adding_up
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.bounds import normal_interval
from bayesrisk.risk.slopes.base import STEP, SlopeRequest, Slopes

MOST_REFITTED = 30
# A position is large if its profits are this share of the size of the portfolio's.
_LARGE, _MOST_LARGE = 0.25, 12
ROUGH = (
    "This model has no derivatives, so the contributions of {} are their recent betas on the "
    "portfolio, and not the slopes of its figures. Use br.Aggregated of a br.Model with its own "
    "tail, br.FilteredSimulation or the default br.Ensemble."
)
_DECAY = 0.99  # of the weights on past dates, in a beta


class PastProfits:
    def __init__(self, profits: np.ndarray, total: Figures, ci_prob: float) -> None:
        """`profits` are by date and asset. Their sums are the series that has the `total`."""
        self.profits, self.total, self.ci_prob = profits, total, ci_prob
        self.sums = profits.sum(axis=1)
        date_weights = _DECAY ** np.arange(len(profits))[::-1]
        self.beta_weights = date_weights * self.sums / (date_weights @ self.sums**2 + 1e-300)
        self.betas = self.beta_weights @ profits
        self.sizes = np.sqrt(np.einsum("ta,ta->a", profits, profits))
        largest = np.argsort(-self.sizes)[:_MOST_LARGE]
        self.large = largest[self.sizes[largest] > _LARGE * np.linalg.norm(self.sums)]

    @property
    def wanted(self) -> SlopeRequest:
        return SlopeRequest(large_profits=self.profits.T[self.large])

    def _with_interval(self, parts: np.ndarray, by_return: np.ndarray) -> Figures:
        """A part has the total's error in proportion, and the noise of its profits beside that."""
        total = self.total
        parts = adding_up(parts, total.point)
        beside = np.outer(self.sums, self.betas)
        beside -= self.profits
        noise = np.sqrt(by_return**2 @ np.square(beside, out=beside))
        sd = np.hypot(total.sd[..., None] * self.betas, noise)
        figures = normal_interval(parts, sd, self.ci_prob)
        if total.mc_error is None:
            return figures
        return figures._replace(mc_error=total.mc_error[..., None] * np.abs(self.betas))

    def by_slopes(self, slopes: Slopes) -> Figures:
        """The chain rule. A posterior's figures take the proportions of the fit's."""
        point = self.total.point
        ratios = np.divide(
            point.ravel(), slopes.values, np.ones(point.size), where=slopes.values != 0
        )
        by_return = (ratios[:, None] * slopes.by_return).reshape(*point.shape, -1)
        parts = by_return @ self.profits
        parts[..., self.large] += (ratios[:, None] * slopes.across_kinks).reshape(*point.shape, -1)
        return self._with_interval(parts, by_return)

    def by_refits(
        self, figures_with: Callable[[int, float], np.ndarray] | None
    ) -> tuple[Figures, dict[str, str]]:
        """Central differences for the largest positions, and betas for any others.

        `figures_with` gives the total when one position has changed by a share.
        """
        point, sizes = self.total.point[..., None], self.sizes
        parts, held, flags = point * self.betas, int(np.count_nonzero(sizes)), {}
        if not self.sums.any():
            held = 0  # a perfect hedge is a corner, from which any change adds risk
        if held > 1 and figures_with is None:
            flags["rough_contributions"] = ROUGH.format("the positions")
        elif held > 1 and figures_with is not None:
            for asset in np.argsort(-sizes)[: min(held, MOST_REFITTED)].tolist():
                change = figures_with(asset, STEP) - figures_with(asset, -STEP)
                parts[..., asset] = change / (2 * STEP)
            if held > MOST_REFITTED:
                others = f"all but the {MOST_REFITTED} largest positions"
                flags["rough_contributions"] = ROUGH.format(others)
        return self._with_interval(parts, point * self.beta_weights), flags
