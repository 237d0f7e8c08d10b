"""What brokers and funds call their cash, their totals and their groups of positions."""

import re

from bayesrisk.files.currencies import CODES
from bayesrisk.files.vocabulary import folded, folded_words

_TOTAL = (
    "total totals subtotal subtotals sum summe gesamt gesamtsumme zwischensumme gesamtwert "
    "depotwert insgesamt totale totaal subtotaal totales totaux totalt summa razem итого 合計 合计 "
    "总计 小計 합계"
)
_WITH_TOTAL = (
    "grand sub sous account accounts positions position portfolio holdings net gross value market "
    "assets investments securities of all the general generale depot portefeuille cartera in du"
)
_WHOLE_BOOK = re.compile(
    r"(net assets|net worth|(net asset|net liquidation|(net )?account|portfolio) value):?"
)
_CASH = (
    "cash fcash sweep pending unsettled bargeld barmittel barbestand kasse liquiditat liquide "
    "guthaben kontostand verrechnungskonto liquidites liquidite especes tresorerie efectivo "
    "liquidez liquidita contanti contant kontanter likvider gotowka caixa 現金 现金 預り金 현금"
)
_WITH_CASH = (
    "and or other others investments investment equivalents equivalent balance balances account "
    "activity money market fund funds ftx core position bank deposit deposits insured fdic "
    "available free settled total net in of us u s dollar dollars euro mittel middelen solde "
    "saldo collateral margin reserve reserves assets liabilities holdings trades"
)
_MONEY_FUND = re.compile(
    r"money market|\bmmkt\b|\bsweep\b|geldmarkt|cash reserves|core position"
    r"|^(spaxx|fdrxx|fzfxx|sprxx|swvxx|snvxx|snsxx|vmfxx|vmrxx)$"
)
_CURRENCY_NAME = re.compile(
    r"(u\.?s\.?|canadian|australian|hong kong)[ -]dollars?|euro|(british )?pounds?( sterling)?"
    r"|japanese yen|swiss francs?"
)
_HEADINGS = (
    "equities equity stocks shares bonds fixed income funds mutual etfs options futures long "
    "short positions and other aktien anleihen fonds actions obligations acciones"
)


def _words(text: str) -> set[str]:
    return {x for x in re.findall(r"[^\W_]+", folded(text)) if x.upper() not in CODES}


def _is_phrase(text: str, needed: str, allowed: str) -> bool:
    words = _words(text)
    return bool(words & folded_words(needed)) and words <= folded_words(f"{needed} {allowed}")


def is_total_phrase(text: str) -> bool:
    """Such as "Account Total", but not "Total Bond Market"."""
    is_subtotal = bool(_words(text) & {"subtotal", "zwischensumme"})
    uncounted = re.sub(r"\(\d+[^)]*\)", "", text)  # as in "Total (12 positions)"
    is_whole = bool(_WHOLE_BOOK.fullmatch(folded(text)))
    return is_subtotal or is_whole or _is_phrase(uncounted, _TOTAL, _WITH_TOTAL)


def mentions_total(text: str) -> bool:
    """Such as "Total Tech" and "Energy Total", which may also be the names of funds."""
    words = re.findall(r"[^\W_]+", folded(text))
    ends = {*words[:1], *words[-1:]}
    return is_total_phrase(text) or bool(ends & folded_words(_TOTAL)) or ends == {"portfolio"}


def is_cash_phrase(text: str) -> bool:
    """Such as "Cash & Cash Investments", but not "First Cash Holdings"."""
    return _is_phrase(text, _CASH, _WITH_CASH) or folded(text) == "money market"


def mentions_cash(text: str) -> bool:
    return bool(_words(text) & folded_words(_CASH))


def names_money_fund(text: str) -> bool:
    return bool(_MONEY_FUND.search(" ".join(re.findall(r"[^\W_]+", folded(text)))))


def names_currency(text: str) -> bool:
    return text in CODES or bool(_CURRENCY_NAME.fullmatch(folded(text)))


def is_heading(text: str) -> bool:
    return _is_phrase(text, _HEADINGS, "")
