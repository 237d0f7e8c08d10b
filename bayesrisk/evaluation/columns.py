"""Run a model of one asset on each column of a table, on that column's own dates."""

from collections.abc import Callable

import pandas as pd
import xarray as xr

from bayesrisk.data.returns import Returns, own_history, without_holidays
from bayesrisk.exceptions import DataError, DataWarning, warn

_BLANKS = {"converged": False, "flags": "", "source": "no return, or too few before it"}


def each_column(y: object, window: int, run: Callable[[Returns], xr.Dataset]) -> xr.Dataset:
    columns, traded = without_holidays(y)
    each = {x.name: run(own_history(x, traded)) for x in columns if x.count() > window}
    if not each:
        longest = max(column.count() for column in columns)
        raise DataError(f"window={window} leaves none of the {longest} returns to forecast.")
    if short := [column.name for column in columns if column.name not in each]:
        warn(f"window={window} leaves nothing to forecast in the columns {short}.", DataWarning)
    assets = pd.Index(list(each), name="asset")
    joined = xr.concat(each.values(), assets, join="outer", fill_value=_BLANKS)
    names = pd.Index([column.name for column in columns])
    return joined.reindex(asset=names, fill_value=_BLANKS).transpose("time", ...)
