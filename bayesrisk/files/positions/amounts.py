"""Read the quantities, values and weights of the rows, at their right size and with their signs."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.currencies import signs_in
from bayesrisk.files.numbers import as_label, is_missing, sampled, settled_mark
from bayesrisk.files.positions.headings import Field
from bayesrisk.files.positions.layout import Listing
from bayesrisk.files.positions.roles import Roles, label_of
from bayesrisk.files.positions.sizes import (
    counts_units,
    is_amount,
    read_amounts,
    without_size,
    without_suffix,
)
from bayesrisk.files.positions.weights import is_too_large_for_weights, mark_of_weights
from bayesrisk.files.record import Record
from bayesrisk.files.thousands import Setting
from bayesrisk.files.vocabulary import folded, folded_words

_SHORT = "short s sell sold sl shrt verkauf leer vente court corto"
_LONG = "long l buy b bought kauf achat largo lungo"
_SIZE_IN_TITLE = re.compile(r"\bin (?:\S{1,3} )?(?:thousands|millions|billions|tsd|mio)\b|\$000")


def _marked_field(cells: np.ndarray) -> Field | None:
    """What the signs beside a column's numbers say that they are."""
    text = " ".join(as_label(without_suffix(cell)[0]) for cell in cells if is_amount(cell))
    if "%" in text:
        return Field.WEIGHT
    if signs_in(text):
        return Field.VALUE
    return Field.QUANTITY if any(map(counts_units, cells)) else None


def settled_fields(
    listing: Listing, roles: Roles, stated: str | None, record: Record
) -> dict[Field, int]:
    """The columns of quantities, values and weights: by signs, headers, and the caller's word."""
    places: dict[Field, int] = {}
    for field, place in roles.amounts.items():
        marked = _marked_field(listing.body[:, place])
        if field == Field.QUANTITY and marked and marked != field and len(roles.amounts) == 1:
            record.notes["amounts"] = (
                f"Column {label_of(listing, place)!r} is headed as quantities, but was read as "
                f"{marked}s because of its signs. Remove them if that is wrong."
            )
            field = marked
        if (
            field == Field.WEIGHT
            and not marked
            and is_too_large_for_weights(listing, place, record)
        ):
            field = Field.AMOUNT  # an "Allocation" can be money
        if field == Field.AMOUNT:
            field = marked or _neutral_field(listing, place, places, stated, record)
        elif field != Field.QUANTITY and marked and marked not in roles.amounts:
            field = marked
        places.setdefault(field, place)
    return places


def _neutral_field(
    listing: Listing, place: int, said: dict[Field, int], stated: str | None, record: Record
) -> Field:
    if Field.QUANTITY in said:
        return Field.VALUE
    if Field.VALUE in said:
        return Field.QUANTITY
    if stated:
        record.decisions["amounts_stated"] = True
        return Field(stated)
    record.notes["amounts"] = (
        f"Nothing says what the numbers in {label_of(listing, place)!r} are. They were taken as "
        "quantities. Head the column quantity, value or weight, or in Python pass amounts=."
    )
    return Field.QUANTITY


def file_setting(listing: Listing, roles: Roles, decimal: str | None, record: Record) -> Setting:
    """With the decimal mark that any column shows, those of the amounts first."""
    places = list(dict.fromkeys([*roles.amounts.values(), *roles.numeric]))
    cells = [x for x in sampled(listing.body)[:, places].T.ravel() if is_amount(x)]
    elsewhere = settled_mark(without_suffix(cell)[0] for cell in cells)
    delimiter = str(record.decisions.get("delimiter", ""))
    setting = Setting(decimal, elsewhere, delimiter, "amounts")
    if decimal or elsewhere:
        return setting
    return setting._replace(elsewhere=_mark_by_products(listing, roles))


def _mark_by_products(listing: Listing, roles: Roles) -> str | None:
    """The one decimal mark under which quantity times price is the value."""
    places = [roles.amounts.get(Field.QUANTITY), roles.price, roles.amounts.get(Field.VALUE)]
    if None in places:
        return None
    fitting = []
    for mark in ".,":
        with suppress(DataError):
            quantity, price, value = (
                read_amounts(listing.body[:, place], listing.lines, "", Setting(mark))
                for place in places
            )
            is_full = np.isfinite(quantity * price * value)
            if is_full.any() and np.allclose((quantity * price)[is_full], value[is_full], 0.01):
                fitting.append(mark)
    return fitting[0] if len(fitting) == 1 else None


