"""Read returns or prices from a file."""

from collections.abc import Hashable, Iterable, Sequence
from os import PathLike

import pandas as pd

from bayesrisk.data.units import UNITS, Recorded, compounding_of, scale_of, units_with
from bayesrisk.exceptions import ArgumentError, DataError, check_choice
from bayesrisk.files import series
from bayesrisk.files.asset_names import names_in_rows
from bayesrisk.files.changes import returns_of
from bayesrisk.files.closes import check_all_are_assets, closes_in, record_asset, splits_of
from bayesrisk.files.columns import range_columns
from bayesrisk.files.marks import marked_scale, units_shown
from bayesrisk.files.record import Record
from bayesrisk.files.selection import Selection, picked_by_label, values_of
from bayesrisk.files.source import Dialect, read_series
from bayesrisk.files.yields import note_yields

_KINDS = ("prices", "returns")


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
    """Read a CSV, TSV, Excel or Parquet file of prices, and give their log returns, oldest first.

    If the file already holds returns, they are given as they are. Only `path` is required, because
    the reader works out the other arguments from the file. If it cannot, the error names the
    argument to pass. A file may have up to 250 MB, 2,000,000 rows and 30,000,000 cells.

    Parameters
    ----------
    path : path
        A local file, which may be gzipped or zipped; or a folder with a file for each asset.
    column : str or list of str, optional
        The columns or tickers to read. The default is the adjusted close of an open-high-low-close
        table, and every column of numbers of any other table.
    kind : {"prices", "returns"}, optional
        Whether the file holds prices or returns.
    units : str, optional
        For a file of returns, the units that they are in. For a file of prices, the returns to
        compute. Choose "log", "simple", "log-percent", "simple-percent", or "difference" for money.
        "decimal" and "percent" state the scale without saying whether returns are log or simple.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter, encoding : str, optional
        The column separator and the character encoding of a text file.
    sheet : str or int, optional
        The sheet of a spreadsheet to read.
    date_column : str, optional
        The name of the column of dates.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        A Series for one asset, and a DataFrame for several. Its ``attrs`` record what the reader
        decided. ``attrs["units"]`` has the units, unless they are in doubt. ``attrs["asset"]`` has
        the name of a single asset, and ``attrs["notes"]`` has each warning under a short name.

    Warns
    -----
    DataWarning
        If rows are repeated or unsorted, if dates, columns or tables are left out, if a ticker is
        spelt in two ways, if the encoding is uncertain, if a jump looks like a stock split, or if
        yields are read as prices.

    Examples
    --------
    Write a file of prices, and read it back as log returns in percent.

    >>> import bayesrisk as br
    >>> br.datasets.ecb_rates()["USD"]["2021":"2024"].to_csv("usd.csv")
    >>> y = br.read_returns("usd.csv", units="log-percent")
    >>> y.tail(3).round(2).tolist()
    [0.38, 0.09, -0.53]
    >>> y.attrs["kind"], y.attrs["units"], y.attrs["notes"]
    ('prices', 'log-percent', {})
    """
    check_kind_and_units(kind, units)

    def build(selection: Selection, record: Record) -> pd.DataFrame:
        return returns_in(picked_by_label(selection, _names(column), kind), kind, units, record)

    dialect = Dialect(dayfirst, decimal, delimiter, encoding, sheet, date_column)
    return series_if_single(read_series(path, dialect, build))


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

    def build(selection: Selection, record: Record) -> pd.DataFrame:
        return _prices_in(picked_by_label(selection, _names(column), "prices"), record)

    dialect = Dialect(dayfirst, decimal, delimiter, encoding, sheet, date_column)
    return read_series(path, dialect, build)


def check_kind_and_units(kind: str | None, units: str | None) -> None:
    """Refuse unknown values, and say so where one belongs to the other argument."""
    if isinstance(kind, str) and kind in UNITS:
        raise ArgumentError(
            f"kind= says whether the file holds prices or returns. Pass units={kind!r} instead."
        )
    if isinstance(units, str) and units in _KINDS:
        raise ArgumentError(
            f"units= says what the returns are, such as 'log'. Pass kind={units!r} instead."
        )
    if kind is not None:
        check_choice("kind", kind, _KINDS)
    if units is not None:
        check_choice("units", units, UNITS)


def series_if_single(table: pd.DataFrame) -> pd.Series | pd.DataFrame:
    result = table.iloc[:, 0] if table.shape[1] == 1 else table
    result.attrs = table.attrs
    return result


def _names(column: str | Sequence[str] | None) -> list[str]:
    if column is None:
        return []
    if isinstance(column, Iterable) and pd.api.types.is_list_like(column):
        return [str(x) for x in column]
    return [str(column)]


def returns_in(
    selection: Selection, kind: str | None, units: str | None, record: Record
) -> pd.DataFrame:
    """The returns of the picked series."""
    decisions = record.decisions
    values, size_flag = values_of(selection, kind, record)
    rows, values = len(values), series.in_order(values, record)
    if len(values) < 2:
        raise DataError("It has fewer than two rows with values.")
    record_asset(selection, values, record)
    columns = selection.column_by_name()
    decisions["kind"] = kind = kind or series.kind_of(values, [columns[x].role for x in values])
    if size_flag and (kind == "returns" or units == "difference"):
        raise DataError(size_flag)  # only the ratios of prices are the same in both readings
    marked = marked_scale(selection.table, selection.picked)
    if marked == "percent":
        decisions["percent"] = True
    if kind == "prices":
        check_all_are_assets(selection, values)
        units = units_with(scale_of(units or "log"), compounding_of(units or "log") or "log")
        splits = splits_of(selection)
        values = splits.undone(values, record)
        returns = returns_of(values, units, record)
        if units != "difference":
            splits.note_others(values, record)
            note_yields(values, _descriptions(selection, marked), record)
    else:
        returns = series.given_returns(values, scale_of(units) if units else marked)
        units = units_shown(returns, selection.picked, marked, units, record)
    if returns.empty:
        raise DataError("Its columns have no two dates in common. Choose some by column=.")
    decisions["rows_dropped"] = rows - len(returns) - (kind == "prices")
    if units:
        decisions["units"] = Recorded.of(units, returns.to_numpy())
    return returns


def _prices_in(selection: Selection, record: Record) -> pd.DataFrame:
    written = closes_in(selection, record)
    splits = splits_of(selection)
    closes = splits.undone(written, record)
    if closes.shape[1] > 1:
        return closes
    name = closes.columns[0]
    close, close_column = closes[name], selection.column_by_name()[name]
    fields, unadjusted = range_columns(selection.columns, close_column)
    factor = (close / written[name]).fillna(1.0)
    if fields and unadjusted != close_column:
        factor = close / selection.field_of(name, unadjusted).reindex(close.index)
    ranges = {
        field: factor * selection.field_of(name, fields[field]).reindex(close.index)
        for field in ("open", "high", "low")
        if field in fields
    }
    return pd.DataFrame(ranges | {"close": close})


def _descriptions(selection: Selection, marked: str | None) -> dict[Hashable, str]:
    """All that the file says of each series: its names, its header, and a percent sign."""
    shared = [] if selection.is_long else names_in_rows(selection.table)
    if marked == "percent":
        shared.append("%")
    return {
        name: " ".join([name, column.label, column.asset, *shared])
        for name, column in selection.column_by_name().items()
    }
