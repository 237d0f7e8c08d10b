"""Find the rows of cash, which adds no risk."""

import re

import numpy as np
import pandas as pd

from bayesrisk.files.numbers import as_label
from bayesrisk.files.positions.entries import Entry
from bayesrisk.files.positions.layout import Listing
from bayesrisk.files.positions.wording import (
    is_cash_phrase,
    is_total_phrase,
    mentions_cash,
    mentions_total,
    names_currency,
    names_money_fund,
)
from bayesrisk.files.record import Record

_MONEY_FUND_TICKER = re.compile(r"[A-Z]{3}XX|.+\*\*")  # Fidelity stars its core positions


def _classed_as_cash(listing: Listing, kinds: list[int]) -> np.ndarray:
    is_cash = np.zeros(len(listing.body), bool)
    for place in kinds:
        classes = [as_label(cell) for cell in listing.body[:, place]]
        says_cash = {x: is_cash_phrase(x) or x.startswith("Cash Collateral") for x in set(classes)}
        others = {x.lower() for x, is_so in says_cash.items() if x and not is_so}
        # A "Type" of Cash or Margin is that of the account.
        if others and "margin" not in others:
            is_cash |= [says_cash[x] for x in classes]
    return is_cash


def _is_cash(entry: Entry, is_classed_so: bool) -> bool:
    name = entry.name
    if not name:
        return any(map(is_cash_phrase, entry.texts)) and not any(map(mentions_total, entry.texts))
    if is_total_phrase(name):
        return False
    is_described_so = any(map(is_cash_phrase, entry.descriptions))
    is_currency = names_currency(name)
    if entry.lacks_ticker and any(map(names_currency, entry.descriptions)):
        return True
    if is_currency and (is_classed_so or is_described_so):
        return True  # a balance in a foreign currency has its exchange rate as a price
    if is_cash_phrase(name) and not entry.could_be_ticker:
        return not (entry.is_priced and name.lower() == "cash" and entry.has_price)
    if entry.is_priced:
        return False
    if is_classed_so or is_described_so or any(map(names_money_fund, entry.descriptions)):
        return not entry.has_price or entry.is_at_par
    has_hint = is_currency or bool(_MONEY_FUND_TICKER.fullmatch(name))
    has_hint = has_hint or any(map(mentions_cash, entry.descriptions))
    return has_hint and (entry.is_at_par or (entry.lacks_quantity and not entry.has_price))


def find_cash(listing: Listing, kinds: list[int], entries: list[Entry]) -> np.ndarray:
    classed = _classed_as_cash(listing, kinds)
    return np.array([_is_cash(*pair) for pair in zip(entries, classed, strict=True)])


def record_cash(entries: list[Entry], numbers: pd.DataFrame, record: Record) -> None:
    """`entries` and `numbers` are those of the rows of cash."""
    columns = numbers.reindex(columns=["quantity", "price", "value", "weight"])
    money = columns["value"].fillna(columns["quantity"] * columns["price"].fillna(1))
    record.decisions["cash"] = float(money.sum())
    record.decisions["cash_weight"] = float(columns["weight"].sum())
    record.decisions["cash_rows"] = [entry.name for entry in entries][:20]
    is_only_counted = columns[["price", "value", "weight"]].isna().all(axis=1)
    for entry, is_unsure in zip(entries, is_only_counted, strict=True):
        if is_unsure and entry.name == "CASH":
            record.notes["cash"] = (
                f"'CASH' on line {entry.line} was taken as cash, which adds no risk. If it is the "
                "stock with that ticker, add a column of prices."
            )
