"""The rows of a file that a `Book` takes, each with its kind and its currency."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.files.numbers import as_label
from bayesrisk.files.positions.layout import Listing
from bayesrisk.files.record import Record

_DERIVED = {"future", "call", "put", "bond"}
# Brokers' headers for the terms of a book.
TERMS = {
    "expiry": ("expiration", "expiration date", "expiry date", "exp date"),
    "strike": ("strike price", "exercise price"),
    "volatility": ("implied vol", "implied volatility", "iv", "vol"),
    "multiplier": ("contract size", "mult", "point value"),
    "maturity": ("maturity date",),
}
_CLASSES = (
    *("put/call", "call/put", "right", "type", "sec type", "security type", "asset type"),
    *("instrument type", "asset class", "asset category"),
)
_OPTIONS = (
    *("option", "options", "opt", "fop", "equity option", "equity options", "index option"),
    *("index options", "stock option", "equity and index options", "options on futures"),
)
_KIND_BY_WORD = {"p": "put", "c": "call", "fut": "future", "futures": "future"}
_KIND_BY_WORD |= dict.fromkeys(_OPTIONS, "option")


def has_kinds(listing: Listing) -> bool:
    """Whether a column headed "kind" names a book's kinds, and some need more than a price."""
    for label, cells in zip(listing.labels, listing.body.T, strict=True):
        if label.strip().lower() == "kind":
            kinds = {as_label(cell).lower() for cell in cells}
            has_currencies = any(x.strip().lower() == "currency" for x in listing.labels)
            return bool(kinds & _DERIVED) or (has_currencies and bool(kinds & {"asset", "cash"}))
    return False


def with_a_books_headers(listing: Listing) -> Listing:
    labels = [label.strip().lower() for label in listing.labels]
    renamed = {x: term for term, names in TERMS.items() if term not in labels for x in names}
    pairs = zip(labels, listing.labels, strict=True)
    return replace(listing, labels=[renamed.get(label, given) for label, given in pairs])


def _kinds_in(table: pd.DataFrame) -> pd.Series:
    """From a column such as "Type". An option that is not said to be a call or a put stays one."""
    kinds = pd.Series(None, table.index, object)
    known = {*_DERIVED, "option"} - (set() if "maturity" in table else {"bond"})
    for name in _CLASSES:
        if name in table:
            words = table[name].astype(str).str.strip().str.lower().replace(_KIND_BY_WORD)
            kinds = kinds.mask(kinds.isna() & words.isin(known), words)
    return kinds


def note_options(table: pd.DataFrame, record: Record) -> None:
    """In a plain list, an option would count as a holding of the asset that it is named for."""
    is_option = _kinds_in(table).isin(["option", "call", "put"])
    if is_option.any():
        names = ", ".join(map(repr, table["asset"][is_option].unique()[:5]))
        record.notes["options"] = (
            f"The file marks {names} as options, but a plain list holds each row like a share, "
            "so their risk is wrong. Remove those rows, or add a column kind with call or put, "
            "and the columns strike, expiry, volatility and multiplier."
        )


def as_rows_of_a_book(
    table: pd.DataFrame, currencies: list[str | None], is_cash: np.ndarray
) -> pd.DataFrame:
    """A row that reads like cash is cash, unless it has another kind."""
    if any(currencies):
        table = table.assign(currency=currencies)
    kinds = table["kind"].astype(object) if "kind" in table else _kinds_in(table)
    if kinds.isna().all() and not is_cash.any():
        return table
    table = table.assign(kind=kinds.mask(is_cash & kinds.isna(), "cash"))
    is_cash = (table["kind"] == "cash").to_numpy()
    if {"quantity", "value"} <= set(table.columns):
        # A balance's quantity can be in another currency than its value.
        table["quantity"] = table["quantity"].mask(is_cash & table["value"].notna().to_numpy())
    return table.assign(asset=table["asset"].mask(is_cash & (table["asset"] == ""), "cash"))
