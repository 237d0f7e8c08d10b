"""Scale forecasts by how often they have been broken so far."""

from numbers import Real

import numpy as np
import xarray as xr

from bayesrisk.exceptions import ArgumentError

_USUAL_RATE = 0.02


def as_rate(recalibrate: object) -> float:
    if isinstance(recalibrate, bool):
        return _USUAL_RATE * recalibrate
    if not (isinstance(recalibrate, Real) and 0 <= float(recalibrate) <= 1):
        raise ArgumentError(f"recalibrate is True, False or a rate up to 1, not {recalibrate!r}.")
    return float(recalibrate)


def recalibrated(forecasts: xr.Dataset, rate: float) -> xr.Dataset:
    var, alpha = forecasts["VaR"].values, forecasts["alpha"].values
    logs, level = np.zeros(var.shape), np.zeros(var.shape[1:])
    for date, (loss, own) in enumerate(zip(-forecasts["returns"].values, var, strict=True)):
        logs[date] = level
        level = level + rate * ((loss > own * np.exp(level)) - alpha) * (own > 0)
    factor = forecasts["VaR"].copy(data=np.exp(logs))
    scaled = {
        name: x * factor for name, x in forecasts.items() if str(name).startswith(("VaR", "ES"))
    }
    # The pit is that of the law before it was scaled, so no backtest may use it.
    return forecasts.drop_vars("pit", errors="ignore").assign(scaled).assign(calibration=factor)
