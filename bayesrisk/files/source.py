"""Open a file as the caller's options say, and report on it under its name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, check_choice, quietly, warn
from bayesrisk.files.atomic import as_path
from bayesrisk.files.cells import read_grid
from bayesrisk.files.closes import adjusted_closes
from bayesrisk.files.folder import folder_grid
from bayesrisk.files.plain import plain_table
from bayesrisk.files.record import Record
from bayesrisk.files.selection import Selection, nothing_picked
from bayesrisk.files.table import Table, find_table


@dataclass(frozen=True)
class Dialect:
    """How the caller says that a file is written. None leaves it to the reader."""

    dayfirst: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    date_column: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        mark = self.delimiter
        separates = isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n\0'
        for name, fits, expected in (
            ("dayfirst", isinstance(self.dayfirst, Integral | np.bool_), "True or False"),
            ("delimiter", separates, "one character that can part cells"),
            ("encoding", isinstance(self.encoding, str), "a name such as 'cp1252'"),
            ("sheet", isinstance(self.sheet, str | Integral), "a name or a position"),
            ("date_column", isinstance(self.date_column, str), "a column's name"),
        ):
            value = getattr(self, name)
            if value is not None and not fits:
                raise ArgumentError(f"{name} must be {expected}, not {value!r}.")


@contextmanager
def reporting(file_name: str) -> Iterator[Record]:
    """Yield a record to fill. Errors get the file's name, and the notes become warnings."""
    record = Record({"file": file_name})
    try:
        yield record
    except DataError as error:
        guess = record.notes.get("encoding", "")
        raise DataError(f"{file_name}: {error} {guess}".strip()) from None
    for message in record.notes.values():
        warn(f"{file_name}: {message}", DataWarning)


def _table_of_file(file: Path, dialect: Dialect, record: Record) -> Table:
    is_told = dialect != Dialect(dayfirst=dialect.dayfirst)
    table = None if is_told else plain_table(file, record)
    if table is None:
        grid = read_grid(file, dialect.encoding, dialect.delimiter, dialect.sheet, record)
        table = find_table(grid, dialect.date_column, dialect.dayfirst, record)
    return table


def _table_of_folder(folder: Path, dialect: Dialect, record: Record) -> Table:
    def read_closes(file: Path) -> pd.DataFrame:
        with quietly():  # the folder's own record repeats the notes
            return read_series(file, dialect, adjusted_closes)

    return find_table(folder_grid(folder, read_closes, record), "Date", None, record)


def read_series(
    path: str | PathLike[str], dialect: Dialect, build: Callable[[Selection, Record], pd.DataFrame]
) -> pd.DataFrame:
    """What `build` makes of a file's table of dates and numbers, with the record in its attrs."""
    file = as_path(path)
    with reporting(file.name or str(file)) as record:
        read_table = _table_of_folder if file.is_dir() else _table_of_file
        table = read_table(file, dialect, record)
        lines = table.lines if table.lines.size else np.zeros(1)
        record.decisions.update(first_line=int(lines.min()), last_line=int(lines.max()))
        result = build(nothing_picked(table, dialect.decimal, record), record)
    if not isinstance(result.index, pd.DatetimeIndex):
        result = result.reset_index(drop=True)
    result.attrs = {**record.attrs()}
    return result
