"""Past returns, rescaled to each asset's volatility and a portfolio's correlations of a later date.

With residuals z and exposures e = w σ of the date, day s gives the sum x_s = e′z_s. Its scenario is
x_s h / h_s, where h_s is the recent size of the sums before that day, and h that before the date.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesrisk.risk.filtered.residuals import Residuals
from bayesrisk.risk.filtered.sizes import recent_means, weights_of_days
from bayesrisk.risk.filtered.smoothing import SmoothLaws

_DATES_AT_ONCE = 500
# The sums of a perfect hedge are rounding errors, and it has no size.
_ROUNDING, _SMALLEST = 1e-13, 1e-300


class Rescaled:
    """A portfolio's scenarios on some dates. Arrays are by date, then by day of its window."""

    def __init__(self, residuals: Residuals, dates: np.ndarray, weights: np.ndarray) -> None:
        self.residuals = residuals
        self.dates = dates
        self.mean = (weights * residuals.moments.mean[dates]).sum(axis=1)
        self.exposures = weights * residuals.moments.volatility[dates]

        first_days, count = residuals.first_days(dates), residuals.count
        self.sums = self.exposures @ residuals.values[first_days[0] : first_days[-1] + count].T
        if first_days[-1] > first_days[0]:
            days = (first_days - first_days[0])[:, None] + np.arange(count)
            self.sums = np.take_along_axis(self.sums, days, axis=1)
        rounding = _ROUNDING * np.abs(self.exposures).sum(axis=1)
        self.sums[np.ptp(self.sums, axis=1) < rounding] = 0.0

        self.positions = dates - first_days  # of each date, in its window
        self.size_weights = weights_of_days(self.positions, count)
        self.size = np.einsum("ds,ds->d", self.size_weights, np.abs(self.sums)) + _SMALLEST

    @cached_property
    def sizes(self) -> np.ndarray:
        """The recent size before each day of the window."""
        return recent_means(np.abs(self.sums.T))[:-1].T + _SMALLEST

    @cached_property
    def shocks(self) -> np.ndarray:
        """The scenarios of the portfolio's return, less the margins' mean."""
        return self.sums / self.sizes * self.size[:, None]

    @cached_property
    def order(self) -> np.ndarray:
        """The days, from the worst up."""
        return self.shocks.argsort(axis=1)

    @cached_property
    def laws(self) -> SmoothLaws:
        """Of the portfolio's return."""
        return SmoothLaws(np.take_along_axis(self.shocks, self.order, 1) + self.mean[:, None])

    def by_day(self, by_rank: np.ndarray) -> np.ndarray:
        """From ranks along the last axis to days. The first axis is for the dates."""
        ranks = np.expand_dims(self.order.argsort(axis=1), tuple(range(1, by_rank.ndim - 1)))
        return np.take_along_axis(by_rank, ranks, axis=-1)

    def size_parts(self, date_weights: np.ndarray) -> np.ndarray:
        """By asset: the elasticities of the recent size, summed over fitted dates."""
        signed = np.copysign(self.size_weights, self.sums) @ self.residuals.window(0)
        return np.einsum("d,da,da->a", date_weights / self.size, self.exposures, signed)


def rescaled_from(residuals: Residuals, first: int, weights: np.ndarray) -> Iterator[Rescaled]:
    """For a row of `weights` on each date from `first` on, a stretch of dates at a time."""
    for start in range(0, len(weights), _DATES_AT_ONCE):
        rows = weights[start : start + _DATES_AT_ONCE]
        yield Rescaled(residuals, first + start + np.arange(len(rows)), rows)


class DayVectors:
    """The scenarios of all the assets for one date, in units of their volatilities.

    A day's vector is the gradient of its scenario in the exposures. That is its residuals, scaled
    as their sum is, with the assets' betas on the portfolio moved from that day's to the date's.
    So the vectors add up to the scenarios, and their Euler shares are true derivatives.
    """

    def __init__(self, rescaled: Rescaled, row: int) -> None:
        self.residuals = rescaled.residuals.window(rescaled.dates[row])
        self.shocks, self.order = rescaled.shocks[row], rescaled.order[row]
        sizes, size = rescaled.sizes[row], rescaled.size[row]
        self.stretches = size / sizes
        gradients = recent_means(np.sign(rescaled.sums[row, :, None]) * self.residuals)
        self.betas = gradients[rescaled.positions[row]] / size
        # What is left of each asset beside the portfolio, by day. A wide table is changed in place.
        self.others = gradients[:-1]
        self.others *= -(rescaled.sums[row] / sizes)[:, None]
        self.others += self.residuals
        self.others *= self.stretches[:, None]

    def at(self, days: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """The vectors of these days, when the portfolio has these shocks."""
        vectors = self.others[days]
        vectors += shocks[..., None] * self.betas
        return vectors

    def scaled_residuals(self, days: np.ndarray) -> np.ndarray:
        """The vectors without the change in the betas."""
        return self.stretches[days, None] * self.residuals[days]
