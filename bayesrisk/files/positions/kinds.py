"""The rows of a file that a `Book` takes, each with its kind and its currency."""

import numpy as np
import pandas as pd

from bayesrisk.files.numbers import as_label
from bayesrisk.files.positions.layout import Listing

_DERIVED = {"future", "call", "put", "bond"}


def has_kinds(listing: Listing) -> bool:
    """Whether a column headed "kind" names a book's kinds, and some need more than a price."""
    for label, cells in zip(listing.labels, listing.body.T, strict=True):
        if label.strip().lower() == "kind":
            kinds = {as_label(cell).lower() for cell in cells}
            has_currencies = any(x.strip().lower() == "currency" for x in listing.labels)
            return bool(kinds & _DERIVED) or (has_currencies and bool(kinds & {"asset", "cash"}))
    return False


def as_rows_of_a_book(
    table: pd.DataFrame, currencies: list[str | None], is_cash: np.ndarray
) -> pd.DataFrame:
    """A row that reads like cash is cash, unless it has another kind."""
    if any(currencies):
        table = table.assign(currency=currencies)
    if not is_cash.any():
        return table
    kinds = table.get("kind", pd.Series(None, table.index, object)).astype(object)
    table = table.assign(kind=kinds.mask(is_cash & kinds.isna(), "cash"))
    is_cash = (table["kind"] == "cash").to_numpy()
    if {"quantity", "value"} <= set(table.columns):
        # A balance's quantity can be in another currency than its value.
        table["quantity"] = table["quantity"].mask(is_cash & table["value"].notna().to_numpy())
    return table.assign(asset=table["asset"].mask(is_cash & (table["asset"] == ""), "cash"))
