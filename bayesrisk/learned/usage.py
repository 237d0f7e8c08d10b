"""Where what was learned applies: on returns of its own frequency, and after its last date."""

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

import pandas as pd

from bayesrisk.data.calendars import days_apart
from bayesrisk.learned.argument import Priors, learned_in
from bayesrisk.learned.record import Learned

# The attribute by which forecasts tell a backtest the last date that their model has learned from.
LEARNED_UNTIL = "learned_until"

_PERIOD_NAMES = {1.0: "daily", 7.0: "weekly", 30.5: "monthly", 91.0: "quarterly"}
_ALIKE = 1.6


@runtime_checkable
class UsesLearned(Protocol):
    def learned_for(self, index: pd.Index) -> list[Learned]:
        """Where its weights, or its members' weights and priors, come from on these dates."""


def learned_by(model: object, index: pd.Index, priors: Priors = None) -> list[Learned]:
    """What a model has learned from other series, when it is estimated under these priors."""
    records = model.learned_for(index) if isinstance(model, UsesLearned) else []
    return records + learned_in(priors)


def are_alike(period: float, other: float) -> bool:
    return 1 / _ALIKE < period / other < _ALIKE


def period_in_words(days: float) -> str:
    for usual, name in _PERIOD_NAMES.items():
        if are_alike(days, usual):
            return name
    return f"{24 * 60 * days:.3g} minutes apart" if days < 1 else f"{days:.3g} days apart"


def suits(learned: Learned, index: pd.Index) -> bool:
    """Whether the returns have its frequency. Where dates are lacking, they are taken to."""
    period, learned_period = days_apart(index), learned.contents.days_apart
    return period is None or learned_period is None or are_alike(period, learned_period)


def learned_until(records: Iterable[Learned]) -> dict[str, str]:
    """The attribute `LEARNED_UNTIL`, if any of them has dates."""
    dates = [learned.last_date for learned in records if learned.last_date is not None]
    return {LEARNED_UNTIL: f"{max(dates):%Y-%m-%d}"} if dates else {}
