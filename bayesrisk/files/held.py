"""Read from a price file the assets that a book holds, by the names that the book gives them."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from os import PathLike
from typing import TypedDict, Unpack

import pandas as pd

from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.files.asset_names import check_one_match, closest, names_in_header, names_in_rows
from bayesrisk.files.closes import closes_in
from bayesrisk.files.columns import Column, empty_columns, preferred, quoted_close
from bayesrisk.files.numbers import as_label
from bayesrisk.files.reading import check_kind_and_units, returns_in, series_if_single
from bayesrisk.files.record import Record
from bayesrisk.files.selection import Selection
from bayesrisk.files.source import Dialect, read_series
from bayesrisk.files.vocabulary import Role, asset_in, is_field_name, names_assets


class DialectOptions(TypedDict, total=False):
    dayfirst: bool | None
    decimal: str | None
    delimiter: str | None
    encoding: str | None
    sheet: str | int | None
    date_column: str | None


def returns_of_assets(
    path: str | PathLike[str],
    assets: Iterable[Hashable],
    *,
    kind: str | None = None,
    units: str | None = None,
    may_be_empty: bool = False,
    **dialect: Unpack[DialectOptions],
) -> pd.Series | pd.DataFrame:
    """What `read_returns` gives, for these assets and in their order.

    Parameters
    ----------
    path : path
    assets : list of str
        Names from a positions file or a saved result. A file of one asset that does not name it
        serves for a single name.
    kind, units, **dialect
        As for `read_returns`.
    may_be_empty : bool
        Take a column without values, as a short file has over a holiday, and give it NaN.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        ``attrs["assets"]`` maps each name to that of its series. Two spellings of one asset share
        a series.
    """
    check_kind_and_units(kind, units)
    names = _as_names(assets)

    def build(selection: Selection, record: Record) -> pd.DataFrame:
        empty = _with_empty_columns(selection, names) if may_be_empty else []
        others = [name for name in names if name not in empty]
        selection, series_names = _picked_by_asset(selection, others, kind, quoted=False)
        returns = returns_in(selection, kind, units, record)
        _check_all_have_values(series_names, returns)
        record.decisions["assets"] = series_names | {name: name for name in empty}
        return returns.reindex(columns=[*returns, *empty])

    return series_if_single(read_series(path, Dialect(**dialect), build))


def quoted_prices(
    path: str | PathLike[str],
    assets: Iterable[Hashable],
    *,
    kind: str | None = None,
    units: str | None = None,
    **dialect: Unpack[DialectOptions],
) -> pd.DataFrame:
    """Each asset's closes as they were quoted, not adjusted.

    Parameters
    ----------
    path, assets, kind, units, **dialect
        As for `returns_of_assets`.

    Returns
    -------
    pandas.DataFrame
        By date, and by the names in `assets`.
    """
    check_kind_and_units(kind, units)
    names = _as_names(assets)

    def build(selection: Selection, record: Record) -> pd.DataFrame:
        selection, series_names = _picked_by_asset(selection, names, "prices", quoted=True)
        is_priced = any(column.role != Role.RETURN for column in selection.picked)
        if kind == "returns" and all(x.role in (None, Role.RETURN) for x in selection.picked):
            is_priced = False
        if not is_priced and kind != "prices":
            raise DataError("It holds no prices to value quantities with. Give amounts of money.")
        closes = closes_in(selection, record)
        _check_all_have_values(series_names, closes)
        return closes[list(series_names.values())].set_axis(names, axis=1)

    return read_series(path, Dialect(**dialect), build)


def _with_empty_columns(selection: Selection, names: list[Hashable]) -> list[Hashable]:
    """Those of `names` whose column has no values, as long as another's has."""
    headers = [[header] for header in empty_columns(selection.table)]
    empty = [name for name in names if closest(as_label(name), headers)]
    return empty if len(empty) < len(names) else []


def _as_names(assets: Iterable[Hashable]) -> list[Hashable]:
    names: list[Hashable] = [assets] if isinstance(assets, str) else list(dict.fromkeys(assets))
    if not names:
        raise ArgumentError("assets must name at least one asset.")
    return names


