"""Read returns or prices from a file."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Integral
from os import PathLike

import numpy as np
import pandas as pd

from bayesrisk.data.units import UNITS, Recorded, compounding_of, scale_of, units_with
from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, check_choice, warn
from bayesrisk.files import series
from bayesrisk.files.atomic import as_path
from bayesrisk.files.cells import read_grid
from bayesrisk.files.changes import returns_of
from bayesrisk.files.columns import (
    Column,
    chosen,
    described,
    empty_columns,
    matching,
    names_for,
    range_columns,
)
from bayesrisk.files.marks import marked_scale, units_shown
from bayesrisk.files.numbers import read_numbers, sampled, settled_mark
from bayesrisk.files.plain import plain_table
from bayesrisk.files.record import Record
from bayesrisk.files.splits import note_splits
from bayesrisk.files.table import Table, find_table
from bayesrisk.files.tickers import ticker_column, widened
from bayesrisk.files.vocabulary import Role


def read_returns(
    path: str | PathLike[str],
    column: str | Sequence[str] | None = None,
    *,
    kind: str | None = None,
    units: str | None = None,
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
    units : str, optional
        What a file's returns are, or what its prices should become: "log", "simple",
        "log-percent", "simple-percent", or "difference" for money. "decimal" and "percent" leave
        log against simple open.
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
        A Series for one asset. ``attrs`` records what was decided: under ``"units"`` what the
        returns are, unless that is in doubt, and under ``"notes"`` what was warned of.

    Warns
    -----
    DataWarning
        Of repeated rows, unsorted dates, dropped dates, columns or tables, tickers spelt in two
        ways, an uncertain encoding, and jumps like splits.
    """
    for name, value, choices in (("kind", kind, ("prices", "returns")), ("units", units, UNITS)):
        if value is not None:
            check_choice(name, value, choices)
    build = partial(_returns, wanted=_names(column), kind=kind, units=units, decimal=decimal)
    returns = _read(path, build, dayfirst, decimal, delimiter, encoding, sheet, date_column)
    result = returns.iloc[:, 0] if returns.shape[1] == 1 else returns
    result.attrs = returns.attrs
    return result


def read_prices(
    path: str | PathLike[str],
    column: str | Sequence[str] | None = None,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    date_column: str | None = None,
) -> pd.DataFrame:
    """Prices from a file, by date and oldest first.

    Parameters
    ----------
    path, column, dayfirst, decimal, delimiter, encoding, sheet, date_column
        As for `read_returns`.

    Returns
    -------
    pandas.DataFrame
        For one asset, those of the columns ``open``, ``high``, ``low`` and ``close`` that the file
        has. If it has an adjusted close, all are adjusted alike. For several assets, their closes,
        with NaN where one has no price. ``attrs`` is as for `read_returns`.
    """
    build = partial(_prices, wanted=_names(column), decimal=decimal)
    return _read(path, build, dayfirst, decimal, delimiter, encoding, sheet, date_column)


def _read(
    path: str | PathLike[str],
    build: Callable[..., pd.DataFrame],
    dayfirst: bool | None,
    decimal: str | None,
    delimiter: str | None,
    encoding: str | None,
    sheet: str | int | None,
    date_column: str | None,
) -> pd.DataFrame:
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    _check_options(dayfirst, delimiter, encoding, sheet, date_column)
    record = Record({"file": (file := as_path(path)).name})
    try:
        told = encoding or delimiter or date_column or decimal or sheet is not None
        table = None if told else plain_table(file, record)
        if table is None:
            grid = read_grid(file, encoding, delimiter, sheet, record)
            table = find_table(grid, date_column, dayfirst, record)
        lines = table.lines if table.lines.size else np.zeros(1)
        record.decisions.update(first_line=int(lines.min()), last_line=int(lines.max()))
        found = build(table, record=record)
    except DataError as error:
        guess = record.notes.get("encoding", "")
        raise DataError(f"{file.name}: {error} {guess}".strip()) from None
    for message in record.notes.values():
        warn(f"{file.name}: {message}", DataWarning)
    if not isinstance(found.index, pd.DatetimeIndex):
        found = found.reset_index(drop=True)
    found.attrs = {**record.decisions, "notes": record.notes}
    return found


def _check_options(
    dayfirst: object, delimiter: object, encoding: object, sheet: object, date_column: object
) -> None:
    separates = isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n\0'
    for name, value, fits, expected in (
        ("dayfirst", dayfirst, isinstance(dayfirst, Integral | np.bool_), "True or False"),
        ("delimiter", delimiter, separates, "one character that can part cells"),
        ("encoding", encoding, isinstance(encoding, str), "a name such as 'cp1252'"),
        ("sheet", sheet, isinstance(sheet, str | Integral), "a name or a position"),
        ("date_column", date_column, isinstance(date_column, str), "a column's name"),
    ):
        if value is not None and not fits:
            raise ArgumentError(f"{name} must be {expected}, not {value!r}.")


def _names(column: object) -> list[str]:
    if column is None:
        return []
    if isinstance(column, Iterable) and pd.api.types.is_list_like(column):
        return [str(x) for x in column]
    return [str(column)]


