"""A result's returns, as plain values."""

import pandas as pd

from bayesrisk.data.frames import plain_name
from bayesrisk.data.returns import Returns
from bayesrisk.store.labels import (
    Record,
    index_from,
    index_record,
    label_from,
    label_record,
    zone_of,
)
from bayesrisk.store.netcdf import Arrays


def returns_record(returns: Returns) -> tuple[Record, Arrays]:
    plain = ("name", "labelled", "dropped", "units", "notes", "asset_name")
    record = {name: getattr(returns, name) for name in plain}
    record["doubts"] = returns.data_flags
    record["assets"], arrays = label_record(returns.assets), {"returns": returns.values}
    record["time"], arrays["time"] = index_record(returns.index)
    if isinstance(returns.index, pd.DatetimeIndex) and returns.index.tz:
        arrays["wall_time"] = returns.index.tz_localize(None).as_unit("ns").to_numpy().view("int64")
    if (table := returns.regressors) is not None:
        record["regressors"], arrays["regressors"] = list(table.columns), table.to_numpy()
        record["regressor_time"], arrays["regressor_time"] = index_record(table.index)
    if returns.gaps is not None:
        arrays["gaps"] = returns.gaps
    if returns.table_columns:
        record["table_columns"] = label_record(returns.table_columns)
    return record, arrays | ({} if returns.realised is None else {"realised": returns.realised})


def returns_from(record: Record, arrays: Arrays) -> Returns:
    table, zone = None, None
    if name := record["time"].get("zone"):
        instants = pd.DatetimeIndex(arrays["time"].view(record["time"]["dtype"]))
        zone = zone_of(name, instants, arrays["wall_time"])
    if "regressors" in record:
        dates = index_from(record["regressor_time"], arrays["regressor_time"], zone)
        table = pd.DataFrame(arrays["regressors"], dates, record["regressors"])
    return Returns(
        arrays["returns"],
        index_from(record["time"], arrays["time"], zone),
        assets=tuple(map(plain_name, label_from(record["assets"]))),
        regressors=table,
        realised=arrays.get("realised"),
        units=record.get("units"),
        gaps=arrays.get("gaps"),
        notes=record.get("notes", {}),
        asset_name=record.get("asset_name", record["name"]),
        table_columns=tuple(map(plain_name, label_from(record.get("table_columns", [])))),
        data_flags=record["doubts"],
        **{name: record[name] for name in ("name", "labelled", "dropped")},
    )
