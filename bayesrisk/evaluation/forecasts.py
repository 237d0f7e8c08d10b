"""Line up anyone's forecasts with the returns that followed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.frames import as_labels, as_pandas, counts_rows, describe_label
from bayesrisk.data.joining import Anchor, asset_order, frequency_flags, rows_beside, taken
from bayesrisk.data.ragged import unfilled_book
from bayesrisk.data.returns import Returns, without_holidays
from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, check_count, warn
from bayesrisk.learned.flags import hindsight_flag
from bayesrisk.parameters.arguments import as_floats, one_alpha
from bayesrisk.process.scoring import fz0, tick
from bayesrisk.risk.flags import flags_of
from bayesrisk.risk.portfolio.holdings import holds_unlisted

Forecasts: TypeAlias = xr.Dataset | pd.DataFrame | dict[str, ArrayLike] | None
_LOG_SCORES = ("log_score", "portfolio_log_score")
_SCORES = ("pit", "volatility", *_LOG_SCORES)
_COLUMNS = ("VaR", "ES", "VaR_lower", "VaR_upper", *_SCORES)
# A usual VaR is 2 to 5 times the mean size of a return.
_OTHER_UNITS = 40


@dataclass(frozen=True)
class Record:
    """``returns``, ``VaR`` and whatever else is known, by date, at one level."""

    table: pd.DataFrame
    alpha: float
    flags: Mapping[str, str] = field(default_factory=dict)
    horizon: int = 1  # the number of periods that a return sums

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
            raise ArgumentError(f"loss={kind!r} needs {needed} in every forecast of these returns.")
        if kind == "log_score":
            return -self["log_score"]
        excess = np.maximum(self.gaps, 0)
        if kind == "tick":
            return tick(self.gaps, excess, self.alpha)
        if (self["ES"] <= 0).any():
            raise DataError("The FZ0 loss needs a positive ES on every date.")
        return fz0(excess, self["VaR"], self["ES"], self.alpha)


def by_level(forecasts: Forecasts) -> list[xr.Dataset]:
    if not isinstance(forecasts, xr.Dataset) or "alpha" not in forecasts.dims:
        return []
    return [forecasts.isel(alpha=i) for i in range(forecasts.sizes["alpha"])]


def _series(name: str, values: object) -> pd.Series | np.ndarray | float:
    """A Series, an array or a number."""
    if isinstance(values, xr.DataArray):
        if "horizon" in values.dims:
            raise ArgumentError(f"{name} has several horizons; select one with .sel(horizon=...).")
        if "asset" in values.dims:
            raise ArgumentError(
                f"{name} must be one series, but it has several assets. Select one with "
                ".sel(asset=...), and pass that column of the returns."
            )
        if "time" in values.coords and "time" not in values.dims:
            raise ArgumentError(
                f"{name} can be read in two ways: as the forecast of one date, or as a constant "
                "for all. Pass the forecasts of risk_path or rolling; or a plain number."
            )
    values = as_pandas(values, name)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if (shape := as_floats(name, values).shape)[1:]:
        raise ArgumentError(f"{name} must be one series, not of shape {shape}.")
    return values


def _horizon(columns: dict[str, object], given: int | None) -> int:
    ours = [x for x in columns.values() if isinstance(x, xr.DataArray) and "alpha" in x.coords]
    own = {int(x.coords.get("horizon", 1)) for x in ours}
    check_count("horizon", 1 if given is None else given)
    if len(found := own | ({given} if given else set())) > 1:
        raise ArgumentError(f"The forecasts and horizon= must agree, but give {sorted(found)}.")
    return max(found, default=1)


def _anchor(values: object, forecasts: Forecasts, returns: Returns) -> Anchor | None:
    if not isinstance(values, xr.DataArray) or "time" not in values.dims:
        return None
    anchor = Anchor.kept_in(values["time"].attrs)
    if not anchor or returns.assets:
        return anchor
    if isinstance(forecasts, xr.Dataset) and "returns" in forecasts:
        # Those of a portfolio, or of one column among many, are not the first column's.
        own = forecasts["returns"].to_series().dropna()
        is_multiple = "weights" in forecasts and "asset" not in forecasts.dims
        if is_multiple and not np.isin(own, returns.values).all():
            return anchor  # y is the asset's, not the position's
        return Anchor.of(own.index, own.to_numpy()) if len(own) else anchor
    return anchor


def _beside(name: str, values: object, returns: Returns, anchor: Anchor | None) -> pd.DataFrame:
    """A row for each return, with NaN where there is none."""
    table = pd.DataFrame(values).astype(float)
    rows = rows_beside(returns.timeline, as_labels(table.index, name), name, anchor)
    return taken(table, rows, returns.index)


def _summed(values: np.ndarray, horizon: int) -> np.ndarray:
    """From each row on; NaN where the periods run past the last."""
    padded = np.concatenate([values, np.full((horizon - 1, *values.shape[1:]), np.nan)])
    return np.lib.stride_tricks.sliding_window_view(padded, horizon, axis=0).sum(-1)


def _multiples(returns: Returns, forecasts: Forecasts) -> np.ndarray | float:
    """Of one asset that the forecasts are for; 1 if the returns are the position's already."""
    if not isinstance(forecasts, xr.Dataset) or "weights" not in forecasts:
        return 1.0
    if "asset" in forecasts.dims or "returns" not in forecasts:
        return 1.0
    anchor = Anchor.kept_in(forecasts["time"].attrs)
    own = forecasts["returns"].to_series()
    if len(own) == len(returns) and np.allclose(own, returns.values, 1e-9, 0):
        return 1.0
    table = _beside(
        "weights", pd.concat([forecasts["weights"].to_series(), own], axis=1), returns, anchor
    )
    weights, position = table.to_numpy().T
    known = np.isfinite(position)
    return 1.0 if np.allclose(position[known], returns.values[known], 1e-9, 0) else weights


