"""Where what was learned applies: on returns of its own frequency, and after its last date."""

from collections.abc import Iterable, Mapping
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from bayesrisk.data.calendars import dates_of, days_apart
from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ParameterError
from bayesrisk.learned.record import SHIPPED_NAME, Learned, as_learned, shipped
from bayesrisk.parameters.parameter import Tensor

# In a dict of priors, the key of the learned prior for every parameter that the dict does not name.
OTHERS = "*"
# The attribute by which forecasts tell a backtest the last date that their model has learned from.
LEARNED_UNTIL = "learned_until"

Priors = Mapping[str, Tensor] | Learned | str | None

_PERIOD_NAMES = {1.0: "daily", 7.0: "weekly", 30.5: "monthly", 91.0: "quarterly"}
_ALIKE = 1.6
_FEWEST_WITHOUT_A_PRIOR = 250
# One of the recent returns is large if it is so many times the mean size over the span before.
_LARGE_SHOCK, _RECENT, _USUAL_SPAN = 15, 10, 100


@runtime_checkable
class UsesLearned(Protocol):
    def learned_for(self, index: pd.Index) -> list[Learned]:
        """Where its weights, or its members' weights and priors, come from on these dates."""


def as_priors(priors: Priors) -> dict[str, Tensor]:
    """As a dict, in which any learned prior is a `Learned` under the key `OTHERS`."""
    if isinstance(priors, Learned) or (isinstance(priors, str) and priors == SHIPPED_NAME):
        priors = {OTHERS: priors}
    if not isinstance(priors, Mapping | None):
        raise ParameterError(
            f"priors must be a dict, such as {{'nu': pm.Exponential.dist(0.01)}}, or "
            f"{SHIPPED_NAME!r}, or the result of br.pretrain."
        )
    priors = dict(priors or {})
    if OTHERS in priors:
        priors[OTHERS] = as_learned(priors[OTHERS], f"priors[{OTHERS!r}]")
    return priors


def with_learned_in_full(options: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Options whose ``priors`` hold what a name stands for, so that a saved file carries it."""
    options, priors = dict(options), options.get("priors")
    for learned in learned_in(priors):
        options["priors"] = {**priors, OTHERS: learned} if isinstance(priors, Mapping) else learned
    return options


def learned_in(priors: object) -> list[Learned]:
    """The learned prior among these, if there is one. A user's model may take any priors."""
    given = priors.get(OTHERS) if isinstance(priors, Mapping) else priors
    if isinstance(given, str) and given == SHIPPED_NAME:
        return [shipped()]
    return [given] if isinstance(given, Learned) else []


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


def frequency_flag(model: object, index: pd.Index, priors: Priors) -> dict[str, str]:
    for learned in learned_by(model, index, priors):
        period, learned_period = days_apart(index), learned.contents.days_apart
        if period and learned_period and not suits(learned, index):
            return {
                "other_frequency": f"These returns are {period_in_words(period)}, but the weights "
                f"or priors were learned from returns that are {period_in_words(learned_period)}, "
                "so they can mislead. Do without them, or use br.pretrain on series like this one."
            }
    return {}


def short_sample_flag(model: object, returns: Returns) -> dict[str, str]:
    """For a fit without a prior."""
    if len(returns) >= _FEWEST_WITHOUT_A_PRIOR or not learned_by(model, returns.index):
        return {}
    return {
        "short_sample": f"On {len(returns)} returns, the local parameters and the family's shape "
        "are mostly noise without their learned prior. Use method='map', or sample."
    }


def large_shock_flag(returns: Returns) -> dict[str, str]:
    """For a forecast by shared weights, which respond to a shock only up to a limit."""
    if len(returns) < 2 * _RECENT:
        return {}
    sizes = np.abs(returns.table[-_RECENT - _USUAL_SPAN :])
    usual, recent = sizes[:-_RECENT].mean(axis=0), sizes[-_RECENT:]
    is_large = (recent > _LARGE_SHOCK * usual).any(axis=1)
    if not is_large.any():
        return {}
    date = describe_label(returns.index[-_RECENT:][is_large.argmax()])
    return {
        "large_shock": f"The return of {date} is over {_LARGE_SHOCK} times the usual size. The "
        "pretrained variance counts a shock as at most 10 times that, so these figures may be far "
        "too low. Check the price, and compare with br.Ensemble."
    }


def learned_until(records: Iterable[Learned]) -> dict[str, str]:
    """The attribute `LEARNED_UNTIL`, if any of them has dates."""
    dates = [learned.last_date for learned in records if learned.last_date is not None]
    return {LEARNED_UNTIL: f"{max(dates):%Y-%m-%d}"} if dates else {}


def hindsight_flag(attrs: Mapping[str, str], index: pd.Index) -> dict[str, str]:
    """For forecasts with these attributes, on these dates."""
    dates = dates_of(index) if LEARNED_UNTIL in attrs else None
    if dates is None:
        return {}
    last = pd.Timestamp(attrs[LEARNED_UNTIL])
    count = int((dates.normalize() <= last).sum())
    if not count:
        return {}
    return {
        "learned_dates": f"The model's weights or priors were learned from series up to "
        f"{last:%Y-%m-%d}, and {count:,} of these {len(dates):,} dates come before "
        f"{last + pd.Timedelta(days=1):%Y-%m-%d}. On those it has some hindsight, so the test is "
        "not strictly out of sample."
    }