def _check_all_have_values(series_names: dict[Hashable, str], table: pd.DataFrame) -> None:
    for name, series_name in series_names.items():
        if series_name not in table:
            raise DataError(f"It has no prices of {name!r}: its cells are empty.")


def _picked_by_asset(
    selection: Selection, names: list[Hashable], kind: str | None, quoted: bool
) -> tuple[Selection, dict[Hashable, str]]:
    """The selection of these assets, and the name of each one's series."""
    usual = preferred(selection.columns, kind)
    if selection.is_long:
        known = _names_by_ticker(selection)
        tickers = {name: _ticker_of(as_label(name), known) for name in names}
        picked = [_quoted(selection.columns, x) for x in usual] if quoted else usual
        unique = list(dict.fromkeys(tickers.values()))
        return replace(selection, picked=picked, tickers=unique, is_named=True), tickers
    columns = _columns_of(selection, names, usual, kind)
    if quoted:
        columns = {name: _quoted(selection.columns, x) for name, x in columns.items()}
    picked = list(dict.fromkeys(columns.values()))
    selection = replace(selection, picked=picked, is_named=True, is_field_named=True)
    series_names = {column: name for name, column in selection.column_by_name().items()}
    return selection, {name: series_names[column] for name, column in columns.items()}


def _quoted(columns: list[Column], close: Column) -> Column:
    """Beside "AAA Adj", the quoted close may be headed by the name alone."""
    name = asset_in(close.label)
    bare = [x for x in columns if x.role is None and x.label == name]
    return bare[0] if bare and close.role == Role.ADJUSTED else quoted_close(columns, close)


def _names_by_ticker(selection: Selection) -> dict[str, list[str]]:
    """A long table may have a ticker, a name and an ISIN for each asset."""
    table = selection.table
    places = [i for i, labels in enumerate(table.header.T) if any(map(names_assets, labels))]
    last_rows = selection.owners[selection.owners != ""].drop_duplicates(keep="last")
    return {
        ticker: [ticker, *filter(None, map(as_label, table.body[row, places]))]
        for row, ticker in last_rows.items()
    }


def _ticker_of(name: str, known: dict[str, list[str]]) -> str:
    available = list(known)
    matches = [available[i] for i in closest(name, list(known.values()))]
    check_one_match(name, matches, available)
    return matches[0]


def _columns_of(
    selection: Selection, names: list[Hashable], usual: list[Column], kind: str | None
) -> dict[Hashable, Column]:
    """Each asset's column in a wide table, whose `usual` columns are read if none is named."""
    table = selection.table
    candidates = [x for x in selection.columns if x.role != Role.OTHER or x in usual]
    if len(usual) > 1:
        # Among several assets, a ticker may be spelt like a field.
        candidates += [x for x in selection.columns if x not in candidates and _is_bare(x)]
    known = {x: [*names_in_header(table, x), x.label] for x in candidates}
    if len(usual) > 1:
        known = {x: [*aliases, *_parts_of(x)] for x, aliases in known.items()}
    named_as = [*names_in_rows(table), *names_in_header(table, usual[0])] if len(usual) == 1 else []
    available = named_as[:1] or [aliases[0] for x, aliases in known.items() if x in usual]
    columns = {}
    for name in names:
        label = "" if name is None else as_label(name)
        matches = [candidates[i] for i in closest(label, list(known.values()))]
        if len(usual) == 1 and not matches:
            stands_for_any = len(names) == 1 and (not named_as or is_field_name(label))
            if stands_for_any or closest(label, [named_as]):
                matches = usual
        matches = preferred(matches, kind)
        check_one_match(label, [f"{x.asset} {x.label}".strip() for x in matches], available)
        columns[name] = matches[0]
    return columns


def _is_bare(column: Column) -> bool:
    return not column.asset and not is_field_name(column.label) and column.label.isalpha()


def _parts_of(column: Column) -> list[str]:
    """What else may tell one of several assets from the others."""
    parts = [column.asset, f"{column.asset} {column.label}".strip()]
    if column.role not in (None, Role.OTHER):
        parts.append(asset_in(column.label))
    return [part for part in parts if part]
