"""Find the names that a price file gives its assets, and match them with a caller's."""

import re
from collections.abc import Callable, Sequence

from bayesrisk.exceptions import DataError
from bayesrisk.files.columns import Column
from bayesrisk.files.currencies import CODES
from bayesrisk.files.dates import stamp_of
from bayesrisk.files.numbers import as_label, sampled
from bayesrisk.files.table import Table
from bayesrisk.files.tickers import skeleton
from bayesrisk.files.vocabulary import Role, asset_in, folded, is_field_name, names_assets

_TICKER = re.compile(r"[\^$.]?[A-Z0-9][A-Z0-9.\-=/&_:]{0,19}(?: [A-Z0-9]{1,3})?(?: [A-Z][a-z]+)?")
_QUOTE_CURRENCIES = "|".join([*sorted(CODES), "USDT", "USDC"])
_EXCHANGES = "US|UK|DE|PA|AS|MI|MC|SW|TO|AX|HK|NS|BO|KS|SS|SZ|SA|ST|CO|OL|HE|BR|VI|JP|L|T|O|N"
# What vendors add to a ticker: the currency of its quotes, or where it is listed.
_ADDITIONS = re.compile(
    rf"^\^|^[A-Z]{{3,8}}: ?|[-/_](?:{_QUOTE_CURRENCIES})$|(?<=\w{{3}})USD[TC]?$|\.(?:{_EXCHANGES})$"
    r"|(?: [A-Z]{2})? (?:Equity|Index|Curncy|Comdty)$"
)


def looks_like_ticker(text: str) -> bool:
    return bool(_TICKER.fullmatch(text))


def names_in_header(table: Table, column: Column) -> list[str]:
    """What the header calls a column's asset."""
    names = []
    # A title or a row of units can stand where a row of tickers would.
    is_repeated = (table.header == column.asset).sum() > 1
    is_name = looks_like_ticker(column.asset) or is_repeated
    is_remark = column.asset in CODES or stamp_of(column.asset) or is_field_name(column.asset)
    if is_name and not is_remark:
        names.append(column.asset)
    if not is_field_name(column.label):
        if column.role is not None and column.role != Role.OTHER:
            names.append(asset_in(column.label))
        names.append(column.label)
    return names


def names_in_rows(table: Table) -> list[str]:
    """What the columns of tickers and names call the one asset of a table, tickers first."""
    tickers: list[str] = []
    others: list[str] = []
    for labels, cells in zip(table.header.T, table.body.T, strict=True):
        heading = folded(" ".join(filter(names_assets, labels)))
        if not heading or re.search("currency|exchange|country|split|type|class", heading):
            continue
        names = [name for name in dict.fromkeys(map(as_label, sampled(cells)[::-1])) if name]
        if re.search("ticker|symbol", heading) and len(names) <= 3:
            tickers += names  # a ticker may have changed
        elif len(names) == 1 and len(names[0]) > 2:  # not a series such as EQ
            others += names
    return tickers + others


def _is_same_but_for_additions(first: str, second: str) -> bool:
    """XYZ is XYZ/USD, but XYZ/EUR is not."""
    return any(
        skeleton(_ADDITIONS.sub("", longer)) == skeleton(shorter)
        for longer, shorter in ((first, second), (second, first))
    )


_LIKENESSES: tuple[Callable[[str, str], bool], ...] = (
    lambda first, second: first == second,
    lambda first, second: folded(first) == folded(second),
    lambda first, second: skeleton(first) == skeleton(second),
    _is_same_but_for_additions,
)


def closest(wanted: str, names: Sequence[Sequence[str]]) -> list[int]:
    """The places of the candidates that have the name most like `wanted`, if any is like it."""
    for is_like in _LIKENESSES:
        places = [i for i, known in enumerate(names) if any(is_like(wanted, x) for x in known)]
        if places:
            return places
    return []


def check_one_match(wanted: str, matches: list[str], available: list[str]) -> None:
    if not matches:
        raise DataError(
            f"It has no prices of {wanted!r}; it has {available[:40]}. Add them, or spell the "
            "name alike in both places."
        )
    if len(matches) > 1:
        raise DataError(f"The name {wanted!r} fits all of {matches[:40]}. Spell it as one of them.")
