"""What a row shows of itself, to tell positions from cash and totals."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.files.asset_names import looks_like_ticker
from bayesrisk.files.numbers import as_label, is_missing
from bayesrisk.files.positions.layout import Listing
from bayesrisk.files.positions.roles import Roles
from bayesrisk.files.positions.rows import name_in


class Entry(NamedTuple):
    line: int
    name: str
    descriptions: list[str]  # from all the columns that can name the asset
    texts: list[str]  # from all the columns of text
    has_price: bool  # in a column of prices
    is_priced: bool  # it has a quantity, and a unit is not worth 1
    is_at_par: bool  # a unit is worth 1
    is_inconsistent: bool  # its value is far from its quantity times its price
    lacks_quantity: bool  # though other rows have one
    lacks_ticker: bool  # its name is not from the best column

    @property
    def could_be_ticker(self) -> bool:
        return " " not in self.name and looks_like_ticker(self.name)


def entries_of(listing: Listing, roles: Roles, numbers: pd.DataFrame) -> list[Entry]:
    columns = numbers.reindex(columns=["quantity", "price", "value"])
    quantity, price, value = columns.to_numpy(float).T
    has_quantity = np.nan_to_num(quantity) != 0
    has_price = np.nan_to_num(price) != 0
    is_at_par = (price == 1) | (has_quantity & np.isclose(quantity, value, rtol=1e-4))
    is_priced = has_quantity & (has_price | ~np.isnan(value)) & ~is_at_par
    # A power of ten is a multiplier, or a price in pence.
    with np.errstate(all="ignore"):
        ratios = np.log10(np.abs(quantity * price / value))
    ratios = np.where(np.isfinite(ratios), ratios, 0)
    is_inconsistent = np.abs(ratios - ratios.round()) > 0.01
    is_inconsistent &= is_inconsistent.mean() < 0.5
    lacks_quantity = ~has_quantity & has_quantity.any()
    worded = [place for place in range(listing.body.shape[1]) if place not in roles.numeric]

    def texts(cells: np.ndarray) -> list[str]:
        return [as_label(cell) for cell in cells if not is_missing(cell)]

    return [
        Entry(
            int(listing.lines[index]),
            name_in(row, roles),
            texts(row[roles.names]),
            texts(row[worded]),
            bool(has_price[index]),
            bool(is_priced[index]),
            bool(is_at_par[index]),
            bool(is_inconsistent[index]),
            bool(lacks_quantity[index]),
            name_in(row, roles) != as_label(row[roles.names[0]]),
        )
        for index, row in enumerate(listing.body)
    ]
