"""Find the one currency of a file's values, and refuse several."""

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.currencies import codes_of, signs_in
from bayesrisk.files.numbers import as_label, is_missing
from bayesrisk.files.positions.headings import has_word, words_of
from bayesrisk.files.positions.layout import Listing
from bayesrisk.files.positions.sizes import without_suffix


def _first_lines(signs: list[str], lines: np.ndarray) -> dict[str, int]:
    first: dict[str, int] = {}
    for sign, line in zip(signs, lines, strict=True):
        if sign:
            first.setdefault(sign, int(line))
    return first


def _signs_beside(listing: Listing, place: int) -> dict[str, int]:
    """The signs in a column of amounts, each with its first line. Of "$5 CAD", the code."""
    cells = [as_label(without_suffix(cell)[0]) for cell in listing.body[:, place]]
    return _first_lines([next(reversed(signs_in(x)), "") for x in cells], listing.lines)


def _signs_listed(listing: Listing, place: int) -> dict[str, int]:
    cells = ["" if is_missing(cell) else as_label(cell) for cell in listing.body[:, place]]
    codes = [cell.upper() if cell.islower() and len(cell) == 3 else cell for cell in cells]
    return _first_lines(codes, listing.lines)


def _shared_codes(signs: dict[str, int]) -> list[str]:
    """The currencies that all of these signs can stand for."""
    first, *others = map(codes_of, signs)
    return [code for code in first if all(code in codes for codes in others)]


def _one_currency(signs: dict[str, int]) -> str:
    shared = _shared_codes(signs)
    # Beside C$, a bare $ is another dollar.
    has_two_dollars = "$" in signs and any(x.endswith("$") and x not in ("$", "US$") for x in signs)
    if shared and not has_two_dollars:
        return shared[0]
    listed = []
    for sign, line in signs.items():
        code = next(iter(codes_of(sign)), sign)
        listed.append(f"{code} (line {line})" if code == sign else f"{code} ({sign}, line {line})")
    raise DataError(
        f"Its positions are in several currencies: {', '.join(listed[:10])}. They cannot be added "
        "up: give their values in one currency, or read them with as_book=True."
    )


def _are_converted(numbers: pd.DataFrame, listing: Listing, place: int) -> bool:
    """Whether the values are in a currency of their own, whatever the column at `place` lists."""
    if "weight" in numbers:
        if has_word(listing.labels[place], "market trading quote"):
            return True
        value, weight = numbers[["value", "weight"]].dropna().abs().to_numpy().T
        if len(value) > 1 and value.sum() > 0 and weight.sum() > 0:
            shares = value / value.sum(), weight / weight.sum()
            if np.allclose(*shares, rtol=0.01, atol=2e-4):
                return True
    if not {"quantity", "price"} <= set(numbers):
        return False
    # Values that were converted are quantity times price times a rate for each currency.
    rates = (numbers["value"] / (numbers["quantity"] * numbers["price"])).abs()
    rates = rates.groupby([as_label(cell) for cell in listing.body[:, place]]).median()
    sizes = np.log10(rates[(rates > 0) & np.isfinite(rates)])
    # A power of ten is a multiplier, or a price in pence or in percent.
    return bool(((sizes - sizes.round()).abs() > 0.005).any())


def find_currency(
    listing: Listing,
    value: int | None,
    price: int | None,
    columns: list[int],
    numbers: pd.DataFrame,
) -> str | None:
    """`value`, `price` and the `columns` of currencies are places in the `listing`."""
    if value is None and "weight" in numbers:
        return None  # weights are free of currencies
    column = _best_column(listing, columns)
    listed = {} if column is None else _signs_listed(listing, column)
    place = price if value is None else value
    signs = {} if place is None else _signs_beside(listing, place)
    if value is not None and not signs:
        signs = dict.fromkeys(signs_in(listing.labels[value])[-1:], int(listing.lines[0]))
    if signs:
        currency = _one_currency(signs)
        # The column may say which dollar is meant, or that there are several.
        meant = {x: line for x, line in listed.items() if x.upper() in _shared_codes(signs)}
        if len(meant) > 1 and column is not None and value is not None:
            meant = {} if _are_converted(numbers, listing, column) else meant
        return _one_currency(meant) if meant and len(meant) >= min(len(listed), 2) else currency
    if column is None or not listed:
        return None
    if value is not None:
        is_base = has_word(listing.labels[value], "base")
        is_plain = len(listed) == 1 and len(words_of(listing.labels[column])) == 1
        if is_base or (not is_plain and _are_converted(numbers, listing, column)):
            return None
    return _one_currency(listed)


def currency_of_each(
    listing: Listing, value: int | None, price: int | None, columns: list[int]
) -> list[str | None]:
    """By row: that of its price and its value, if the file says. See `find_currency`."""
    column = _best_column(listing, columns)
    if column is not None:
        cells = listing.body[:, column]
        return [None if is_missing(cell) else as_label(cell) for cell in cells]
    currencies: list[str | None] = [None] * len(listing.body)
    # The price's sign counts before the value's. A row of cash has only a value.
    for place in (value, price):
        if place is None:
            continue
        for row, cell in enumerate(listing.body[:, place]):
            if place == price and is_missing(cell):
                continue
            signs = signs_in(f"{listing.labels[place]} {as_label(without_suffix(cell)[0])}")
            currencies[row] = codes_of(signs[-1])[0] if signs else None
    return currencies


def are_in_another_currency(
    listing: Listing,
    value: int,
    columns: list[int],
    numbers: pd.DataFrame,
    currencies: list[str | None],
) -> np.ndarray:
    """By row: whether its value has been converted from the currency that it is listed in."""
    label, is_converted = listing.labels[value], []
    column = _best_column(listing, columns)
    all_are = column is not None and (
        has_word(label, "base") or _are_converted(numbers, listing, column)
    )
    for cell, currency in zip(listing.body[:, value], currencies, strict=True):
        signs = signs_in(f"{label} {as_label(without_suffix(cell)[0])}")
        is_named = bool(signs) and currency is not None
        is_converted.append(
            codes_of(str(currency))[0] not in codes_of(signs[-1]) if is_named else all_are
        )
    return np.array(is_converted)


def _best_column(listing: Listing, columns: list[int]) -> int | None:
    """Of the columns of currencies, one that says "Value currency", or else the plainest."""

    def rank(column: int) -> tuple[bool, int]:
        label = listing.labels[column]
        return not has_word(label, "value"), len(words_of(label))

    return min(columns, key=rank, default=None)
