"""Decide what each column of a table of positions holds."""

from dataclasses import dataclass

import numpy as np

from bayesrisk.exceptions import DataError
from bayesrisk.files.currencies import signs_in
from bayesrisk.files.dates import stamp_of
from bayesrisk.files.numbers import as_label, is_missing, sampled
from bayesrisk.files.positions.headings import (
    AMOUNTS,
    Field,
    Meaning,
    has_word,
    meaning_of,
    names_identifiers,
)
from bayesrisk.files.positions.layout import Listing, is_remark
from bayesrisk.files.positions.sizes import is_amount
from bayesrisk.files.table import Cell


@dataclass(frozen=True)
class Roles:
    """Columns by their places."""

    names: list[int]  # all that can name the asset, the best first
    amounts: dict[Field, int]
    price: int | None
    currencies: list[int]
    side: int | None
    kinds: list[int]
    numeric: list[int]  # all that hold numbers


def label_of(listing: Listing, place: int) -> str:
    return listing.labels[place] or f"column {place + 1}"


def _rows_with_amounts(listing: Listing) -> np.ndarray:
    """A sample, without the titles and footers whose words stray into the columns."""
    rows = []
    for row in listing.body:
        filled = [cell for cell in row if cell != ""]
        if any(map(is_amount, filled)) and not is_remark(as_label(filled[0])):
            rows.append(row)
    if not rows:
        raise DataError("It has no row with an asset and an amount.")
    return sampled(np.array(rows, object))


def _present(cells: np.ndarray) -> list[Cell]:
    return [cell for cell in cells if not is_missing(cell)]


def _meanings(
    listing: Listing, rows: np.ndarray
) -> tuple[dict[int, Meaning], list[int], list[int]]:
    """What the headers say, and the columns of numbers and of text."""
    meanings: dict[int, Meaning] = {}
    numeric: list[int] = []
    texts: list[int] = []
    counts = np.array([sum(map(is_amount, row)) for row in rows])
    full_rows = rows[counts > counts.max() / 2]  # a summary below has a few figures, anywhere
    for place, label in enumerate(listing.labels):
        present = _present(full_rows[:, place]) or _present(rows[:, place])
        if not present:
            continue
        as_number, as_text = meaning_of(label, True), meaning_of(label, False)
        count = sum(map(is_amount, present))
        if as_number and not as_text:
            is_numeric = count > 0  # so that its other cells are refused, and not passed over
        else:
            is_numeric = count >= len(present) / 2 and not names_identifiers(label)
        if is_numeric and as_text and as_text.field == Field.ASSET and not as_number:
            is_numeric = False
        (numeric if is_numeric else texts).append(place)
        if meaning := as_number if is_numeric else as_text:
            meanings[place] = meaning
    return meanings, numeric, texts


def _best_amount(listing: Listing, rows: np.ndarray, meanings: dict[int, Meaning]) -> int:
    """Of the columns for one field."""

    def rank(place: int) -> tuple[int, ...]:
        label = listing.labels[place]
        is_local = has_word(label, "local lokale locale lokal")
        is_converted = bool(signs_in(label)) or has_word(label, "base")
        return is_local, *meanings[place].rank[:1], not is_converted, *meanings[place].rank[1:]

    best, *others = sorted(meanings, key=rank)
    for other in others:
        first, second = listing.labels[best], listing.labels[other]
        is_same = signs_in(first) != signs_in(second) or (rows[:, best] == rows[:, other]).all()
        if rank(other) == rank(best) and not is_same:
            raise DataError(
                f"Both {first!r} and {second!r} could hold the {meanings[best].field} of a "
                "position. Remove or rename one of these columns."
            )
    return best


def _counts_rows(cells: np.ndarray) -> bool:
    labels = [as_label(cell) for cell in cells if is_amount(cell)][:20]
    counts = [[str(start + i) for i in range(len(labels))] for start in (0, 1)]
    return len(labels) > 1 and labels in counts


def _only_amount(listing: Listing, numeric: list[int], meanings: dict[int, Meaning]) -> int:
    """Where no header names an amount."""
    if len(numeric) > 1:
        numeric = [place for place in numeric if not _counts_rows(listing.body[:, place])]
    if len(numeric) == 1 and numeric[0] not in meanings:
        return numeric[0]
    labels = [label_of(listing, place) for place in numeric]
    advice = ""
    if not any(listing.labels):
        advice = " Do numbers hold the delimiter, without quotation marks?"
    raise DataError(
        f"No column is known to hold the amounts; those with numbers are {labels[:20]}. Head one "
        f"with quantity, value or weight.{advice}"
    )


def _side(rows: np.ndarray, texts: list[int], named: list[int]) -> int | None:
    for place in texts:
        words = {as_label(cell).lower() for cell in rows[:, place] if not is_missing(cell)}
        if words <= {"long", "short"} and place not in named:
            named = [*named, place]
    return named[0] if named else None


def _names_the_fund(label: str, cells: np.ndarray) -> bool:
    return has_word(label, "fund etf") and len(set(cells)) == 1


def find_roles(listing: Listing) -> Roles:
    rows = _rows_with_amounts(listing)
    meanings, numeric, texts = _meanings(listing, rows)
    if not texts and (len(numeric) == 2 or (len(numeric) > 2 and any(listing.labels))):
        first = numeric[0]
        if first not in meanings or meaning_of(listing.labels[first], False):
            texts, numeric = [first], numeric[1:]  # tickers such as 7203
            meanings.pop(first, None)

    def places(field: Field) -> list[int]:
        named = [place for place, meaning in meanings.items() if meaning.field == field]
        return sorted(named, key=lambda place: meanings[place].rank)

    amounts = {
        field: _best_amount(listing, rows, {place: meanings[place] for place in places(field)})
        for field in AMOUNTS
        if places(field)
        and not (field == Field.AMOUNT and _is_spare(listing, places(field), meanings))
    }
    amounts = amounts or {Field.AMOUNT: _only_amount(listing, numeric, meanings)}
    # A "Term" of Long or Short is about taxes.
    untaxed = [x for x in texts if not has_word(listing.labels[x], "term period duration tax")]
    side = _side(rows, untaxed, places(Field.SIDE)) if len(texts) > 1 else None
    undated = [x for x in texts if x != side and not all(map(stamp_of, rows[:, x]))]
    names = [x for x in places(Field.ASSET) if x != side]
    # A row without a ticker is not the fund itself, whose name stands in every row.
    names[1:] = [x for x in names[1:] if not _names_the_fund(listing.labels[x], rows[:, x])]
    names = names or [x for x in undated if x not in meanings][:1] or undated[:1]
    if not names:
        raise DataError("It has no column that names the assets. Head one with asset or ticker.")
    currencies = [place for place in places(Field.CURRENCY) if place not in names]
    kinds = [place for place in places(Field.KIND) if place not in names]
    price = next(iter(places(Field.PRICE)), None)
    return Roles(names, amounts, price, currencies, side, kinds, numeric)


def _is_spare(listing: Listing, neutral: list[int], meanings: dict[int, Meaning]) -> bool:
    """Whether columns such as "Position" add nothing to those that say what they hold."""
    said = {meaning.field for meaning in meanings.values()} & {*AMOUNTS} - {Field.AMOUNT}
    if said >= {Field.QUANTITY, Field.VALUE}:
        return True
    return bool(said) and all(_counts_rows(listing.body[:, place]) for place in neutral)
