"""Read returns from a file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, check_choice, warn
from bayesrisk.files import series
from bayesrisk.files.cells import read_grid
from bayesrisk.files.columns import (
    Column,
    chosen,
    described,
    empty_columns,
    matching,
    names_for,
    ticker_column,
)
from bayesrisk.files.numbers import cleaned, read_numbers, settled_mark
from bayesrisk.files.table import Table, find_table, sampled
from bayesrisk.files.vocabulary import Role


def read_returns(
    path: str | PathLike[str],
    column: str | Sequence[str] | None = None,
    *,
    kind: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    date_column: str | None = None,
) -> pd.Series | pd.DataFrame:
    """Log returns from a CSV, TSV, Excel or Parquet file of prices, oldest first.

    A file of returns stays as it is. Everything below is worked out from the file. Where it cannot
    be, the error names the argument that settles it. The limits are 250 MB, 2,000,000 rows and
    30,000,000 cells.

    Parameters
    ----------
    path : path
        A local file, which may be gzipped or zipped.
    column : str or list of str, optional
        Columns or tickers. By default, the adjusted close of an open-high-low-close table, and
        otherwise every column of numbers.
    kind : {"prices", "returns"}, optional
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    decimal : {".", ","}, optional
    delimiter, encoding : str, optional
        Of a text file.
    sheet : str or int, optional
        Of a spreadsheet.
    date_column : str, optional

    Returns
    -------
    pandas.Series or pandas.DataFrame
        A Series for one asset. ``attrs`` records what was decided, and under ``"notes"`` what was
        warned of.

    Warns
    -----
    DataWarning
        Of repeated rows, unsorted dates, dropped dates or columns, and jumps like splits.
    """
    for name, value, choices in (
        ("kind", kind, ("prices", "returns")),
        ("decimal", decimal, (".", ",")),
    ):
        if value is not None:
            check_choice(name, value, choices)
    if delimiter is not None and len(delimiter) != 1:
        raise ArgumentError(f"delimiter must be one character, not {delimiter!r}.")
    file, notes = Path(path).expanduser(), dict[str, str]()
    wanted = [] if column is None else [column] if np.ndim(column) == 0 else list(column)
    decisions: dict[str, Any] = {"file": file.name}
    try:
        grid = read_grid(file, encoding, delimiter, sheet, decisions)
        table = find_table(grid, date_column, dayfirst, decisions)
        values, roles = _values(table, wanted, decimal, decisions)
        if values.shape[1] > 1 and not wanted and (empty := empty_columns(table)):
            notes["empty"] = f"The columns {empty} have no values, and were left out."
        rows, values = len(values), series.in_order(values, decisions, notes)
        if len(values) < 2:
            raise DataError("It has fewer than two rows with values.")
        decisions["kind"] = kind = kind or series.kind_of(values, roles)
        if kind == "prices" and not wanted:
            series.check_not_one_assets_range(values)
        returns = (
            series.log_returns(values, notes) if kind == "prices" else series.given_returns(values)
        )
        if returns.empty:
            raise DataError("Its columns have no two dates in common. Choose some by column=.")
    except DataError as error:
        raise DataError(f"{file.name}: {error}") from None
    decisions["rows_dropped"] = rows - len(returns) - (kind == "prices")
    for message in notes.values():
        warn(f"{file.name}: {message}", DataWarning)
    returns = returns if table.days is not None else returns.reset_index(drop=True)
    result = returns.iloc[:, 0] if returns.shape[1] == 1 else returns
    result.attrs = decisions | {"notes": notes}
    return result


def _values(
    table: Table, wanted: list[Any], decimal: str | None, decisions: dict[str, Any]
) -> tuple[pd.DataFrame, list[Role | None]]:
    """By date and asset, and what the header says of each."""
    ticker = ticker_column(table)
    columns = [column for column in described(table) if column.position != ticker]
    fields = [x for x in wanted if ticker is None or matching(x, [c.names for c in columns])]
    picked = chosen(columns, fields)
    elsewhere = settled_mark(sampled(table.body[:, [c.position for c in columns]]).ravel())

    def numbers(column: Column) -> np.ndarray:
        cells = table.body[:, column.position]
        values, decisions["decimal"] = read_numbers(
            cells, table.lines, column.label, decimal, elsewhere
        )
        if any("%" in str(cell) for cell in sampled(cells)):
            decisions["percent"] = True
        return values

    decisions["columns"] = list(dict.fromkeys(column.label for column in picked))
    index = _index(table, decisions)
    if ticker is None:
        values = dict(zip(names_for(picked), map(numbers, picked), strict=True))
        return pd.DataFrame(values, index), [column.role for column in picked]
    if len(picked) > 1:
        raise DataError(f"It is a long table, so choose one of {decisions['columns']} by column=.")
    owners = np.array([cleaned(str(cell)).removesuffix(".0") for cell in table.body[:, ticker]])
    tickers = list(dict.fromkeys(owners.tolist()))
    asked = {name: matching(name, [[x] for x in tickers]) for name in wanted if name not in fields}
    if unknown := [name for name, found in asked.items() if not found]:
        raise DataError(
            f"It has no column or ticker {unknown[0]!r}; its tickers are {tickers[:40]}."
        )
    tickers = [tickers[found[0]] for found in asked.values()] or tickers
    long = pd.DataFrame({"time": index, "asset": owners, "value": numbers(picked[0])})
    long["copy"] = long.groupby(["time", "asset"]).cumcount()
    wide = long.pivot(index=["time", "copy"], columns="asset", values="value").droplevel("copy")
    decisions["layout"] = "long"
    return wide[tickers].rename_axis(columns=None), [picked[0].role] * len(tickers)


def _index(table: Table, decisions: dict[str, Any]) -> pd.Index:
    if table.days is None or table.moments is None:
        decisions["date_order"] = "none: the rows are taken as oldest first"
        return pd.Index(table.lines)
    # With about one time on each day, the data are daily, and the time of day says nothing.
    daily = table.moments.nunique() <= 1.1 * table.days.nunique()
    return (table.days if daily else table.moments).as_unit("ns").rename("time")
