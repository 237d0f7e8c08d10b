"""Line up anyone's forecasts with the returns that followed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.returns import as_returns, describe_label
from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.parameters.arguments import as_alpha, as_floats
from bayesrisk.risk.scoring import fz0, tick

_COLUMNS = ("VaR", "ES", "VaR_lower", "VaR_upper", "pit", "volatility", "log_score")


@dataclass(frozen=True)
class Record:
    """``returns``, ``VaR`` and whatever else is known, by date, at one level."""

    table: pd.DataFrame
    alpha: float

    def __getitem__(self, name: str) -> np.ndarray:
        return self.table[name].to_numpy()

    def __contains__(self, name: str) -> bool:
        return name in self.table

    @property
    def gaps(self) -> np.ndarray:
        return -self["returns"] - self["VaR"]

    @property
    def hits(self) -> np.ndarray:
        return self.gaps > 0

    def losses(self, kind: str) -> np.ndarray:
        needed = {"fz0": "ES", "tick": "VaR", "log_score": "log_score"}[kind]
        if needed not in self:
            raise ArgumentError(f"loss={kind!r} needs {needed} in every forecast.")
        if kind == "log_score":
            return -self["log_score"]
        excess = np.maximum(self.gaps, 0)
        if kind == "tick":
            return tick(self.gaps, excess, self.alpha)
        if (self["ES"] <= 0).any():
            raise DataError("The FZ0 loss needs a positive ES on every date.")
        return fz0(excess, self["VaR"], self["ES"], self.alpha)


def by_level(forecasts: Any) -> list[Any]:
    several = isinstance(forecasts, xr.Dataset) and "alpha" in forecasts.dims
    return [forecasts.isel(alpha=i) for i in range(forecasts.sizes["alpha"])] if several else []


def _realised(y: Any, forecasts: Any) -> tuple[pd.Series, bool]:
    returns = as_returns(y)
    if not returns.assets:
        return pd.Series(returns.values, returns.index), returns.labelled
    if not isinstance(forecasts, xr.Dataset) or "weights" not in forecasts:
        raise DataError("y has several columns, but the forecasts have no portfolio weights.")
    weights = forecasts["weights"].to_pandas()
    if set(weights.columns) != set(returns.assets):
        raise DataError(
            f"The forecasts are for {list(weights.columns)}, not {list(returns.assets)}."
        )
    table = pd.DataFrame(returns.values, returns.index, list(returns.assets))
    return (table * weights).dropna().sum(axis=1), True


def _aligned(name: str, values: Any, returns: pd.Series, labelled: bool) -> pd.Series:
    values = values.to_series() if isinstance(values, xr.DataArray) and values.ndim == 1 else values
    numbers = as_floats(name, values)
    if numbers.ndim > 1:
        raise ArgumentError(f"{name} must be one series, not of shape {numbers.shape}.")
    dated = isinstance(values, pd.Series) and not values.index.equals(pd.RangeIndex(len(values)))
    counted = dated and values.index.dtype.kind in "iu"
    if dated and (labelled or counted) and (counted == (returns.index.dtype.kind in "iu")):
        if not values.index.is_unique:
            raise DataError(f"{name} has a repeated date.")
        if values.index.isin(returns.index).any() or labelled:
            return pd.Series(numbers, values.index).reindex(returns.index)
    if numbers.ndim and len(numbers) != len(returns):
        raise DataError(
            f"{name} has {len(numbers)} values and y has {len(returns)}, and they have no dates "
            "to match them by."
        )
    return pd.Series(numbers if numbers.ndim else float(numbers), returns.index)


def as_record(y: Any, forecasts: Any, alpha: Any = None, **given: Any) -> Record:
    """Dates before the first forecast and after the last are left out."""
    if not isinstance(forecasts, xr.Dataset | pd.DataFrame | dict | None):
        raise ArgumentError(
            "forecasts must be what risk_path or rolling gives; pass other series as VaR= and ES=."
        )
    columns = {
        name: forecasts[name] for name in _COLUMNS if forecasts is not None and name in forecasts
    }
    columns |= {name: values for name, values in given.items() if values is not None}
    own = forecasts["alpha"] if forecasts is not None and "alpha" in forecasts else None
    if "VaR" not in columns or (alpha is None and own is None):
        raise ArgumentError("Pass forecasts from risk_path or rolling, or VaR= and alpha=.")
    levels = np.unique([as_alpha(x).ravel()[0] for x in (alpha, own) if x is not None])
    if len(levels) > 1 or np.size(alpha) > 1:
        raise ArgumentError(f"Give one alpha, that of the forecasts, not {alpha}.")
    returns, labelled = _realised(y, forecasts)
    table = pd.DataFrame(
        {name: _aligned(name, x, returns, labelled) for name, x in columns.items()}
    )
    table = table.dropna(axis=1, how="all").assign(returns=returns)
    if "VaR" not in table:
        raise DataError("The forecasts have no value on any date of the returns.")
    present = np.flatnonzero(table["VaR"].notna())
    table = table.iloc[present[0] : present[-1] + 1]
    for name in table.columns.intersection(["VaR", "ES", "pit", "volatility"]):
        if (bad := ~np.isfinite(table[name].to_numpy())).any():
            raise DataError(
                f"{name} has no finite value for {describe_label(table.index[bad.argmax()])}."
            )
        if name in ("VaR", "ES") and table[name].median() <= 0:
            raise DataError(
                f"{name} is mostly negative. The sign convention here is that VaR and ES are "
                f"positive losses: pass -{name}."
            )
    if "ES" in table and (low := table["ES"] < table["VaR"] * (1 - 1e-9)).mean() > 0.01:
        raise DataError(
            f"ES is below VaR, first on {describe_label(low.idxmax())}. Are they swapped?"
        )
    if "pit" in table and not table["pit"].between(0, 1).all():
        raise DataError("pit must hold probabilities, from 0 to 1.")
    return Record(table, float(levels[0]))
