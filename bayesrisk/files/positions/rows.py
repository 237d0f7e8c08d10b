"""Tell the rows that hold amounts from headings and footers, and refuse broken ones."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesrisk.exceptions import DataError
from bayesrisk.files.asset_names import looks_like_ticker
from bayesrisk.files.currencies import CODES
from bayesrisk.files.numbers import as_label, is_missing
from bayesrisk.files.positions.layout import Listing, is_remark
from bayesrisk.files.positions.roles import Roles, label_of
from bayesrisk.files.positions.sizes import is_amount
from bayesrisk.files.positions.wording import is_cash_phrase, is_heading, is_total_phrase
from bayesrisk.files.record import Record

_NAMELESS = re.compile(r"[-–—.?`=_*]*|#?n/a|nan|none|null")  # NA and NAN are tickers


def name_in(row: np.ndarray, roles: Roles) -> str:
    """The best name that a row has for its asset."""
    names = (as_label(row[place]) for place in roles.names)
    return next((x for x in names if not _NAMELESS.fullmatch(x.replace("N/A", "n/a"))), "")


def _first_text(row: np.ndarray) -> str:
    return next((as_label(cell) for cell in row if cell != ""), "")


def _has_amounts(row: np.ndarray, roles: Roles) -> bool:
    cells = [cell for cell in row[list(roles.amounts.values())] if not is_missing(cell)]
    return bool(cells) and all(map(is_amount, cells))


def _is_sound(row: np.ndarray, roles: Roles) -> bool:
    if not _has_amounts(row, roles):
        return False
    return looks_like_ticker(name_in(row, roles)) or not is_remark(_first_text(row))


def _check_not_spilled(listing: Listing, row: np.ndarray, line: int) -> None:
    """An unquoted 1,500 makes two cells, and moves the later ones past the header."""
    named = [place for place, label in enumerate(listing.labels) if label]
    beyond = [cell for cell in row[named[-1] + 1 :] if cell != ""] if named else []
    is_cut = any(
        re.search(r"\d$", str(left)) and re.match(r"\d{3}\b", str(right))
        for left, right in pairwise(row)
    )
    if len(named) > 1 and beyond and (is_cut or any(map(is_amount, beyond))):
        raise DataError(
            f"Line {line} has more cells than the header has names. Do numbers hold the "
            "delimiter, without quotation marks?"
        )


def _broken(listing: Listing, roles: Roles, index: int) -> DataError:
    row, places = listing.body[index], list(roles.amounts.values())
    words = [x for x in places if not is_missing(row[x]) and not is_amount(row[x])]
    place = (words or places)[0]
    return DataError(
        f"Line {listing.lines[index]} needs an asset and a number in "
        f"{label_of(listing, place)!r}, but has {name_in(row, roles)!r} and {row[place]!r}. "
        "Correct that line, or remove it."
    )


def _is_doubtful(listing: Listing, roles: Roles, index: int, is_detached: bool) -> bool:
    """Whether a row without a sound amount may be a position. One that surely is, is refused."""
    row = listing.body[index]
    name, filled = name_in(row, roles), int((row != "").sum())
    cells = row[list(roles.amounts.values())]
    has_words = not all(map(is_missing, cells))
    is_ticker = looks_like_ticker(name) and not is_amount(name) and name not in CODES
    if not is_ticker and (is_remark(_first_text(row)) or len(_first_text(row).split()) > 8):
        return False
    if not has_words and (is_total_phrase(name) or is_cash_phrase(name) or is_heading(name)):
        return False
    if is_detached and not is_ticker:
        # A footer has sentences or a few figures, and does not fill the columns of numbers.
        return bool(name) and sum(map(is_amount, row[roles.numeric])) > max(
            1, len(roles.numeric) / 2
        )
    is_narrow = len(roles.numeric) == 1 and (is_ticker or filled > 1 or name in CODES)
    if has_words or (name and is_narrow):
        raise _broken(listing, roles, index)
    is_above_gap = filled == 1 and not (listing.body[index + 1 : index + 2] != "").any()
    is_sentence = name.endswith((".", ":")) and filled == 1
    return (
        bool(name)
        and not is_sentence
        and (is_ticker or not is_above_gap or len(roles.numeric) == 1)
    )


def _without_itemised_lots(listing: Listing, is_kept: np.ndarray) -> np.ndarray:
    """Some statements list each position, and then its lots again."""
    for cells in listing.body.T:
        levels = np.array([str(cell).lower() for cell in cells])
        if set(levels[is_kept]) == {"summary", "lot"}:
            return is_kept & (levels != "lot")
    return is_kept


def rows_with_amounts(listing: Listing, roles: Roles, record: Record) -> Listing:
    """Positions, cash and totals."""
    is_sound = np.array([_is_sound(row, roles) for row in listing.body])
    is_blank = (listing.body == "").all(1)
    last = int(np.flatnonzero(is_sound).max(initial=-1))
    doubtful, is_detached = [], False
    for index, row in enumerate(listing.body):
        if is_sound[index]:
            _check_not_spilled(listing, row, listing.lines[index])
        elif is_blank[index] or (index > last and is_remark(_first_text(row))):
            is_detached = index > last >= 0
        elif _has_amounts(row, roles) or _is_doubtful(listing, roles, index, is_detached):
            doubtful.append(f"{name_in(row, roles)!r} on line {listing.lines[index]}")
    if last < 0:
        raise DataError("It has no row with an asset and an amount.")
    if doubtful:
        record.notes["left_out"] = (
            f"Rows that have no amount, or read like remarks, were left out: "
            f"{', '.join(doubtful[:10])}. Correct them if they are positions."
        )
    is_kept = _without_itemised_lots(listing, is_sound)
    return replace(listing, body=listing.body[is_kept], lines=listing.lines[is_kept])
