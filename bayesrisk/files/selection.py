"""Choose the columns or tickers of a table, and read their numbers by date."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files import series
from bayesrisk.files.asset_names import closest, names_in_header, names_in_rows
from bayesrisk.files.columns import (
    Column,
    chosen,
    described,
    empty_columns,
    matching,
    names_for,
)
from bayesrisk.files.numbers import (
    Numbers,
    is_number,
    ratio_of,
    read_numbers,
    sampled,
    settled_mark,
)
from bayesrisk.files.record import Record
from bayesrisk.files.table import Table
from bayesrisk.files.thousands import Setting
from bayesrisk.files.tickers import named_tickers, owners_of, ticker_column, widened
from bayesrisk.files.vocabulary import Role, field_of, names_splits


@dataclass(frozen=True)
class Selection:
    table: Table
    columns: list[Column]  # all that hold numbers
    setting: Setting
    ticker_position: int | None  # in a long table
    owners: pd.Series  # in a long table, the ticker of each row
    picked: list[Column] = field(default_factory=list)
    tickers: list[str] = field(default_factory=list)  # those picked, in a long table
    is_named: bool = False  # whether the caller chose the assets
    is_field_named: bool = False  # and their columns

    @property
    def is_long(self) -> bool:
        return self.ticker_position is not None

    def column_by_name(self) -> dict[str, Column]:
        """The names of the series that are read, each with the column that it comes from."""
        if self.is_long:
            return dict.fromkeys(self.tickers, self.picked[0])
        return dict(zip(names_for(self.picked), self.picked, strict=True))

    def asset_names(self, name: str) -> list[str]:
        """What the file itself calls the asset of a series."""
        if self.is_long:
            return [name]
        in_header = names_in_header(self.table, self.column_by_name()[name])
        return [*names_in_rows(self.table), *in_header]

    def numbers(self, column: Column, are_returns: bool = False) -> Numbers:
        cells, lines = self.table.body[:, column.position], self.table.lines[:, column.position]
        if names_splits(column.label):
            return Numbers(np.array([ratio_of(cell) for cell in cells], float), ".", "")
        are_returns = are_returns or column.role == Role.RETURN
        return read_numbers(cells, lines, column.label, self.setting, are_returns)

    def by_ticker(self, values: np.ndarray) -> pd.DataFrame:
        """Of a long table."""
        assert self.ticker_position is not None
        return widened(self.table, self.ticker_position, self.owners, values)[self.tickers]

    def field_of(self, name: Hashable, column: Column) -> pd.Series:
        """Another field of the series `name`, oldest first. Of a repeated date, the first row's."""
        values = pd.Series(self.numbers(column)[0], self.table.index)
        if self.is_long:
            values = values[(self.owners == name).to_numpy()]
        return values.groupby(level=0).first()


def _mark_of_crossing_prices(table: Table, columns: list[Column], setting: Setting) -> str | None:
    """A price that goes from 980 to 1,020 shows the mark of the other columns too."""
    for column in columns:
        cells, lines = table.body[:, column.position], table.lines[:, column.position]
        is_price = column.role != Role.OTHER or field_of(column.label)
        texts = [cell for cell in sampled(cells) if isinstance(cell, str) and is_number(cell)]
        if is_price and len({"," in text or "." in text for text in texts}) == 2:
            with suppress(DataError):  # it matters only if that column is read
                return read_numbers(cells, lines, column.label, setting).mark
    return None


def nothing_picked(table: Table, decimal: str | None, record: Record) -> Selection:
    position = ticker_column(table, record)
    columns = [column for column in described(table) if column.position != position]
    if not columns:
        raise DataError("It has no column of numbers.")
    elsewhere = settled_mark(sampled(table.body[:, [x.position for x in columns]]).ravel())
    setting = Setting(decimal, elsewhere, str(record.decisions.get("delimiter", "")))
    if position is not None and setting.delimiter == ",":
        setting = setting._replace(holds="amounts")  # neighbouring rows are no series
    elif position is None and not (decimal or elsewhere):
        setting = setting._replace(elsewhere=_mark_of_crossing_prices(table, columns, setting))
    owners = pd.Series(dtype=object) if position is None else owners_of(table, position, record)
    return Selection(table, columns, setting, position, owners)


def picked_by_label(selection: Selection, wanted: list[str], kind: str | None) -> Selection:
    """`wanted` may name columns or tickers. Without any, the table decides."""
    labels = [column.names for column in selection.columns]
    fields = [name for name in wanted if matching(name, labels)]
    others = [name for name in wanted if name not in fields]
    tickers = []
    if selection.is_long:
        tickers = named_tickers(selection.owners, others)
    elif not all(closest(name, [names_in_rows(selection.table)]) for name in others):
        fields = wanted  # so that the missing one is named
    picked = chosen(selection.columns, fields, kind)
    return replace(
        selection,
        picked=picked,
        tickers=tickers,
        is_named=bool(wanted),
        is_field_named=bool(fields),
    )


def values_of(selection: Selection, kind: str | None, record: Record) -> tuple[pd.DataFrame, str]:
    """The picked series by date, and why their size is in doubt if it is."""
    picked = selection.picked
    record.decisions["columns"] = labels = list(dict.fromkeys(column.label for column in picked))
    if selection.is_long and len(picked) > 1:
        raise DataError(f"It is a long table, so choose one of {labels} by column=.")
    arrays, marks, size_doubts = zip(
        *(selection.numbers(column, kind == "returns") for column in picked), strict=True
    )
    record.decisions["decimal"] = marks[-1]
    if selection.is_long:
        record.decisions["layout"] = "long"
        values = selection.by_ticker(arrays[0])
    else:
        named = dict(zip(names_for(picked), arrays, strict=True))
        values = pd.DataFrame(named, selection.table.index)
    values = _without_strays(values, selection, record)
    passed_over = [column.label for column in selection.columns if column not in picked]
    is_default = kind == "returns" and not selection.is_field_named
    if is_default and passed_over and series.look_like_prices(values.dropna(axis=1, how="all")):
        raise DataError(
            f"Column {labels[0]!r} holds prices, not returns. If one of {passed_over[:40]} holds "
            "the returns, name it by column=."
        )
    return values.dropna(axis=1, how="all"), next(filter(None, size_doubts), "")


def _without_strays(values: pd.DataFrame, selection: Selection, record: Record) -> pd.DataFrame:
    """Note the columns that are empty or dated otherwise, and drop those with a single value."""
    table = selection.table
    empty = [*values.columns[values.isna().all()]]
    if not selection.is_named:
        empty += [name for name in empty_columns(table) if not names_splits(name)]
    if values.shape[1] > 1 and empty:
        record.notes["empty"] = f"The columns {empty} have no values, and were left out."
    # Often a misspelt ticker, which would leave the others no dates in common.
    lone = [*values.columns[values.count() == 1]]
    if lone and not selection.is_named and values.count().max() >= 10:
        record.notes["lone"] = f"The assets {lone[:40]} have only one value, and were left out."
        values = values.drop(columns=lone)
    if len(selection.picked) > 1 and table.other_dates:
        record.notes["other_dates"] = (
            f"All columns were dated alike, though {list(table.other_dates)} hold other dates. "
            "If those belong to an asset, read it alone by column= and date_column=."
        )
    return values
