"""The flags of a model that uses learned weights or priors where they may not serve."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesrisk.data.calendars import dates_of, days_apart
from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns
from bayesrisk.learned.argument import Priors
from bayesrisk.learned.usage import LEARNED_UNTIL, are_alike, learned_by, period_in_words

_FEWEST_WITHOUT_A_PRIOR = 250
# One of the recent returns is large if it is so many times the mean size over the span before.
_LARGE_SHOCK, _RECENT, _USUAL_SPAN = 15, 10, 100


def frequency_flag(model: object, index: pd.Index, priors: Priors) -> dict[str, str]:
    records = learned_by(model, index, priors)
    period = days_apart(index) if records else None
    for learned in records:
        learned_period = learned.contents.days_apart
        if period and learned_period and not are_alike(period, learned_period):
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
