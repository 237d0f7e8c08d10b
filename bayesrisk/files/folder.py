"""Join a folder of downloads, with one file for each asset, into one table of closes."""

import re
from collections.abc import Callable, Hashable
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.cells import check_size
from bayesrisk.files.record import Record

_ENDING = re.compile(r"(?i)(\.(csv|tsv|txt|xlsx?|parquet|gz|zip))+$")


def folder_grid(
    folder: Path, read_closes: Callable[[Path], pd.DataFrame], record: Record
) -> np.ndarray:
    """The cells of a wide table. The notes on each file go into the `record`."""
    files = sorted(file for file in folder.iterdir() if _is_a_table(file))
    if not files:
        raise DataError("It is a folder without a CSV, Excel or Parquet file.")
    closes: dict[Hashable, pd.Series] = {}
    sources: dict[Hashable, str] = {}
    for file in files:
        table = read_closes(file)
        if not isinstance(table.index, pd.DatetimeIndex):
            raise DataError(f"{file.name} has no dates, so it cannot be joined to the others.")
        if table.shape[1] == 1:
            name = table.attrs["asset"] or _ENDING.sub("", file.name)
            table = table.set_axis([name], axis=1)
        for asset, column in table.items():
            if asset in closes:
                raise DataError(f"Both {sources[asset]} and {file.name} have prices of {asset!r}.")
            closes[asset], sources[asset] = _by_day(column), file.name
        for note, message in table.attrs["notes"].items():
            record.notes[note] = f"{record.notes.get(note, '')} In {file.name}: {message}".strip()
    dates = pd.Index(np.concatenate([column.index for column in closes.values()])).unique()
    check_size(rows=len(dates), cells=len(dates) * len(closes))
    record.decisions.update(format="folder", files=[file.name for file in files])
    wide = pd.DataFrame(closes).sort_index().rename_axis("Date").reset_index(allow_duplicates=True)
    return np.vstack([wide.columns.to_numpy(object), wide.astype(object).where(wide.notna(), "")])


def _is_a_table(file: Path) -> bool:
    """Hidden files, and those by which Excel locks an open workbook, are none."""
    is_hidden = file.name.startswith((".", "~$"))
    return file.is_file() and not is_hidden and _ENDING.search(file.name) is not None


def _by_day(closes: pd.Series) -> pd.Series:
    """Vendors stamp a day's close with different times and zones."""
    days = closes.index.tz_localize(None).normalize()
    if not days.is_unique:
        raise DataError(f"{closes.name!r} has several prices a day. A folder holds daily closes.")
    return closes.set_axis(days)
