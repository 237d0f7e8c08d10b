"""What the headers of price files mean, in several languages."""

import re
import unicodedata
from enum import IntEnum
from functools import cache


class Role(IntEnum):
    """In the order of preference."""

    ADJUSTED = 0
    CLOSE = 1
    PRICE = 2
    RETURN = 3
    OTHER = 4  # a field of a price file that is no use here


_WORDS = {
    Role.OTHER: (
        "open opening high low volume vol turnover change chg var variation prev previous "
        "dividend dividends div split splits coefficient factor gains interest openint oi cap "
        "marketcap bid ask vwap trades count shares max min per erster eroffnung "
        "eroffnungskurs hoch tief volumen umsatz stuecke stucke vortag ouverture ouv haut bas "
        "apertura maximo minimo massimo volumi abertura maxima minima hoog laag hogsta lagsta "
        "otwarcie najwyzszy najnizszy wolumen acilis yuksek dusuk hacim открытие откр макс "
        "мин объем изм 始値 高値 安値 出来高 开盘 开盘价 最高 最高价 最低 最低价 成交量 "
        "成交额 涨跌幅 시가 고가 저가 거래량"
    ),
    Role.RETURN: "return returns ret logret rendite rendement rendimiento rendimento retorno",
    Role.ADJUSTED: (
        "adj adjusted adjclose adjustedclose bereinigt bereinigter angepasst ajuste ajustee "
        "ajustado aggiustata rettificata 調整後終値 复权收盘价 수정종가"
    ),
    Role.CLOSE: (
        "close closing schluss schlusskurs cloture fermeture cierre chiusura fechamento slot "
        "slotkoers slutkurs stangningskurs sluttkurs zamkniecie kapanis закрытие закрытия "
        "終値 收盘 收盘价 종가"
    ),
    Role.PRICE: (
        "price prices prc last px settle settlement nav mid value rate level kurs preis "
        "zuletzt letzter dernier cours prix ultimo precio prezzo preco cotacao koers laatste "
        "ostatnio simdi fiyat цена"
    ),
}
_DATE_WORDS = (
    "date dates datetime timestamp time day period datum data fecha dato tarih tag zeit "
    "jour päivä дата 日付 日期 날짜 일자"
)
_NAME_WORDS = "ticker symbol name asset permno isin ric code id stock security instrument series"


def folded(text: str) -> str:
    """In lower case, and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return unicodedata.normalize("NFC", "".join(x for x in letters if not unicodedata.combining(x)))


def _words_in(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label))


@cache
def _roles() -> dict[str, Role]:
    return {folded(word): role for role, words in _WORDS.items() for word in words.split()}


def role_of(label: str) -> Role | None:
    """Of a name such as "Adj Close" or "LOW.Close", where a word in capitals may be a ticker."""
    words = [word for word in _words_in(label) if folded(word) in _roles()]
    fields = [word for word in words if not word.isupper()] or words
    found = {_roles()[folded(word)] for word in fields}
    return next((role for role in _WORDS if role in found), None)


def asset_in(label: str) -> str:
    """What is left of a name without its field: AAPL of "AAPL.Adjusted"."""
    for word in _words_in(label):
        if folded(word) in _roles() and (label.isupper() or not word.isupper()):
            label = label.replace(word, "", 1)
    return label.strip(" ._-/:()'\",") or label


def names_dates(label: str) -> bool:
    return any(folded(word) in folded(_DATE_WORDS).split() for word in _words_in(label))


def names_assets(label: str) -> bool:
    return any(folded(word) in _NAME_WORDS.split() for word in _words_in(label))
