"""The closing prices of a table's picked series."""

from collections.abc import Hashable

import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files import series
from bayesrisk.files.columns import Column
from bayesrisk.files.record import Record
from bayesrisk.files.selection import Selection, picked_by_label, values_of
from bayesrisk.files.splits import Splits


def closes_in(selection: Selection, record: Record) -> pd.DataFrame:
    """The picked prices as they are written, oldest first."""
    values, size_flag = values_of(selection, "prices", record)
    closes = series.in_order(values, record)
    if closes.empty or series.are_returns(closes, [selection.picked[0].role] * closes.shape[1]):
        raise DataError("It holds no prices. For a file of returns, use read_returns.")
    if size_flag:
        raise DataError(size_flag)
    record.decisions["kind"] = "prices"
    record_asset(selection, closes, record)
    check_all_are_assets(selection, closes)
    return closes


def check_all_are_assets(selection: Selection, prices: pd.DataFrame) -> None:
    if not selection.is_named and len(selection.picked) > 1 and prices.shape[1] > 1:
        series.check_not_one_assets_range(prices)
        series.check_no_volumes(prices)


def record_asset(selection: Selection, values: pd.DataFrame, record: Record) -> None:
    if values.shape[1] == 1:
        record.decisions["asset"] = next(iter(selection.asset_names(values.columns[0])), None)


def splits_of(selection: Selection) -> Splits:
    closes = dict[Hashable, Column](selection.column_by_name().items())
    return Splits(selection.columns, closes, selection.field_of)


def adjusted_closes(selection: Selection, record: Record) -> pd.DataFrame:
    """Every asset's closes, with the splits that the table lists undone."""
    picked = picked_by_label(selection, [], "prices")
    return splits_of(picked).undone(closes_in(picked, record), record)
