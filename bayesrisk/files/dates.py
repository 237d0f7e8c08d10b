"""Read a column of dates. Their spelling and order are settled from the whole column."""

import datetime
import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.exceptions import DataError
from bayesrisk.files.numbers import cleaned
from bayesrisk.files.vocabulary import folded

_LANGUAGES = "en de fr es it pt nl sv da nb fi pl cs hu ro tr ru uk el id".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(?:(?<=\d)T|[ ,]+(?:at )?)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]\.?m\b\.?)? ?"
    r"(?:Z|(?:UTC|GMT)?([-+])(\d\d):?(\d\d)?|(?!\d)[A-Z]{2,5}(?:/\w+)?)?",
    re.IGNORECASE,
)
_BARE_HOUR = re.compile(r"(?<= )(\d\d?)[- ]?([AP]M)$", re.IGNORECASE)  # as in 2021-03-01 09-PM
_FILLERS = {
    "de",
    "del",
    "of",
    "st",
    "nd",
    "rd",
    "th",
    "er",
    "г",
    "r",
    "年",
    "月",
    "日",
    "년",
    "월",
    "일",
}
_PIECES = re.compile(r"\d+|[^\W\d_]+")


class Stamp(NamedTuple):
    pieces: tuple[str, ...]  # digits and words, in the order written
    seconds: float = 0.0  # since local midnight
    offset: float = 0.0  # of the time zone, in seconds


@cache
def _words(language: str) -> dict[str, int]:
    """Months by name, and weekdays as 0."""
    from babel import dates

    words = {"sept": 9, "mrz": 3} if language in ("en", "de") else {}
    for names, counts in ((dates.get_day_names, 0), (dates.get_month_names, 1)):
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for number, name in names(width, context, language).items():
                    own = _PIECES.findall(folded(name))
                    words |= dict.fromkeys([*own, own[0][:3]], number * counts)
    return words


def stamp_of(cell: object) -> Stamp | None:
    """None unless the cell looks like a date. Serial numbers do not, as any number could be one."""
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    if isinstance(cell, datetime.date):
        cell = cell.isoformat()
    elif isinstance(cell, int | float) and abs(cell) < 1e14 and cell == int(cell):
        cell = str(int(cell))
    if not isinstance(cell, str) or len(cell) > 60:
        return None
    text, seconds, offset = cleaned(cell), 0.0, 0.0
    if text.endswith(("M", "m")):
        text = _BARE_HOUR.sub(r"\1:00 \2", text)
    if clock := _CLOCK.search(text) if ":" in text else None:
        hour, minute, second, half, sign, *zone = clock.groups("")
        hours = int(hour) % 12 + 12 * (half[0] in "pP") if half else int(hour)
        seconds = 3600 * hours + 60 * int(minute) + float(second or 0)
        offset = (3600 * int(zone[0] or 0) + 60 * int(zone[1] or 0)) * (-1 if sign == "-" else 1)
        text = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    if packed := re.fullmatch(r"((?:1[89]|2[01])\d\d)(0[1-9]|1[0-2])([0-3]\d)?(?:\.0)?", text):
        return Stamp(packed.groups("1"), seconds, offset)
    if monthly := re.fullmatch(r"(\d{4})[-/M](\d\d?)|(\d\d?)[-/](\d{4})", text):
        return Stamp((monthly[1] or monthly[4], monthly[2] or monthly[3], "1"))
    pieces = [
        x for x in _PIECES.findall(text if text.isdigit() else folded(text)) if x not in _FILLERS
    ]
    numbers, words = [x for x in pieces if x.isdigit()], [x for x in pieces if not x.isdigit()]
    named_month = bool(words) and (len(numbers) == 2 or [len(x) for x in numbers] == [4])
    numeric = len(numbers) == 3 and len(numbers[1]) < 3 and 3 not in map(len, numbers)
    if not ((named_month or numeric) and all(len(x) <= 4 for x in numbers)):
        return None
    if not all(any(word in _words(x) for x in _LANGUAGES) for word in words):
        return None
    return Stamp(tuple(pieces), seconds, offset)


