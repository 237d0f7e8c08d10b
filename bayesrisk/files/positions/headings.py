"""What the headers of positions files mean, in several languages."""

import re
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from bayesrisk.files.currencies import CODES, signs_in
from bayesrisk.files.positions.sizes import without_size
from bayesrisk.files.vocabulary import folded, folded_words


class Field(StrEnum):
    ASSET = "asset"
    QUANTITY = "quantity"
    VALUE = "value"
    WEIGHT = "weight"
    AMOUNT = "amount"  # one of those three, but the header does not say which
    PRICE = "price"
    CURRENCY = "currency"
    SIDE = "side"
    KIND = "kind"


AMOUNTS = (Field.QUANTITY, Field.VALUE, Field.WEIGHT, Field.AMOUNT)


class Meaning(NamedTuple):
    field: Field
    rank: tuple[int, ...]  # of several columns with one field, the lowest is the best


_TICKER_WORDS = "ticker tickers symbol symbols symbole simbolo symbool sym slice epic tidm ric"
_ID_WORDS = (
    "isin kurzel mnemo code codice codigo wkn cusip sedol valoren identifier figi permno id "
    "代码 代號 コード 종목코드"
)
# Each field's words, the best first. A header gets the first field whose words it has.
_WORDS = {
    Field.KIND: "class type typ category kind gattung anlageklasse assetklasse categorie tipo",
    Field.SIDE: "side direction richtung sens lado",
    Field.CURRENCY: "currency ccy curr cur wahrung waehrung devise divisa moneda valuta moeda "
    "waluta 通貨 币种 통화",
    Field.WEIGHT: "weight weights weighting wgt wt gewicht gewichtung anteil depotanteil poids "
    "ponderation peso ponderacion weging vikt andel waga allocation 比率 权重 비중",
    Field.PRICE: "price prices px last mark close closing kurs schlusskurs preis cours prix "
    "precio prezzo ultimo preco cotacao koers slotkoers 現在値 市价 현재가",
    Field.VALUE: "value values val mv mktval marketvalue marktwert kurswert depotwert wert "
    "gesamtwert positionswert valorisation valeur valuation valor valoracion controvalore valore "
    "marktwaarde waarde marknadsvarde varde markedsverdi verdi værdi wartosc стоимость 評価額 時価 "
    "市值 평가금액 exposure notional dollars money betrag montant importe importo bedrag",
    Field.QUANTITY: "quantity quantities qty shares units contracts stuck stueck stk stuckzahl "
    "anzahl menge bestand anteile quantite qte nombre cantidad titulos acciones participaciones "
    "quantita quantidade aantal antal antall ilosc liczba количество 数量 株数 股数 수량 "
    "nominal nominale nennwert par face",
    Field.AMOUNT: "amount amounts position positions pos holding holdings size balance held",
    Field.ASSET: f"{_TICKER_WORDS} asset assets {_ID_WORDS} instrument security stock coin name "
    "names holding holdings position investment product produkt produit producto prodotto "
    "produto wertpapier titel titre titolo bezeichnung nom nombre nome naam namn navn nazwa "
    "libelle valeur valor activo ativo aktie company description descripcion descrizione issuer "
    "emittententicker underlying fund fonds 銘柄 名称 종목명",
}
# With one of these, a header is about something other than what is held today.
_OTHER_WORDS = (
    "cost costs basis book purchase paid buying buy bought invested acquisition acquired entry "
    "open opening average avg gain gains loss profit pnl pl unrealized unrealised realized "
    "realised change chg chng variation var return performance day days daily ytd prior "
    "previous prev yesterday initial original beginning start target model benchmark active "
    "dividend dividends income yield interest accrued coupon margin fee fees commission tax "
    "outstanding cap volume strike high low bid ask limit stop rate fx risk date time pledged "
    "available einstand kauf gewinn verlust veranderung vortag entwicklung diff datum revient "
    "achat pru latente latentes coste compra carico medio winst aankoop 取得 損益 成本 盈亏"
)
_GROUP_WORDS = (
    "account acct konto depot compte cuenta conto rekening desk book portfolio strategy trader "
    "manager sleeve client owner entity broker custodian sector industry country exchange group"
)
_WHOLE_WORDS = (
    "account acct portfolio assets fund nav total holdings depot portefeuille cartera value mv aum"
)
_FILLERS = (
    "market mkt current total net of in the no number owned held holding position end ending "
    "aktueller aktuelle akt actuelle actual de di du en em mercado marche mercato fair base local"
)
_PERCENT_WORDS = "percent percentage pct prozent"


