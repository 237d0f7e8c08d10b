"""A long file with nothing to decide: one header, ISO dates in order, and bare numbers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrisk.files.cells import MOST_BYTES, MOST_CELLS, MOST_ROWS
from bayesrisk.files.numbers import as_label, settled_mark
from bayesrisk.files.record import Record
from bayesrisk.files.table import Table, time_index
from bayesrisk.files.vocabulary import names_dates

# Below this the general reader is quick enough.
_LONG = 1_000_000  # bytes
_HEADER = re.compile(rb"[A-Za-z][\w .]*(,[A-Za-z][\w .]*)+\r?\n")


def plain_table(path: Path, record: Record) -> Table | None:
    """None unless the file is such. It is then what the general reader would find, only sooner."""
    if not _LONG < path.stat().st_size <= MOST_BYTES:
        return None
    import pyarrow as pa
    from pyarrow import csv

    data = path.read_bytes()
    if not (header := _HEADER.match(data)) or data[header.end() :].strip(b"\r\n").translate(
        None, b"0123456789-+.,: eT\r\n"
    ):
        return None
    first, *names = map(as_label, header[0].decode().split(","))
    cells = data[header.end() : 20_000].decode().replace("\n", ",").split(",")[:-1]
    if not names_dates(first) or any(map(names_dates, names)) or settled_mark(cells) != ".":
        return None
    kinds = {f"f{i}": pa.float64() if i else pa.timestamp("ns") for i in range(len(names) + 1)}
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(skip_rows=1, column_names=list(kinds)),
            csv.ParseOptions(ignore_empty_lines=False),
            csv.ConvertOptions(column_types=kinds, null_values=[]),
        )
    except pa.ArrowException:
        return None
    moments = pd.DatetimeIndex(table[0].to_numpy())
    body = np.column_stack([column.to_numpy() for column in table.columns[1:]])
    fits = len(body) < MOST_ROWS and body.size + len(body) < MOST_CELLS
    if not (fits and np.isfinite(body).all() and (np.diff(moments.values).astype(int) > 0).all()):
        return None
    record.decisions.update(format="text", encoding="utf-8", delimiter=",", date_order="ymd")
    lines = np.broadcast_to(np.arange(2, len(body) + 2)[:, None], body.shape)
    index = time_index(moments.normalize(), moments)
    return Table(np.array([names], object), body, lines, index, moments)