def _fields(stamps: list[Stamp]) -> list[tuple[int, int, int, str]]:
    """Three numbers for each date, and the orders that their spelling allows."""
    used = {x for stamp in stamps for x in stamp.pieces if not x.isdigit()}
    known = max(map(_words, _LANGUAGES), key=lambda x: len(used & x.keys())) if used else {}
    fields = []
    for stamp in stamps:
        numbers = [x for x in stamp.pieces if x.isdigit()]
        months = [known.get(x, 0) for x in stamp.pieces if not x.isdigit()]
        month = next((x for x in reversed(months) if x), 0)
        if len(numbers) == 1:
            fields.append((int(numbers[0]), month, 1, "ymd"))
        elif len(numbers[0]) == 4:
            fields.append(
                (
                    int(numbers[0]),
                    month if len(numbers) == 2 else int(numbers[1]),
                    int(numbers[-1]),
                    "ymd",
                )
            )
        elif len(numbers) == 2:
            fields.append((int(numbers[0]), month, int(numbers[1]), "dmy"))
        else:
            first, second, third = map(int, numbers)
            fields.append((first, second, third, "open" if len(numbers[2]) == 4 else "short"))
    return fields


def _in_order(numbers: np.ndarray, spellings: np.ndarray, order: str) -> pd.Series:
    """NaT where that gives no date."""
    orders = np.where(np.isin(spellings, ["open", "short"]), order, spellings)
    parts = np.empty_like(numbers)
    for own in ("ymd", "dmy", "mdy"):
        parts[orders == own] = numbers[orders == own][:, [own.index(x) for x in "ymd"]]
    year, latest = parts[:, 0], datetime.date.today().year + 1
    year = np.where(year < 100, latest - (latest - year) % 100, year)
    valid = (parts[:, 1] <= 12) & (parts[:, 2] <= 31) & (year > 1700) & (year < 2250)
    packed = np.where(valid, 10_000 * year + 100 * parts[:, 1] + parts[:, 2], 0)
    distinct, position = np.unique(packed, return_inverse=True)
    return pd.Series(
        pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce")[position]
    )


def _irregularity(dates: pd.Series) -> float:
    """About 1 for dates that run one way in even steps."""
    steps = dates.drop_duplicates().diff().dropna().dt.days.to_numpy()
    return (
        float(np.abs(steps - np.median(steps)).mean() / np.median(np.abs(steps)) + 1)
        if len(steps)
        else 1
    )


def _calendar(
    stamps: list[Stamp], where: Callable[[int], str], dayfirst: bool | None
) -> tuple[pd.Series, str]:
    fields = _fields(stamps)
    numbers, spellings = np.array([x[:3] for x in fields]), np.array([x[3] for x in fields])
    orders = ["dmy", "mdy"] if dayfirst is None else ["dmy" if dayfirst else "mdy"]
    if not np.isin(spellings, ["open", "short"]).any():
        orders = [str(spellings[0])]
    elif "open" not in spellings and not dayfirst:
        orders.append("ymd")
    readings = {order: _in_order(numbers, spellings, order) for order in orders}
    if not (valid := [order for order, dates in readings.items() if dates.notna().all()]):
        order = min(readings, key=lambda x: readings[x].isna().sum())
        raise DataError(
            f"{where(int(readings[order].isna().argmax()))} is not a date in the order {order}."
        )
    best, *others = sorted(valid, key=lambda order: _irregularity(readings[order]))
    for other in others:
        differ = readings[other] != readings[best]
        if differ.any() and _irregularity(readings[other]) < 4 * _irregularity(readings[best]):
            raise DataError(
                f"{where(int(differ.argmax()))} is ambiguous: no date shows whether the day or the "
                "month comes first. Pass dayfirst=True or dayfirst=False."
            )
    return readings[best], best


def read_dates(
    stamps: list[Stamp], where: Callable[[int], str], dayfirst: bool | None
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex, str]:
    """The calendar days as written; the moments, in UTC where offsets are given; the order."""
    days, order = _calendar(stamps, where, dayfirst)
    seconds = np.array([stamp.seconds - stamp.offset for stamp in stamps])
    return pd.DatetimeIndex(days), pd.DatetimeIndex(days + pd.to_timedelta(seconds, "s")), order
