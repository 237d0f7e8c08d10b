"""Read a folder of daily price files, for the studies that use many real series.

With a `catalogue.csv`, whose columns are `name`, `file`, `asset_class` and `returns` ("log" or
"difference"), those files are read. Without one, every CSV file under the folder is one series of
prices, and the name of its subfolder is its class.
"""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayesrisk as br

# A series counts as having ranges if this share of its days has one.
LEAST_RANGES = 0.5


class Market(NamedTuple):
    name: str
    asset_class: str
    returns: pd.Series
    ranges: pd.Series | None

    def cut(self, dates):
        ranges = None if self.ranges is None else self.ranges.iloc[dates]
        return self._replace(returns=self.returns.iloc[dates], ranges=ranges)

    def until(self, last_date):
        return self.cut(slice(len(self.returns[:last_date])))


def _catalogue(folder):
    if (folder / "catalogue.csv").exists():
        return pd.read_csv(folder / "catalogue.csv")
    files = sorted(folder.rglob("*.csv*"))
    rows = [(x.name.split(".csv")[0], x.relative_to(folder), x.parent.name, "log") for x in files]
    return pd.DataFrame(rows, columns=["name", "file", "asset_class", "returns"])


def _ranges(prices, dates):
    if not {"high", "low"} <= set(prices):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.DataWarning)
        ranges = br.range_variance(prices[["high", "low", "close"]]).reindex(dates)
    return ranges if (ranges > 0).mean() >= LEAST_RANGES else None


def markets(folder):
    folder = Path(folder)
    for row in _catalogue(folder).itertuples():
        prices = pd.read_csv(folder / row.file, index_col=0, parse_dates=True)
        prices = prices.rename(columns=str.lower).dropna(subset="close").sort_index()
        if row.returns == "difference":
            yield Market(row.name, row.asset_class, prices["close"].diff().dropna(), None)
            continue
        prices = prices[prices["close"] > 0]
        returns = np.log(prices["close"]).diff().dropna()
        yield Market(row.name, row.asset_class, returns, _ranges(prices, returns.index))
