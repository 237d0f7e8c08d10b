"""Tell which currency a sign or a code stands for."""

import re

# Only traded ones, since many of the rest, such as ALL and TOP, are words or tickers too.
_TRADED = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP GBX HKD HUF IDR ILS INR ISK "
    "JPY KRW KWD MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RON RUB SAR SEK SGD THB TRY TWD UAH USD "
    "VND ZAR BDT BHD DZD GHS HRK JOD KES KZT LKR MAD OMR RSD TND TZS UGX UYU XAF XOF"
)
CODES = frozenset(_TRADED.split())
# The currencies that each sign can stand for, the usual one first. No crown is the usual one.
_SIGNS = {
    "$": "USD CAD AUD NZD HKD SGD TWD MXN ARS CLP COP",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "NT$": "TWD",
    "MX$": "MXN",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP",
    "GBp": "GBX",
    "GBx": "GBX",
    "¥": "JPY CNY",
    "JP¥": "JPY",
    "CN¥": "CNY",
    "円": "JPY",
    "元": "CNY TWD",
    "RMB": "CNY",
    "₹": "INR",
    "Rs": "INR PKR",
    "₩": "KRW",
    "₽": "RUB",
    "руб": "RUB",
    "₺": "TRY",
    "₪": "ILS",
    "฿": "THB",
    "zł": "PLN",
    "Kč": "CZK",
    "Ft": "HUF",
    "Fr": "CHF",
    "kr": "kr SEK NOK DKK ISK",
}
_TOKEN = re.compile(r"(?:(?<![A-Z])[A-Z]{1,2})?[$¥]|[€£₹₩₽₺₪฿円元]|[^\W\d_円元]+")


def signs_in(text: str) -> list[str]:
    """The currency signs and codes in a cell or a header, as they are written."""
    return [token for token in _TOKEN.findall(text) if token in _SIGNS or token in CODES]


def codes_of(sign: str) -> list[str]:
    """What a sign or a code can stand for, the usual one first."""
    return _SIGNS.get(sign, sign.upper()).split()
