"""Notice yields and interest rates that are being read as prices."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from bayesrisk.files.currencies import CODES
from bayesrisk.files.record import Record
from bayesrisk.files.vocabulary import folded, words_in

_YIELD = re.compile(
    r"\b(yields?|yld|ytm|zins\w*|\w*rendite|libor|euribor|sofr|sonia|estr|eonia|effr|fedfunds|dff"
    r"|fed(eral)? funds|(interest|swap|policy|repo|bank|deposit|mortgage|discount|bill) rates?"
    r"|taux d interet|tnx|tyx|fvx|irx|(dgs|dtb|dfii|gs|usgg|gdbr|sveny)\d+\w*|t\d+y\w+)\b"
    r"|利回り|金利|利率|금리"
)
_TERM = re.compile(r"\b([a-z]{2,4})?\d\d? ?(y|yr|yrs|years?|mo|months?|wk|weeks?|jahre|ans)\b")
_RATE = re.compile(r"\b(rates?|taux|tasa|tasso|taxa|rente)\b")
_PRICED = re.compile(r"\b(etf|fund|futures?|exchange|fx|forex|cambio|nav|high yield|de change)\b")
_HIGHEST = 30  # in percent a year; the prices of bonds and their funds lie above


def _names_currency(label: str) -> bool:
    words = [word.upper() for word in words_in(label)]
    return any(word in CODES or {word[:3], word[3:]} <= CODES for word in words)


def _moves_like_a_rate(values: np.ndarray) -> bool:
    """Exchange rates have more decimals than interest rates, or move less against their level."""
    if np.allclose(values, values.round(2), rtol=0, atol=1e-9):
        return True
    steps = np.abs(np.diff(values)) / np.abs(values).mean()
    return np.allclose(values, values.round(3), rtol=0, atol=1e-9) and np.median(steps) > 0.006


def is_yield(label: str, file_name: str, values: np.ndarray) -> bool:
    """A term such as 5y does not count in the file's name, where it is the history's length."""
    text, name = (" ".join(map(folded, words_in(x))) for x in (label, file_name))
    if len(values) < 2 or np.median(values) > _HIGHEST or _PRICED.search(text):
        return False
    if _YIELD.search(name) and not _PRICED.search(name):
        return True
    if _YIELD.search(text) or _TERM.search(text) or "%" in label:
        return True
    return bool(_RATE.search(text)) and not _names_currency(label) and _moves_like_a_rate(values)


def note_yields(prices: pd.DataFrame, labels: Mapping[Hashable, str], record: Record) -> None:
    """Note the series that look like yields. `labels` has all that the table says of each."""
    file_name = str(record.decisions.get("file", "")) if prices.shape[1] == 1 else ""
    names = [x for x in prices if is_yield(labels[x], file_name, prices[x].dropna().to_numpy())]
    if names:
        record.notes["yields"] = (
            f"The values of {', '.join(map(repr, names[:5]))} look like yields or interest rates, "
            "but were read as prices. A relative change in a yield is no return on a position: "
            "pass units='difference' for changes in points."
        )
