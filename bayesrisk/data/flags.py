"""Features of returns that make estimates doubtful, and what the reader doubted about them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label, storable_labels
from bayesrisk.data.gaps import run_lengths
from bayesrisk.exceptions import DataError

_FEWEST = 20
_DOUBTFUL_ZERO_SHARE = 0.1
# A run of zeros is a halt if it is this long, and as improbable as this among the other zeros.
_SHORTEST_CURRENT_HALT, _SHORTEST_PAST_HALT, _CHANCE = 5, 10, 1e-3


def _autocorrelation(values: np.ndarray) -> float:
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def value_flags(values: np.ndarray, subject: str) -> dict[str, str]:
    """Refuse prices, and name the features that make estimates doubtful."""
    flags: dict[str, str] = {}
    if len(values) < _FEWEST or not np.ptp(values):
        return flags
    standard = values / np.abs(values).max()
    autocorrelation = _autocorrelation(standard)
    if values.min() > 0 and autocorrelation > 0.6:
        raise DataError(
            f"The values of {subject} look like prices, not returns: all are positive and their "
            f"autocorrelation is {autocorrelation:.2f}. Pass np.log(prices).diff() instead."
        )
    # Levels that spike, as power prices do, show their persistence only in their ranks.
    one_sided = max(np.mean(values > 0), np.mean(values < 0)) > 0.85
    wandering = one_sided and _autocorrelation(pd.Series(values).rank().to_numpy()) > 0.4
    if wandering or autocorrelation > 0.95 or abs(standard.mean()) > 10 * standard.std():
        flags["levels"] = (
            f"The values of {subject} look like levels or gross returns: their mean is "
            f"{values.mean():g} and their autocorrelation {autocorrelation:.2f}. Pass their "
            "changes instead."
        )
    if (share := np.mean(values == 0)) >= _DOUBTFUL_ZERO_SHARE:
        flags["zeros"] = (
            f"{share:.0%} of the returns in {subject} are exactly zero (stale prices or filled "
            "holidays?). The models will misjudge the largest losses."
        )
    return flags


def halt_lengths(values: np.ndarray) -> np.ndarray:
    """For each date, how long a halt has lasted by then; 0 if there is none.

    A run of zeros is judged by the returns before it alone.
    """
    zeros = values == 0
    lengths = run_lengths(zeros)
    if lengths.max(initial=0) < _SHORTEST_CURRENT_HALT:
        return np.zeros_like(lengths)
    earlier_zeros, earlier = zeros.cumsum() - lengths, np.arange(1, len(values) + 1) - lengths
    chance = ((earlier_zeros + 1) / (earlier + 2)) ** lengths
    return np.where((lengths >= _SHORTEST_CURRENT_HALT) & (chance < _CHANCE), lengths, 0)


def halt_flag(values: np.ndarray, index: pd.Index, subject: str) -> dict[str, str]:
    lengths = halt_lengths(values)
    if not lengths.any() or not values.any():
        return {}
    if lengths[-1]:
        start = describe_label(index[-lengths[-1]])
        return {
            "halt": f"The last {lengths[-1]} returns of {subject} are 0, from {start} on: trading "
            "is halted, or the price is stale. Models read that as calm, so the risk is too low. "
            "For the risk when trading resumes, leave those dates out."
        }
    if (longest := lengths.max()) >= _SHORTEST_PAST_HALT:
        start = describe_label(index[lengths.argmax() - longest + 1])
        return {
            "halt": f"From {start} on, {longest} returns of {subject} in a row are 0: trading was "
            "halted, or the price was stale. That distorts the estimates; leave those dates out."
        }
    return {}


def reader_notes(data: object, index: pd.Index) -> dict[str, str]:
    """Those in the ``attrs`` of `read_returns` or `to_returns`, unless their dates are cut away."""
    attrs = getattr(data, "attrs", {})
    notes, dates = attrs.get("notes"), attrs.get("note_dates", {})
    # Other libraries keep their own things in attrs.
    if not (isinstance(notes, Mapping) and ("file" in attrs or "units" in attrs)):
        return {}

    def applies(name: str) -> bool:
        if not (dates.get(name) and isinstance(index, pd.DatetimeIndex)):
            return True
        first, last = storable_labels(index[[0, -1]])
        noted = pd.DatetimeIndex([pd.Timestamp(x).tz_localize(None) for x in dates[name]])
        return bool(((noted.normalize() <= last) & (noted >= first)).any())

    # The holidays are counted again, in the rows and columns that are used.
    return {str(name): str(x) for name, x in notes.items() if name != "ragged" and applies(name)}
