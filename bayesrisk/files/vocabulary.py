"""What the headers of price files mean, in several languages."""

import re
import unicodedata
from enum import IntEnum
from functools import cache

from bayesrisk.files.currencies import CODES


class Role(IntEnum):
    """In the order of preference."""

    ADJUSTED = 0
    CLOSE = 1
    PRICE = 2
    RETURN = 3
    OTHER = 4  # a field of a price file that is no use here


_FIELD_WORDS = {
    "open": "open opening erster eroffnung eroffnungskurs ouverture ouv apertura abertura otwarcie "
    "acilis открытие откр 始値 开盘 开盘价 開盤 開盤價 시가",
    "high": "high max hoch haut maximo massimo maxima hoog hogsta najwyzszy yuksek макс 高値 最高 "
    "最高价 最高價 고가",
    "low": "low min tief bas minimo minima laag lagsta najnizszy dusuk мин 安値 "
    "最低 最低价 最低價 저가",
}
_WORDS = {
    Role.OTHER: (
        "volume vol turnover change chg var variation prev previous dividend dividends div split "
        "splits coefficient factor gains interest openint oi cap marketcap bid ask vwap trades "
        "count shares per volumen umsatz stuecke stucke vortag volumi wolumen hacim объем изм "
        "出来高 売買高 売買代金 前日比 騰落率 成交量 成交额 成交金额 成交額 成交金額 成交股數 "
        "成交筆數 成交张数 成交張數 涨跌 涨幅 振幅 换手 前收 昨收 市值 因子 交易量 漲跌 漲幅 "
        "거래량 거래대금 대비 등락률 변동 전일 주식수 "
    )
    + " ".join(_FIELD_WORDS.values()),
    Role.RETURN: (
        "return returns ret logret logreturn logreturns rendite rendement rendimiento rendimento "
        "retorno доходность 收益率 回报率 報酬率 収益率 リターン 수익률"
    ),
    Role.ADJUSTED: (
        "adj adjusted adjclose adjustedclose bereinigt bereinigter angepasst ajuste ajustee "
        "ajustado aggiustata rettificata 調整後 調整値 复权 復權 還原 수정종가 수정주가"
    ),
    Role.CLOSE: (
        "close closing schluss schlusskurs cloture fermeture cierre chiusura fechamento slot "
        "slotkoers slutkurs stangningskurs sluttkurs zamkniecie kapanis закрытие закрытия "
        "終値 引値 收盘 收盘价 收市价 收盤 收盤價 收市價 종가"
    ),
    Role.PRICE: (
        "price prices prc last px settle settlement nav mid value rate level kurs preis "
        "zuletzt letzter dernier cours prix ultimo precio prezzo preco cotacao koers laatste "
        "ostatnio simdi fiyat цена 价格 股价 净值 價格 股價 淨值 価格 株価 基準価額 가격 주가 "
        "현재가 기준가"
    ),
}
_DATE_WORDS = (
    "date dates datetime timestamp time day period datum data fecha dato tarih tag zeit "
    "jour päivä year epoch unix дата 日付 日時 年月日 取引日 日期 时间 時間 交易日 날짜 일자 일시"
)
_NAME_WORDS = (
    "ticker symbol name asset permno isin ric code id stock security instrument series "
    "代码 名称 代號 代碼 名稱 銘柄 コード 종목 코드"
)
# Words that go with a field's name, and name no asset.
_FIELD_FILLERS = (
    "in of the de du di daily weekly monthly total net gross log ln simple excess pct percent "
    "index market share unit official traded trade end day eod spot fund pnl profit loss "
    "unadjusted unadj raw aktueller"
)
_UNNAMED = re.compile(r"|[rxy0]|r_?t|(?i:column \d+|unnamed: \d+|p ?[&/] ?l)|[Dd]ata|[Ss]eries")
_VOLUME_WORDS = "volume vol volumen stuecke stucke volumi wolumen hacim объем 出来高 成交量 거래량"
_SPLIT_WORDS = "split splits splitfactor splitratio aktiensplit 分割 拆股"
_UNIT_WORDS = {
    "percent": r"%|percent|prozent",
    "difference": r"pnl|\bp ?[&/] ?l\b|profit|\bguv\b|gewinn|[$€£¥]|损益|盈亏|損益|손익",
    "log": r"\b(log|ln)(\b|ret|arithm)|对数|對數|対数",
    "simple": r"simple|arithmetic|discrete",
}


