"""Portfolios that hold nothing at risk on some dates, or hold an asset before it has listed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.cash import is_risky
from bayesrisk.data.gaps import Gap
from bayesrisk.data.returns import Returns
from bayesrisk.risk.request import MEASURES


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
        unlisted = ((self.rows != 0) & (periods.gap_table == Gap.UNLISTED)).any(1)
        return np.where(unlisted, np.nan, (self.rows * periods.table).sum(1))

    def restored(self, answer: xr.Dataset, periods: Returns | None) -> xr.Dataset:
        """The answer for these holdings, from that for their `stand_in`.

        `periods` are the returns of its dates, if it has several.
        """
        dates = slice(None) if periods is not None else 0
        rows = xr.DataArray(self.rows.copy(), dims=["time", "asset"]).isel(time=dates)
        rows = rows if "asset" in answer.dims else rows.isel(asset=0)
        known = dict.fromkeys(("weights", "positions"), rows)
        if periods is not None:
            known["returns"] = xr.DataArray(self.realised(periods), dims="time")
        changes = {
            name: answer[name].copy(data=x.variable.set_dims(answer[name].sizes).values.copy())
            for name, x in known.items()
            if name in answer
        }
        if self.is_flat.any():
            at_risk = xr.DataArray(~self.is_flat[dates], dims=["time"] if periods else [])
            figures = [str(name) for name in answer if str(name).startswith(MEASURES)]
            changes |= {name: answer[name].where(at_risk, 0.0) for name in figures}
        return answer.assign(changes)
