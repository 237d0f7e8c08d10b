"""Past returns, rescaled to each asset's volatility and a portfolio's correlations of a later date.

With residuals z and exposures e = w σ of the date, day s gives the sum x_s = e′z_s. Its scenario is
x_s h / h_s, where h_s is the recent size of the sums before that day, and h that before the date.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesrisk.risk.filtered.margins import MarginMoments
from bayesrisk.risk.filtered.sizes import recent_means, weights_of_days
from bayesrisk.risk.filtered.smoothing import SmoothLaws

_DATES_AT_ONCE = 500


class Residuals:
    """Each asset's standardised returns, with the moments of their dates and of the next."""

    def __init__(self, rows: np.ndarray, moments: MarginMoments, count: int) -> None:
        """The first `count` rows were fitted."""
        self.rows = rows
        self.moments = moments
        self.count = count
        self.values = (rows - moments.mean[:-1]) / moments.volatility[:-1]

    def first_days(self, dates: np.ndarray) -> np.ndarray:
        """A fitted date's window is the fitted sample. A later one's is as many days before it."""
        return np.maximum(dates - self.count, 0)

    def window(self, date: int) -> np.ndarray:
        first = self.first_days(np.array(date))
        return self.values[first : first + self.count]

    @cached_property
    def surprises(self) -> np.ndarray:
        """The fitted residuals' sizes, standardised. They move the errors of the volatilities."""
        sizes = np.abs(self.values[: self.count])
        sizes -= sizes.mean(axis=0)
        return sizes / np.sqrt(np.einsum("sa,sa->a", sizes, sizes) + 1e-300)

    def portfolios(self, first: int, weights: np.ndarray) -> Iterator["Rescaled"]:
        """For a row of `weights` on each date from `first` on, a stretch of dates at a time."""
        for start in range(0, len(weights), _DATES_AT_ONCE):
            rows = weights[start : start + _DATES_AT_ONCE]
            yield Rescaled(self, first + start + np.arange(len(rows)), rows)


class Rescaled:
    """A portfolio's scenarios on some dates. Arrays are by date, then by day of its window."""

    def __init__(self, residuals: Residuals, dates: np.ndarray, weights: np.ndarray) -> None:
        self.residuals = residuals
        self.dates = dates
        self.mean = (weights * residuals.moments.mean[dates]).sum(axis=1)
        self.exposures = weights * residuals.moments.volatility[dates]

        first_days, count = residuals.first_days(dates), residuals.count
        sums = self.exposures @ residuals.values[first_days[0] : first_days[-1] + count].T
        days = (first_days - first_days[0])[:, None] + np.arange(count)
        self.sums = np.take_along_axis(sums, days, axis=1)

        self.positions = dates - first_days  # of each date, in its window
        sizes = recent_means(np.abs(self.sums.T)).T + 1e-300  # a perfect hedge has none
        self.sizes, self.size = sizes[:, :-1], sizes[np.arange(len(dates)), self.positions]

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

    @cached_property
    def size_weights(self) -> np.ndarray:
        """Of each day, in the date's recent size."""
        return weights_of_days(self.positions, self.residuals.count)

    def by_day(self, by_rank: np.ndarray) -> np.ndarray:
        """From ranks along the last axis to days. The first axis is for the dates."""
        ranks = np.expand_dims(self.order.argsort(axis=1), tuple(range(1, by_rank.ndim - 1)))
        return np.take_along_axis(by_rank, ranks, axis=-1)

    def size_parts(self) -> np.ndarray:
        """By fitted date and asset: the shares of the recent size, which are its elasticities."""
        signed = self.size_weights * np.sign(self.sums) / self.size[:, None]
        return self.exposures * (signed @ self.residuals.window(0))


class DayVectors:
    """The scenarios of all the assets for one date, in units of their volatilities.

    A day's vector is the gradient of its scenario in the exposures. That is its residuals, scaled
    as their sum is, with the assets' betas on the portfolio moved from that day's to the date's.
    So the vectors add up to the scenarios, and their Euler shares are true derivatives.
    """

    def __init__(self, rescaled: Rescaled, row: int) -> None:
        residuals = rescaled.residuals.window(rescaled.dates[row])
        sums, sizes, size = rescaled.sums[row, :, None], rescaled.sizes[row], rescaled.size[row]
        gradients = recent_means(np.sign(sums) * residuals)
        self.betas = gradients[rescaled.positions[row]] / size
        self.shocks, self.order = rescaled.shocks[row], rescaled.order[row]
        self.scaled = (size / sizes)[:, None] * residuals
        # What is left of each asset beside the portfolio, by day.
        self.others = self.scaled - (self.shocks / sizes)[:, None] * gradients[:-1]

    def at(self, days: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """The vectors of these days, when the portfolio has these shocks."""
        return self.others[days] + shocks[..., None] * self.betas
