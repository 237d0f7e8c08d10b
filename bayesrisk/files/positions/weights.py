"""Tell whether a column of weights holds fractions or percentages."""

import numpy as np
import pandas as pd

from bayesrisk.files.numbers import as_label, settled_mark
from bayesrisk.files.positions.headings import has_word, says_percent
from bayesrisk.files.positions.layout import Listing
from bayesrisk.files.positions.roles import label_of
from bayesrisk.files.positions.sizes import read_amounts
from bayesrisk.files.record import Record
from bayesrisk.files.thousands import Setting

_MOST_FRACTIONS = 3  # the sum of their sizes
_MOST_PERCENT = 1000  # for one position
_BASIS_POINTS = "bp bps"


def mark_of_weights(cells: np.ndarray) -> str:
    """No weight is in the thousands, so any mark is for decimals."""
    return "," if any("," in str(cell) for cell in cells) else "."


def is_too_large_for_weights(listing: Listing, place: int, record: Record) -> bool:
    cells, label = listing.body[:, place], label_of(listing, place)
    if says_percent(label) or has_word(label, _BASIS_POINTS):
        return False
    mark = "." if record.decisions.get("delimiter") == "," else mark_of_weights(cells)
    sizes = np.abs(read_amounts(cells, listing.lines, label, Setting(settled_mark(cells) or mark)))
    return bool(np.nanmax(sizes, initial=0) > _MOST_PERCENT)


def weight_divisor(listing: Listing, place: int, weights: pd.Series, record: Record) -> float:
    """100 for percentages and 1 for fractions. `weights` are those of the positions and cash."""
    label = label_of(listing, place)
    if any("%" in as_label(cell) for cell in listing.body[:, place]):
        return 100.0
    if has_word(label, _BASIS_POINTS):
        return 10_000.0
    gross, net = weights.abs().sum(), weights.sum()
    is_whole = abs(net - 1) < 0.02
    if says_percent(label):
        # A spreadsheet stores 60% as 0.6.
        is_stored = record.decisions["format"] != "text"
        are_fractions = is_whole or (is_stored and gross <= _MOST_FRACTIONS)
        is_sure = not are_fractions or (is_stored and is_whole)
    else:
        are_fractions = is_whole or gross <= _MOST_FRACTIONS
        is_usual = weights.abs().max() <= 1 if are_fractions else 10 < gross <= 300
        is_sure = is_usual or is_whole or abs(net - 100) < 2
    if not is_sure:
        record.notes["weights"] = (
            f"The weights in {label!r} add up to {net:.4g}, and were taken as "
            f"{'fractions' if are_fractions else 'percentages'}. Write them with percent signs if "
            "that is wrong."
        )
    return 1.0 if are_fractions else 100.0