@lru_cache(4096)
def words_of(label: str) -> tuple[str, ...]:
    """In lower case and without accents, currencies and sizes."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    text = re.sub(r"\bp ?[&/] ?l\b", "pnl", without_size(spaced)[0].replace("'s", "s"))
    text = re.sub(r"\bopen (?=quantity|qty|positions?|shares|units)", "", text)
    if not text.isascii():
        known = " ".join([*_WORDS.values(), _OTHER_WORDS]).split()
        unspaced = "|".join(word for word in known if word >= "\u3000")
        text = re.sub(unspaced, r" \g<0> ", text)
    return tuple(word for word in re.findall(r"[^\W_]+", text) if word.upper() not in CODES)


def has_word(label: str, words: str) -> bool:
    return not folded_words(words).isdisjoint(words_of(label))


def says_percent(label: str) -> bool:
    return "%" in label or has_word(label, _PERCENT_WORDS)


def names_identifiers(label: str) -> bool:
    """Whether a column's cells are names, even where they are all digits."""
    is_group = has_word(label, _GROUP_WORDS) and not says_percent(label)
    is_code = has_word(label, f"{_TICKER_WORDS} {_ID_WORDS}")
    known = folded_words(f"{_GROUP_WORDS} number no nr id nummer sub")
    return is_code or (is_group and known.issuperset(words_of(label)))


def names_tickers(label: str) -> bool:
    return has_word(label, f"{_TICKER_WORDS} {_ID_WORDS}")


@lru_cache(4096)
def meaning_of(label: str, is_numeric: bool) -> Meaning | None:
    """Of a column of numbers or of text: "Valeur" heads values in one, and names in the other."""
    words = words_of(label)
    if len(words) > 8 or has_word(label, _OTHER_WORDS):
        return None
    if not is_numeric:
        return _meaning_of_text(label)
    if names_identifiers(label):
        return None
    if says_percent(label) and not has_word(label, _WORDS[Field.WEIGHT]):
        known = folded_words(f"{_WHOLE_WORDS} {_FILLERS} {_PERCENT_WORDS} share")
        return Meaning(Field.WEIGHT, (2, not words)) if known.issuperset(words) else None
    if has_word(label, "par face nominal") and not has_word(label, "shares quantity"):
        return Meaning(Field.QUANTITY, (2,))
    fields = [Field.WEIGHT, Field.PRICE, Field.VALUE, Field.QUANTITY, Field.AMOUNT]
    if has_word(label, "par face") or has_word(label, "per"):
        fields.remove(Field.VALUE)  # "Shares/Par Value" and "Value per share"
    meaning = _first_meaning(label, fields)
    is_bare_money = signs_in(label) or (not words and label.upper() in CODES)
    if is_bare_money and (not words or (meaning and meaning.field == Field.AMOUNT)):
        return Meaning(Field.VALUE, (2,))
    return meaning


def _meaning_of_text(label: str) -> Meaning | None:
    if folded(label).replace(" ", "") in ("long/short", "l/s", "buy/sell", "longshort"):
        return Meaning(Field.SIDE, (0,))
    meaning = _first_meaning(label, [Field.KIND, Field.SIDE, Field.CURRENCY, Field.ASSET])
    if meaning and meaning.field == Field.ASSET:
        if has_word(label, _GROUP_WORDS) and not has_word(label, _TICKER_WORDS):
            return None  # "Account name"
        # Any ticker is better than any name, but a fund's own ticker is the same in every row.
        is_ticker = has_word(label, _TICKER_WORDS)
        return Meaning(Field.ASSET, (has_word(label, "fund etf"), not is_ticker, *meaning.rank))
    return meaning


def _first_meaning(label: str, fields: list[Field]) -> Meaning | None:
    words = words_of(label)
    for field in fields:
        known = folded(_WORDS[field]).split()
        places = [known.index(word) for word in words if word in known]
        if places:
            has_strangers = not folded_words(f"{_WORDS[field]} {_FILLERS}").issuperset(words)
            return Meaning(field, (has_strangers, min(places)))
    return None
