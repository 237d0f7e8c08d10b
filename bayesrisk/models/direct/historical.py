"""Historical simulation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from bayesrisk.data.history import History
from bayesrisk.data.returns import Returns, check_sample
from bayesrisk.exceptions import DataError, check_count
from bayesrisk.models.direct.base import one_series
from bayesrisk.parameters.part import Part
from bayesrisk.results.direct import DirectResult
from bayesrisk.risk.intervals.bounds import loss_interval, power_sums
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.tails.order_statistics import SampleTail, thin_tail_doubts

_VALUES_AT_ONCE = 2_000_000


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

    def __init__(self, window: int = 250) -> None:
        check_count("window", window, least=10)
        super().__init__(window=int(window))

    def fit(self, y: Any) -> "HistoricalFit":
        """Take `y` as the history. In `risk_path`, its first `window` dates are NaN."""
        returns = one_series(self, y)
        if len(returns) < self.window:
            raise DataError(f"Too few observations: {len(returns)}, for a window of {self.window}.")
        check_sample(returns)
        return HistoricalFit(self, returns)


class HistoricalFit(DirectResult):
    """What `HistoricalSimulation.fit` returns. `alpha` is 0.01 by default."""

    converged = True

    def __init__(self, model: HistoricalSimulation, returns: Returns) -> None:
        vars(self).update(model=model, _returns=returns, _flags=dict(returns.doubts))

    @property
    def params(self) -> xr.Dataset:
        """Empty: there are none."""
        return xr.Dataset()

    def summary(self) -> pd.DataFrame:
        """The window."""
        return pd.DataFrame({"value": {"window": self.model.window}})

    def _level(self, alpha: Any) -> Any:
        return 0.01 if alpha is None else alpha

    def _passes(self, past: History) -> list[History]:
        return [past._replace(first=max(past.first, 0))]

    def _figures(self, request: Request) -> Iterator[Figures]:
        window, levels = self.model.window, request.levels
        doubts = thin_tail_doubts(window, levels)
        request.doubts.update(doubts if request.interval != "none" else {})
        first = min(max(request.first, window), len(request.history))
        missing = np.full((first - request.first, len(levels), 2), np.nan)
        yield loss_interval(missing, missing, request.ci_prob)
        step = max(_VALUES_AT_ONCE // window, 1)
        for start in range(first, len(request.history), step):
            past = request.history[start - window : min(start + step, len(request.history)) - 1]
            tail = SampleTail(sliding_window_view(past, window), levels)
            influence = -tail.influence()
            sd, powers = np.linalg.norm(influence, axis=0), power_sums(influence)
            yield loss_interval(-tail.figures, sd, request.ci_prob, powers)

    def _heading(self) -> list[str]:
        return ["Historical simulation", repr(self.model), self._sample_line(None)]
