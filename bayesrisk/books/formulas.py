"""The prices of European options and of fixed-coupon bonds."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

YEAR = pd.Timedelta(days=365)


def black_scholes(
    sign: np.ndarray,
    log_spot: np.ndarray,
    strike: np.ndarray,
    years: np.ndarray,
    volatility: np.ndarray,
    rate: np.ndarray,
) -> np.ndarray:
    """Black and Scholes (1973). `sign` is 1 for a call and −1 for a put. At expiry, the payoff.

    The volatility and the continuously compounded rate are fractions a year.
    """
    spread = np.maximum(volatility * np.sqrt(years), 1e-12)
    log_strike = np.log(strike) - rate * years
    d1 = (log_spot - log_strike) / spread + spread / 2
    value = np.exp(log_spot) * special.ndtr(sign * d1)
    value -= np.exp(log_strike) * special.ndtr(sign * (d1 - spread))
    return np.maximum(sign * value, 0.0)


@lru_cache(65_536)
def coupons_to_come(
    maturity: pd.Timestamp, frequency: int, date: pd.Timestamp
) -> tuple[int, float]:
    """Their number after this date, and the share of a period that is left until the first."""
    if date >= maturity:
        return 0, 0.0
    step = 12 // frequency

    def coupon_date(periods_back: int) -> pd.Timestamp:
        return maturity - pd.DateOffset(months=step * periods_back)

    count = max((12 * (maturity.year - date.year) + maturity.month - date.month) // step, 1)
    while coupon_date(count) > date:
        count += 1
    following, last = coupon_date(count - 1), coupon_date(count)
    return count, (following - date) / (following - last)


def bond_price(
    rate: np.ndarray, coupon: np.ndarray, count: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """With accrued interest, for a face amount of 1. The `rate` and the `coupon` are a period's.

    `count` and `first` are as from `coupons_to_come`. This is the ICMA's Actual/Actual convention.
    """
    log_discount = -np.log1p(np.maximum(rate, -0.99))
    log_discount = np.where(log_discount == 0, 1e-15, log_discount)
    annuity = np.expm1(count * log_discount) / np.expm1(log_discount)
    at_the_first = coupon * annuity + np.exp((count - 1) * log_discount)
    return np.where(count > 0, np.exp(first * log_discount) * at_the_first, 0.0)
