"""Read positions from a file, as brokers and funds export them."""

from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError, check_choice
from bayesrisk.files.atomic import as_path
from bayesrisk.files.cells import read_grid
from bayesrisk.files.positions.amounts import (
    file_setting,
    read_fields,
    settled_fields,
    with_shorts,
)
from bayesrisk.files.positions.cash import find_cash, record_cash
from bayesrisk.files.positions.currency import (
    are_in_another_currency,
    currency_of_each,
    find_currency,
)
from bayesrisk.files.positions.entries import entries_of
from bayesrisk.files.positions.headings import Field
from bayesrisk.files.positions.kinds import (
    as_rows_of_a_book,
    has_kinds,
    note_options,
    with_a_books_headers,
)
from bayesrisk.files.positions.layout import Listing, delimiter_of, find_listing
from bayesrisk.files.positions.lots import merged_lots, note_spellings, other_columns
from bayesrisk.files.positions.roles import find_roles, label_of
from bayesrisk.files.positions.rows import rows_with_amounts
from bayesrisk.files.positions.totals import find_totals
from bayesrisk.files.positions.weights import weight_divisor
from bayesrisk.files.record import Record
from bayesrisk.files.source import Dialect, reporting

_AMOUNTS = ("quantity", "value", "weight")


def read_positions(
    path: str | PathLike[str],
    *,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    amounts: str | None = None,
    as_book: bool = False,
) -> pd.DataFrame:
    """Positions from a CSV, TSV, Excel or Parquet file, such as a broker's or a fund's export.

    Titles, footers, totals and cash are left out, and the lots of a position are added up. A short
    position is negative.

    Parameters
    ----------
    path : path
        A local file, which may be gzipped or zipped.
    decimal : {".", ","}, optional
        Needed where nothing in the file shows whether 1,500 is 1500 or 1.5.
    delimiter, encoding : str, optional
        Of a text file.
    sheet : str or int, optional
        Of a spreadsheet.
    amounts : {"quantity", "value", "weight"}, optional
        What the numbers are, where neither a header nor a currency or percent sign says so.
    as_book : bool
        Keep every position as a row for `Book`: cash too, lots apart, and each in its own currency.
        A file whose column ``kind`` names futures, options or bonds is always read so.

    Returns
    -------
    pandas.DataFrame
        A row for each position: ``asset``; whichever of ``quantity``, ``value`` and ``weight`` (a
        fraction) the file has; and its other columns, under lower-case names. ``attrs`` has the
        ``"cash"`` and its ``"cash_weight"``, the ``"currency"`` if the file names it, and under
        ``"notes"`` what was warned of.

    Raises
    ------
    DataError
        If the values are in several currencies, a thousands mark is ambiguous, or a position's
        amount is no number.

    Warns
    -----
    DataWarning
        Of a total that is not the sum of the rows, rows or tables that were left out, and amounts
        whose meaning or size is in doubt.
    """
    if amounts is not None:
        check_choice("amounts", amounts, _AMOUNTS)
    dialect = Dialect(decimal=decimal, delimiter=delimiter, encoding=encoding, sheet=sheet)
    file = as_path(path)
    with reporting(file.name) as record:
        grid = read_grid(file, encoding, delimiter, sheet, record, delimiter_of)
        if sheet is None and (others := record.decisions.get("other_sheets")):
            record.notes["sheets"] = (
                f"Only the sheet {record.decisions['sheet']!r} was read, and not {others}. Choose "
                "one by sheet=."
            )
        listing = find_listing(grid, record)
        positions = _positions(
            listing, dialect.decimal, amounts, as_book or has_kinds(listing), record
        )
    positions.attrs = {**record.attrs()}
    return positions


def _rows(listing: Listing, is_kept: np.ndarray) -> Listing:
    return replace(listing, body=listing.body[is_kept], lines=listing.lines[is_kept])


def _without_values(numbers: pd.DataFrame, rows: np.ndarray, listing: Listing) -> pd.DataFrame:
    """A book takes a value to be in its row's own currency, so a converted one must go."""
    lacks_quantity = numbers.reindex(columns=["quantity"]).iloc[rows, 0].isna().to_numpy()
    if lacks_quantity.any():
        raise DataError(
            f"The value on line {listing.lines[rows[lacks_quantity][0]]} is not in that row's own "
            "currency. Give its quantity, or its local value alone."
        )
    return numbers.assign(value=numbers["value"].mask(np.isin(np.arange(len(numbers)), rows)))


def _positions(
    listing: Listing, decimal: str | None, amounts: str | None, as_book: bool, record: Record
) -> pd.DataFrame:
    listing = with_a_books_headers(listing) if as_book else listing
    roles = find_roles(listing)
    listing = rows_with_amounts(listing, roles, record)
    places = settled_fields(listing, roles, amounts, record)
    setting = file_setting(listing, roles, decimal, record)
    numbers = read_fields(listing, places, roles.price, setting, record)
    numbers = with_shorts(numbers, listing, roles.side, record)

    entries = entries_of(listing, roles, numbers)
    is_cash = find_cash(listing, roles.kinds, entries)
    is_total = find_totals(entries, numbers, is_cash, record)
    is_position = ~is_total if as_book else ~is_cash & ~is_total
    if not is_position.any():
        raise DataError("It has no positions, but only cash or totals.")
    of_the_rows = _rows(listing, ~is_total), places.get(Field.VALUE), roles.price, roles.currencies
    if as_book:
        currencies = currency_of_each(*of_the_rows)
        if Field.VALUE in places:
            kept, value = _rows(listing, ~is_total), places[Field.VALUE]
            converted = are_in_another_currency(
                kept, value, roles.currencies, numbers[~is_total], currencies
            )
            numbers = _without_values(numbers, np.flatnonzero(~is_total)[converted], listing)
    else:
        record.decisions["currency"] = find_currency(*of_the_rows, numbers[~is_total])
    if Field.WEIGHT in places:
        weights = numbers["weight"][~is_total]
        numbers["weight"] /= weight_divisor(listing, places[Field.WEIGHT], weights, record)
    if not as_book:
        record_cash([entries[i] for i in np.flatnonzero(is_cash)], numbers[is_cash], record)

    used = {Field.ASSET: roles.names[0], **places}
    record.decisions["columns"] = {x.value: label_of(listing, place) for x, place in used.items()}
    table = numbers.loc[is_position, [x for x in _AMOUNTS if x in numbers]].reset_index(drop=True)
    table.insert(0, "asset", [entries[i].name for i in np.flatnonzero(is_position)])
    others = other_columns(_rows(listing, is_position), roles, list(used.values()), setting)
    note_spellings(table["asset"], record)
    if as_book:
        record.decisions["is_book"] = True
        return as_rows_of_a_book(
            pd.concat([table, others], axis=1), currencies, is_cash[is_position]
        )
    _note_missing_amounts(table, record)
    table = pd.concat([table, others], axis=1)
    note_options(table, record)
    return merged_lots(table, record)


def _note_missing_amounts(table: pd.DataFrame, record: Record) -> None:
    for name in _AMOUNTS:
        if name not in table or (name == "weight" and "value" in table):
            continue
        if lacking := table.loc[table[name].isna(), "asset"].tolist():
            record.notes["incomplete"] = (
                f"The {name} of {', '.join(map(repr, lacking[:10]))} is missing, and was left as "
                "NaN. Fill it in, or remove the row."
            )
            return
