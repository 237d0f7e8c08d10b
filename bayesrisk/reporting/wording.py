"""Put amounts, levels, dates and samples into words."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns


def every_so_often(periods: int) -> str:
    return "every period" if periods == 1 else f"every {periods} periods"


def as_percent(probability: float) -> str:
    """Such as "2.5%"."""
    return f"{100 * probability:g}%"


def as_amount(amount: float) -> str:
    """An amount of money, with the decimals that suit its size. NaN is left empty."""
    if np.isnan(amount):
        return ""
    if np.isinf(amount):
        return "infinite"
    if 0 < abs(amount) < 1:
        return f"{amount:#.3g}"  # such as a change in an exchange rate
    if abs(amount) < 1000:
        return f"{amount:.2f}"
    return f"{amount:,.0f}"


def _label_of(answer: xr.Dataset, coordinate: str) -> Hashable:
    """The one label of a coordinate, as pandas has it, so that a date is a Timestamp."""
    return answer[coordinate].expand_dims(coordinate).to_index()[0]


def date_of(answer: xr.Dataset, coordinate: str = "time") -> str:
    """The date that an answer is for, or the one in another of its coordinates."""
    return describe_label(_label_of(answer, coordinate))


def first_and_last_date(returns: Returns) -> tuple[str, str]:
    """The two ends of a sample, as text."""
    return describe_label(returns.index[0]), describe_label(returns.index[-1])


def _is_daily(index: pd.Index) -> bool:
    if not isinstance(index, pd.DatetimeIndex):
        return False
    usual_step = (index[1:] - index[:-1]).median()
    return pd.Timedelta(hours=23) <= usual_step < pd.Timedelta(days=2)


def period_in_words(answer: xr.Dataset, returns: Returns, horizon: int) -> str:
    """The period that an answer is for, as the start of a sentence: "On 3 May 2024"."""
    label = _label_of(answer, "time")
    if isinstance(label, pd.Timestamp) and _is_daily(returns.index):
        day = f"{label.day} {label.month_name()} {label.year}"
        if horizon == 1:
            return f"On {day}"
        return f"Over the {horizon} trading days from {day}"
    if horizon == 1:
        period = "In the next period"
        date = date_of(answer)
    else:
        period = f"Over the next {horizon} periods"
        date = f"from {date_of(answer)}"
    return f"{period} ({date})" if returns.labelled else period


def sample_in_words(returns: Returns) -> str:
    """Such as "1,000 returns of USD, 2020-01-02 to 2023-11-24"."""
    subject = returns.name or "one series"
    if returns.assets:
        subject = f"{returns.dim} assets"
    first, last = first_and_last_date(returns)
    return f"{len(returns):,} returns of {subject}, {first} to {last}"


def model_risk_in_words(figures: Mapping[str, float]) -> str:
    """How the variance of a pool's VaR splits between the choice of model and estimation.

    It is empty for figures that are not a pool's, or that have no interval.
    """
    has_interval = figures["VaR_sd"] > 0
    if not has_interval or "VaR_model_sd" not in figures:
        return ""
    model_share = (figures["VaR_model_sd"] / figures["VaR_sd"]) ** 2
    return (
        f"Of the doubt about the {as_percent(figures['alpha'])} VaR, {model_share:.0%} comes from "
        f"not knowing which model is right, and {1 - model_share:.0%} from estimating them on a "
        "limited history."
    )
