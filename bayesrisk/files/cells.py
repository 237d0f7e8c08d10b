"""Open a file of any supported kind as a grid of cells, within the size limits."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
from pandas.api.types import is_list_like

from bayesrisk.exceptions import DataError
from bayesrisk.files.record import Record
from bayesrisk.files.text import DelimiterRule, commonest_delimiter, decoded, split_rows
from bayesrisk.files.workbook import chosen_sheet

_PIECE = 2**18
MOST_BYTES = 250_000_000
MOST_ROWS = 2_000_000
MOST_CELLS = 30_000_000
# A zip file, a compound file, or the bare records of the oldest Excel files.
_WORKBOOK = re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00")
_ARCHIVE_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OverflowError)


def check_size(size: int = 0, rows: int = 0, cells: int = 0) -> None:
    limits = {"bytes": (size, MOST_BYTES), "rows": (rows, MOST_ROWS), "cells": (cells, MOST_CELLS)}
    for unit, (found, limit) in limits.items():
        if found > limit:
            raise DataError(f"It is too large: the limit is {limit:,} {unit}. Cut it down first.")


def _as_grid(rows: Iterable[Sequence[object]]) -> np.ndarray:
    """Empty cells are "". Rows keep their places, so that a message can name a line."""
    kept, width = [], 1
    for row in rows:
        kept.append(row)
        if len(row) > width or not len(kept) % 4096:
            width = max(width, len(row))
            check_size(rows=len(kept), cells=len(kept) * width)
    grid = np.full((len(kept), width), "", dtype=object)
    for index, row in enumerate(kept):
        grid[index, : len(row)] = row
    return grid


def _parquet(data: bytes) -> np.ndarray:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        rows = file.metadata.num_rows
        check_size(rows=rows, cells=rows * file.metadata.num_columns)
        table = file.read().to_pandas()
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise DataError(f"It is a damaged Parquet file ({error}).") from None
    if table.index.names != [None] or table.index.dtype.kind not in "iu":
        table = table.reset_index(allow_duplicates=True)
    # Lists and records are no prices, and arrays of them cannot be compared.
    table = table.loc[:, [not any(map(is_list_like, x.dropna()[:1])) for _, x in table.items()]]
    header = table.columns.to_frame().astype(str).to_numpy(object).T
    return np.vstack([header, table.astype(object).where(table.notna(), "").to_numpy()])


def _up_to_the_limit(file: BinaryIO | gzip.GzipFile) -> bytes:
    """In pieces, since one read would reserve memory for the whole limit."""
    pieces = iter(lambda: file.read(_PIECE), b"")
    return b"".join(islice(pieces, MOST_BYTES // _PIECE + 1))


def _unpacked(data: bytes) -> bytes:
    """The one file in an archive. A spreadsheet, which is a zip file too, stays as it is."""
    try:
        if data.startswith(b"\x1f\x8b"):
            return _up_to_the_limit(gzip.open(io.BytesIO(data)))
        if not data.startswith(b"PK\x03\x04"):
            return data
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_size(sum(member.file_size for member in archive.infolist()))
        names = [x for x in archive.namelist() if not x.endswith("/") and "__MACOSX" not in x]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            return data
        if len(names) != 1:
            raise DataError(f"It is an archive of {len(names)} files. Unpack the one to read.")
        return archive.read(names[0])
    except DataError:
        raise
    except (OSError, EOFError, RuntimeError, ValueError, *_ARCHIVE_FAULTS) as error:
        raise DataError(f"It is a damaged archive or spreadsheet ({error}).") from None


def read_grid(
    path: Path,
    encoding: str | None,
    delimiter: str | None,
    sheet: str | int | None,
    record: Record,
    delimiter_of: DelimiterRule = commonest_delimiter,
) -> np.ndarray:
    """The kind of file is told by its contents, since its name often misleads."""
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        data = _unpacked(_up_to_the_limit(file))
    check_size(len(data))
    if data.startswith(b"PAR1"):
        record.decisions["format"] = "parquet"
        return _parquet(data)
    if _WORKBOOK.match(data):
        record.decisions["format"] = "spreadsheet"
        chosen = chosen_sheet(data, sheet, record)
        check_size(rows=chosen.height, cells=chosen.height * chosen.width)
        return _as_grid(chosen.rows())
    record.decisions["format"] = "text"
    check_size(rows=data.count(b"\n"))
    return _as_grid(split_rows(decoded(data, encoding, record), delimiter, record, delimiter_of))
