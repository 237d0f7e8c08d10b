"""Portfolios that hold nothing at risk on some dates, or hold an asset before it has listed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.cash import is_risky
from bayesrisk.data.gaps import Gap
from bayesrisk.data.returns import Returns
from bayesrisk.risk.figures import MEASURES


def holds_unlisted(weights: np.ndarray, returns: Returns) -> np.ndarray:
    """By date: whether the portfolio holds an asset that has not listed yet."""
    return ((weights != 0) & (returns.gap_table == Gap.UNLISTED)).any(axis=1)


@dataclass(frozen=True)
class Holdings:
    rows: np.ndarray  # weights or amounts, by date and asset
    is_risky: np.ndarray  # by asset, or by date and asset

    @classmethod
    def of(cls, rows: np.ndarray, sample: Returns, periods: Returns | None = None) -> Self:
        """An asset is at risk if it has moved in the `sample`, or in earlier `periods`."""
        risky = is_risky(sample)
        if periods is None or risky.all():
            return cls(rows, risky)
        moved = np.logical_or.accumulate(periods.table != 0, axis=0)
        return cls(rows, np.vstack([risky, risky | moved[:-1]]))

    @property
    def is_flat(self) -> np.ndarray:
        """Whether nothing is at risk, by date."""
        return ~((self.rows != 0) & self.is_risky).any(1)

    def stand_in(self) -> np.ndarray:
        """With a neighbouring date's portfolio on each flat date, so that a model can answer."""
        rows = pd.DataFrame(np.where(self.is_flat[:, None], np.nan, self.rows))
        return rows.ffill().bfill().fillna(1.0).to_numpy()

    def realised(self, periods: Returns) -> np.ndarray:
        """The portfolio's return by date; NaN where it holds an asset that has not listed."""
        return np.where(
            holds_unlisted(self.rows, periods), np.nan, (self.rows * periods.table).sum(1)
        )

    def restored(self, answer: xr.Dataset, periods: Returns | None) -> xr.Dataset:
        """The answer for these holdings, from that for their `stand_in`.

        `periods` are the returns of its dates, if it has several.
        """
        dates = 0 if periods is None else slice(None)
        rows = xr.DataArray(self.rows.copy(), dims=["time", "asset"]).isel(time=dates)
        if "asset" not in answer.dims:
            rows = rows.isel(asset=0)
        true_values = {"weights": rows, "positions": rows}
        if periods is not None:
            true_values["returns"] = xr.DataArray(self.realised(periods), dims="time")
        changes = {}
        for name, values in true_values.items():
            if name in answer:
                broadcast = values.variable.set_dims(answer[name].sizes)
                changes[name] = answer[name].copy(data=broadcast.values.copy())
        if self.is_flat.any():
            is_at_risk = xr.DataArray(~self.is_flat, dims="time").isel(time=dates)
            figures = [str(name) for name in answer if str(name).startswith(MEASURES)]
            changes |= {name: answer[name].where(is_at_risk, 0.0) for name in figures}
        return answer.assign(changes)