def folded(text: str) -> str:
    """In lower case, and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return unicodedata.normalize("NFC", "".join(x for x in letters if not unicodedata.combining(x)))


@cache
def _all_words() -> frozenset[str]:
    return frozenset(" ".join([*_WORDS.values(), _DATE_WORDS, _NAME_WORDS]).split())


@cache
def _unspaced_words() -> re.Pattern[str]:
    """East Asian scripts leave no space between words, so known ones are looked for inside."""
    words = [x for x in _all_words() if unicodedata.east_asian_width(x[0]) == "W"]
    return re.compile("|".join(sorted(words, key=lambda x: (-len(x), x))))


def words_in(label: str) -> list[str]:
    if not label.isascii():
        label = _unspaced_words().sub(r" \g<0> ", label)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label))


def known_words(text: str) -> list[str]:
    known = set(map(folded, _all_words()))
    return [word for word in set(words_in(text)) if folded(word) in known]


@cache
def _roles() -> dict[str, Role]:
    return {folded(word): role for role, words in _WORDS.items() for word in words.split()}


def role_of(label: str) -> Role | None:
    """Of a name such as "Adj Close" or "LOW.Close", where a word in capitals may be a ticker."""
    words = [word for word in words_in(label) if folded(word) in _roles()]
    fields = [word for word in words if not word.isupper()] or words
    found = {_roles()[folded(word)] for word in fields}
    return next((role for role in _WORDS if role in found), None)


def field_of(label: str) -> tuple[str, bool] | None:
    """Which of "open", "high" and "low" a header names, and whether that is adjusted."""
    words = {folded(word) for word in words_in(label)}
    others = words - folded_words(" ".join(_FIELD_WORDS.values()))
    if any(_roles().get(word) == Role.OTHER or word == "52" for word in others):
        return None  # such as "Open interest" and "52 week high"
    named = [name for name, own in _FIELD_WORDS.items() if words & folded_words(own)]
    is_adjusted = any(_roles().get(word) == Role.ADJUSTED for word in words)
    return (named[0], is_adjusted) if len(named) == 1 else None


def asset_in(label: str) -> str:
    """What is left of a name without its field: AAPL of "AAPL.Adjusted"."""
    for word in words_in(label):
        if folded(word) in _roles() and (label.isupper() or not word.isupper()):
            label = label.replace(word, "", 1)
    return label.strip(" ._-/:()'\",") or label


@cache
def folded_words(words: str) -> frozenset[str]:
    return frozenset(folded(words).split())


def names_dates(label: str) -> bool:
    return any(folded(word) in folded_words(_DATE_WORDS) for word in words_in(label))


def names_assets(label: str) -> bool:
    return any(folded(word) in folded_words(_NAME_WORDS) for word in words_in(label))


def units_named(label: str) -> set[str]:
    """Which of "percent", "difference", "log" and "simple" a header speaks of."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", label).lower()
    return {name for name, pattern in _UNIT_WORDS.items() if re.search(pattern, text)}


def names_splits(label: str) -> bool:
    """Of a header such as "Stock Splits" or "splitFactor", but not "Split-adjusted close"."""
    words = {folded(word) for word in words_in(label)}
    is_price = any(_roles().get(word, Role.OTHER) < Role.OTHER for word in words)
    return bool(words & folded_words(_SPLIT_WORDS)) and not is_price


def says_unadjusted(label: str) -> bool:
    return any(folded(word) in ("unadjusted", "unadj", "raw") for word in words_in(label))


def names_volume(label: str) -> bool:
    return any(folded(word) in folded_words(_VOLUME_WORDS) for word in words_in(label))


def is_field_name(name: object) -> bool:
    """Whether a name says only what its numbers are, as "Adj Close" does, and not whose."""
    label = "" if name is None else str(name).strip()
    if _UNNAMED.fullmatch(label):
        return True
    words = words_in(re.sub(r"^\d\. ", "", label))  # as in "4. close"
    is_capitals_only = label.isupper() and len(words) > 1
    if not is_capitals_only and any(x.isupper() and role_of(x) == Role.OTHER for x in words):
        return False  # tickers such as LOW and OPEN
    # A currency after the field is its unit; one before it is the asset.
    words = words[:1] + [word for word in words[1:] if word.upper() not in CODES]
    known = folded_words(_FIELD_FILLERS) | _roles().keys()
    if not all(folded(word) in known for word in words):
        return False
    return role_of(label) is not None or not label.isupper() or bool(units_named(label))