def _realised(returns: Returns, forecasts: Forecasts, horizon: int) -> np.ndarray:
    sums = _summed(returns.values, horizon)
    if not returns.assets:
        return sums * _multiples(returns, forecasts)
    if not isinstance(forecasts, xr.Dataset) or "asset" not in getattr(
        forecasts.get("weights"), "dims", ()
    ):
        raise DataError("y has several columns, but the forecasts have no portfolio weights.")
    weights, anchor = forecasts["weights"], _anchor(forecasts["weights"], forecasts, returns)
    names = list(weights.indexes["asset"])
    try:
        order = asset_order(names, returns.assets, "weights")
    except ArgumentError:
        raise DataError(f"The forecasts are for {names}, not {list(returns.assets)}.") from None
    if len(names) != returns.dim:
        raise DataError(f"The forecasts are for {len(names)} assets, not {returns.dim}.")
    held = _beside("weights", as_pandas(weights, "weights"), returns, anchor).to_numpy()[:, order]
    return np.where(holds_unlisted(held, returns), np.nan, (sums * held).sum(1))


def _without_closures(y: object, var: object) -> object:
    """A date with neither a return nor a forecast is one on which that market was shut."""
    y = as_pandas(y, "the returns")
    if not (isinstance(y, pd.Series) and isinstance(var, pd.Series)):
        return y
    (given,), _ = without_holidays(y)
    by_label = y.index.dtype == var.index.dtype and not counts_rows(var.index)
    if (
        given.hasnans
        and by_label
        and (y.index.dtype.kind not in "iu" or var.index.isin(y.index).all())
    ):
        return y[given.notna() | y.index.isin(var.dropna().index)]
    return y


def predictive_figures(forecasts: Forecasts) -> Forecasts:
    """With the predictive VaR and ES in the place of the plain ones, and no interval."""
    forecasts = as_pandas(forecasts, "forecasts")
    if (
        not isinstance(forecasts, xr.Dataset | pd.DataFrame | dict)
        or "VaR_predictive" not in forecasts
    ):
        raise ArgumentError(
            "predictive=True needs forecasts with VaR_predictive, which an ensemble or a "
            "posterior gives."
        )
    plain = [name for name in _COLUMNS if name.startswith(("VaR", "ES")) and name in forecasts]
    figures = {
        x: forecasts[f"{x}_predictive"] for x in ("VaR", "ES") if f"{x}_predictive" in forecasts
    }
    if isinstance(forecasts, xr.Dataset):
        return forecasts.drop_vars(plain).assign(figures)
    return {name: forecasts[name] for name in forecasts if name not in plain} | figures


