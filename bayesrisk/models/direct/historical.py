"""Historical simulation."""

from dataclasses import replace

from numpy.typing import ArrayLike

from bayesrisk.data.returns import check_sample, is_constant
from bayesrisk.exceptions import DataError, DataWarning, check_count, warn
from bayesrisk.models.direct.base import ONE_PERIOD_FIGURES, one_series
from bayesrisk.parameters.part import Part
from bayesrisk.results.historical import HistoricalFit


class HistoricalSimulation(Part):
    """The quantile of the last few returns, and their mean below it (Patton et al. 2017, eq. 21).

    It has no parameters, and serves any `alpha`. Its interval assumes that the returns in the
    window are independent and alike, which volatility clustering makes untrue.

    Parameters
    ----------
    window : int
        The number of returns.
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