def _size_in_titles(listing: Listing, record: Record) -> float:
    for title in listing.titles:
        if phrase := _SIZE_IN_TITLE.search(folded(title)):
            factor = without_size(phrase[0])[1]
            record.notes["size"] = (
                f"The values were multiplied by {factor:,.0f}, since a title says {phrase[0]!r}. "
                "Remove that line if it is not about them."
            )
            return factor
    return 1.0


def _note_round_decimals(cells: np.ndarray, label: str, setting: Setting, record: Record) -> None:
    """Between commas 250.000 is 250, but someone may have typed it for 250,000."""
    if setting.delimiter != "," or setting.stated or setting.elsewhere:
        return
    texts = [as_label(cell) for cell in cells]
    if round_ones := [x for x in texts if re.fullmatch(r"-?[1-9]\d{0,2}\.\d00", x)]:
        record.notes["decimal"] = (
            f"In column {label!r}, {round_ones[0]} was read as {float(round_ones[0]):g}. Pass "
            "decimal=',' if its point marks thousands, or decimal='.' if it does not."
        )


def read_fields(
    listing: Listing, places: dict[Field, int], price: int | None, setting: Setting, record: Record
) -> pd.DataFrame:
    """A column for each amount, and for the price. Weights are still as they are written."""
    columns = {}
    for field, place in places.items():
        cells, label = listing.body[:, place], label_of(listing, place)
        factor, column_setting = without_size(label)[1], setting
        if field == Field.VALUE:
            column_setting = setting._replace(holds="money")
            factor = _size_in_titles(listing, record) if factor == 1 else factor
        elif field == Field.WEIGHT:
            factor, column_setting = 1.0, setting._replace(elsewhere=mark_of_weights(cells))
        columns[field.value] = read_amounts(cells, listing.lines, label, column_setting, factor)
        if field != Field.WEIGHT:
            _note_round_decimals(cells, label, column_setting, record)
    if price is not None:
        cells = np.array([x if is_amount(x) else "" for x in listing.body[:, price]], object)
        with suppress(DataError):  # prices only help to tell cash from positions
            columns["price"] = read_amounts(cells, listing.lines, "price", setting)
    return pd.DataFrame(columns)


def with_shorts(
    numbers: pd.DataFrame, listing: Listing, side: int | None, record: Record
) -> pd.DataFrame:
    """Negative amounts, in the rows that a side or a negative quantity shows to be short."""
    amounts = [name for name in numbers if name != "price"]
    is_short = np.zeros(len(numbers), bool)
    if side is not None:
        is_negative = (numbers[amounts[0]] < 0).to_numpy()
        rows = zip(listing.body[:, side], is_negative, listing.lines, strict=True)
        is_short = np.array(
            [_says_short(as_label(x), negative, line) for x, negative, line in rows]
        )
    if "quantity" in numbers:
        unsigned = (numbers["quantity"] < 0) & (numbers[amounts] > 0).any(axis=1) & ~is_short
        if unsigned.any():
            record.notes["shorts"] = (
                f"Line {listing.lines[unsigned.argmax()]} has a negative quantity with a positive "
                "value or weight. Such rows were taken as short; correct the signs if they are not."
            )
        is_short = is_short | unsigned.to_numpy()
    numbers = numbers.copy()
    numbers.loc[is_short, amounts] = -numbers.loc[is_short, amounts].abs()
    return numbers


def _says_short(side: str, is_negative: bool, line: int) -> bool:
    if folded(side) in folded_words(_SHORT):
        return True
    if is_missing(side) or (folded(side) in folded_words(_LONG) and not is_negative):
        return False
    raise DataError(
        f"Line {line}: the side {side!r} is unknown, or does not fit the sign of the amount. "
        "Write Long or Short, with a negative amount only for Short."
    )