def _flags(table: pd.DataFrame, var: object, alpha: float) -> dict[str, str]:
    flags = frequency_flags(table.index, var.index, "VaR") if isinstance(var, pd.Series) else {}
    size = table["returns"].abs().mean()
    ratio = table["VaR"].median() / size if size and len(table) >= 20 else 1.0
    if ratio > _OTHER_UNITS or (ratio < 3 / _OTHER_UNITS and alpha <= 0.25):
        flags["units"] = (
            f"The VaR is typically {ratio:.3g} times the size of a return. Are both in percent, "
            "or both decimals?"
        )
    return flags


def _with_usable_scores(
    table: pd.DataFrame, names: list[str], rolled: xr.Dataset, returns: Returns
) -> pd.DataFrame:
    """Drop those of a rolling run's scores that lack a date, or that are of other returns."""
    unusable = [name for name in names if name not in _LOG_SCORES and table[name].isna().any()]
    if "horizon" not in rolled.coords:
        anchor = _anchor(rolled["returns"], rolled, returns)
        scored = _beside("returns", rolled["returns"].to_series(), returns, anchor).iloc[:, 0]
        if not np.allclose(scored[table.index], table["returns"], 1e-6, 1e-12):
            unusable += [name for name in names if name != "volatility"]
    table = table.drop(columns=unusable)
    if "asset" not in rolled.dims or returns.assets:
        return table
    # One series stands for the portfolio, so the density of all its assets is not the one wanted.
    table = table.drop(columns="log_score", errors="ignore")
    return table.rename(columns={"portfolio_log_score": "log_score"})


def as_record(
    y: object,
    forecasts: Forecasts,
    alpha: object = None,
    horizon: int | None = None,
    **given: object,
) -> Record:
    """Dates before the first forecast and after the last are left out."""
    forecasts = as_pandas(forecasts, "forecasts")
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
        raise ArgumentError(
            "Pass forecasts from risk_path or rolling, or VaR= and alpha=. The returns come first, "
            "and then one model's forecasts: br.backtest(y, forecasts)."
        )
    if isinstance(own, pd.Series):  # a table repeats its level on every row
        own = own.unique().tolist()
    levels = np.unique([one_alpha(x) for x in (alpha, own) if x is not None])
    if len(levels) > 1:
        raise ArgumentError(f"Give one alpha, that of the forecasts, not {alpha}.")
    series = {name: _series(name, values) for name, values in columns.items()}
    returns, horizon = (
        unfilled_book(_without_closures(y, series["VaR"])),
        _horizon(columns, horizon),
    )
    table = pd.DataFrame(index=returns.index)
    for name, values in series.items():
        anchor = _anchor(columns[name], forecasts, returns)
        table[name] = _beside(name, values, returns, anchor) if np.ndim(values) else float(values)
    table = table.dropna(axis=1, how="all").assign(returns=_realised(returns, forecasts, horizon))
    table = table.iloc[: max(len(table) - horizon + 1, 0)]
    if "VaR" not in table or table["VaR"].isna().all():
        raise DataError("The forecasts have no value on any date of the returns.")
    present = np.flatnonzero(table["VaR"].notna() & table["returns"].notna())
    if not len(present):
        raise DataError("The portfolio has no return on any date of the forecasts.")
    table = table.iloc[present[0] : present[-1] + 1]
    # A date on which nothing was held tests nothing.
    table = table[(table["VaR"] != 0) | (table["returns"] != 0)]
    if table.empty:
        raise DataError("Nothing is at risk on any date: the VaR and the returns are all 0.")
    if isinstance(forecasts, xr.Dataset) and {"source", "returns"} <= set(forecasts):
        from_the_run = [name for name in _SCORES if name in table and given.get(name) is None]
        table = _with_usable_scores(table, from_the_run, forecasts, returns)
    for name in table.columns.intersection(["returns", "VaR", "ES", "pit", "volatility"]):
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
    flags = _flags(table, series["VaR"], levels[0])
    for message in flags.values():
        warn(message, DataWarning)
    if isinstance(forecasts, xr.Dataset):
        flags |= {name: x for name, x in flags_of(forecasts).items() if name == "other_frequency"}
        flags |= hindsight_flag(forecasts.attrs, table.index)
    return Record(table, float(levels[0]), flags, horizon)