def _returns(
    table: Table,
    wanted: list[str],
    kind: str | None,
    units: str | None,
    decimal: str | None,
    record: Record,
) -> pd.DataFrame:
    decisions = record.decisions
    values, picked = _values(table, wanted, kind, decimal, record)
    rows, values = len(values), series.in_order(values.dropna(axis=1, how="all"), record)
    if len(values) < 2:
        raise DataError("It has fewer than two rows with values.")
    role_by_asset = dict(zip(names_for(picked), (x.role for x in picked), strict=True))
    roles = [role_by_asset.get(name, picked[0].role) for name in values]
    decisions["kind"] = kind = kind or series.kind_of(values, roles)
    marked = marked_scale(table, picked)
    if marked == "percent":
        decisions["percent"] = True
    if kind == "prices":
        if not wanted and len(picked) > 1:
            series.check_not_one_assets_range(values)
            series.check_no_volumes(values)
        units = units_with(scale_of(units or "log"), compounding_of(units or "log") or "log")
        returns = returns_of(values, units, record)
        if units != "difference":
            note_splits(values, record)
    else:
        returns = series.given_returns(values, scale_of(units) if units else marked)
        units = units_shown(returns, picked, marked, units, record)
    if returns.empty:
        raise DataError("Its columns have no two dates in common. Choose some by column=.")
    decisions["rows_dropped"] = rows - len(returns) - (kind == "prices")
    if units:
        decisions["units"] = Recorded.of(units, returns.to_numpy())
    return returns


def _prices(table: Table, wanted: list[str], decimal: str | None, record: Record) -> pd.DataFrame:
    values, picked = _values(table, wanted, "prices", decimal, record)
    closes = series.in_order(values.dropna(axis=1, how="all"), record)
    roles = [picked[0].role] * closes.shape[1]
    if closes.empty or series.are_returns(closes, roles):
        raise DataError("It holds no prices. For a file of returns, use read_returns.")
    record.decisions["kind"] = "prices"
    if closes.shape[1] > 1:
        if not wanted and len(picked) > 1:
            series.check_not_one_assets_range(closes)
            series.check_no_volumes(closes)
        return closes

    def beside(column: Column) -> pd.Series:
        own = _values(table, wanted, "prices", decimal, quiet := Record({}), column)[0]
        return series.in_order(own, quiet).iloc[:, 0].reindex(closes.index)

    fields, plain = range_columns(described(table), picked[0])
    close = closes.iloc[:, 0]
    factor = close / beside(plain) if fields and plain != picked[0] else 1.0
    ranges = {x: factor * beside(fields[x]) for x in ("open", "high", "low") if x in fields}
    return pd.DataFrame(ranges | {"close": close})


def _values(
    table: Table,
    wanted: list[str],
    kind: str | None,
    decimal: str | None,
    record: Record,
    only: Column | None = None,
) -> tuple[pd.DataFrame, list[Column]]:
    """By date and asset, and the columns that they come from."""
    ticker = ticker_column(table, record)
    columns = [column for column in described(table) if column.position != ticker]
    fields = [x for x in wanted if ticker is None or matching(x, [c.names for c in columns])]
    picked = [only] if only else chosen(columns, fields, kind)
    elsewhere = settled_mark(sampled(table.body[:, [c.position for c in columns]]).ravel())

    def numbers(column: Column) -> np.ndarray:
        cells, lines = table.body[:, column.position], table.lines[:, column.position]
        are_returns = kind == "returns" or column.role == Role.RETURN
        values, record.decisions["decimal"] = read_numbers(
            cells, lines, column.label, decimal, elsewhere, are_returns
        )
        return values

    record.decisions["columns"] = labels = list(dict.fromkeys(column.label for column in picked))
    if ticker is None:
        named = zip(names_for(picked), map(numbers, picked), strict=True)
        values = pd.DataFrame(dict(named), table.index)
    elif len(picked) > 1:
        raise DataError(f"It is a long table, so choose one of {labels} by column=.")
    else:
        tickers = [x for x in wanted if x not in fields]
        values = widened(table, ticker, numbers(picked[0]), tickers, record)
    empty = [*values.columns[values.isna().all()]]
    if values.shape[1] > 1 and (empty := empty + ([] if wanted else empty_columns(table))):
        record.notes["empty"] = f"The columns {empty} have no values, and were left out."
    # Often a misspelt ticker, which would leave the others no dates in common.
    if (
        not wanted
        and values.count().max() >= 10
        and (lone := [*values.columns[values.count() == 1]])
    ):
        record.notes["lone"] = f"The assets {lone[:40]} have only one value, and were left out."
        values = values.drop(columns=lone)
    if len(picked) > 1 and table.other_dates:
        record.notes["other_dates"] = (
            f"All columns were dated alike, though {list(table.other_dates)} hold other dates. "
            "If those belong to an asset, read it alone by column= and date_column=."
        )
    passed_over = [x.label for x in columns if x not in picked]
    if kind == "returns" and not fields and passed_over and series.look_like_prices(values):
        raise DataError(
            f"Column {labels[0]!r} holds prices, not returns. If one of {passed_over[:40]} holds "
            "the returns, name it by column=."
        )
    return values, picked
