"""Historical simulation."""

from dataclasses import replace

from numpy.typing import ArrayLike

from bayesrisk.data.returns import check_sample, is_constant
from bayesrisk.exceptions import DataError, DataWarning, check_count, warn
from bayesrisk.models.direct.base import ONE_PERIOD_FIGURES, one_series
from bayesrisk.parameters.part import Part
from bayesrisk.results.historical import HistoricalFit


class HistoricalSimulation(Part):
    """VaR and ES straight from a window of past returns (Patton, Ziegel and Chen 2017, eq. 21).

    The VaR is minus the window's α-quantile, and the ES is minus the mean of the returns below it.
    The model has no parameters, and serves any `alpha`. Its interval assumes that the returns in
    the window are independent and identically distributed, which is untrue if volatility clusters.

    Parameters
    ----------
    window : int
        The number of returns in the window.
    """

    window = 250
    abilities = ONE_PERIOD_FIGURES
    """What this model can do."""

    def __init__(self, window: int = 250) -> None:
        check_count("window", window, least=10)
        super().__init__(window=int(window))

    def fit(self, y: ArrayLike) -> HistoricalFit:
        """Take `y` as the history. In `risk_path`, its first `window` dates are NaN."""
        returns = one_series(self, y)
        if len(returns) < self.window:
            raise DataError(f"Too few observations: {len(returns)}, for a window of {self.window}.")
        if is_constant(returns):
            message = f"Every return is {returns.values[0]:g}, so this history shows no risk."
            warn(message, DataWarning)
            return HistoricalFit(
                self, replace(returns, data_flags=returns.data_flags | {"constant": message})
            )
        check_sample(returns)
        return HistoricalFit(self, returns)
