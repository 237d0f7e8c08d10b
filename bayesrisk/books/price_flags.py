"""Reasons to doubt the prices that a book uses."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from bayesrisk.books.instruments import Contract, Form
from bayesrisk.books.prices import Prices
from bayesrisk.data.frames import describe_label
from bayesrisk.files.splits import split_notes
from bayesrisk.files.yields import is_yield

_MOST_NAMED = 5
# So many prices are seldom all unchanged on a day when markets are open.
_FEWEST_REPEATED = 3


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def price_flags(
    prices: Prices, missing: Mapping[tuple[Hashable, Form], int], contracts: Sequence[Contract]
) -> dict[str, str]:
    """`missing` has, for each factor in use, the number of last dates without a level."""
    levels = {name: prices.levels(name, form) for name, form in missing if form == "price"}
    jumped = [name for name in levels if prices.has_jumped(name, "price")]
    flags = split_notes({name: column for name, column in levels.items() if name not in jumped})
    date = describe_label(prices.date)
    if jumped:
        flags["like_a_split"] = (
            f"The price of {listed([*map(repr, jumped)])} has just jumped as it would in a split. "
            "If that is the cause, adjust the earlier prices and the quantity."
        )
    if old := [repr(name) for (name, _), count in missing.items() if count]:
        flags["old_price"] = (
            f"There is no price on {date} for {listed(old)}, so the last one before it is used."
        )
    last_changes = [np.diff(column.to_numpy()[-2:]).tolist() for column in levels.values()]
    if len(levels) >= _FEWEST_REPEATED and all(change == [0] for change in last_changes):
        flags["repeated_prices"] = (
            f"Every price of {date} equals that of the day before. If the row was copied, remove "
            "it or give that day's own prices."
        )
    shares = dict.fromkeys(contract.asset for contract in contracts if contract.kind == "asset")
    if yields := [repr(x) for x in shares if is_yield(str(x), "", levels[x].dropna().to_numpy())]:
        flags["yields"] = (
            f"The column {listed(yields)} looks like a yield, but is held like a share. For a "
            "bond, write bond in a column kind, and give its coupon and maturity."
        )
    return flags
