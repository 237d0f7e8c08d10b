"""Notice a fit that equal returns have spoilt, such as the zeros of a stale price."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

_FEWEST_TIES = 10
# No density describes returns of which this share is one number.
_STALE_SHARE = 1 / 3
# In mean absolute deviations. Adjusted prices leave rounding in a return of 0.
_EQUAL = 1e-4
# In the log-density. A sound fit has about 1, and up to 3 if the ties fall in its calmest spell.
_COLLAPSED_GAP = 4.0


@lru_cache(4)
def _tied(series: bytes) -> np.ndarray | None:
    """Several checks of one fit ask for this."""
    y = np.frombuffer(series)
    width, ordered = _EQUAL * np.abs(y - y.mean()).mean(), np.sort(y)
    firsts = np.flatnonzero(ordered[_FEWEST_TIES - 1 :] <= ordered[: 1 - _FEWEST_TIES] + width)
    if not firsts.size:
        return None
    counts = np.searchsorted(ordered, ordered[firsts] + width, side="right") - firsts
    lowest = ordered[firsts[counts.argmax()]]
    tied = (y >= lowest) & (y <= lowest + width)
    return None if tied.all() else tied


def _ties(returns: np.ndarray) -> dict[int, np.ndarray]:
    """For each asset that often repeats one return, the dates on which it does."""
    columns = np.asarray(returns, float).reshape(len(returns), -1).T
    ties = {asset: _tied(y.tobytes()) for asset, y in enumerate(columns)}
    return {asset: tied for asset, tied in ties.items() if tied is not None}


def _in_words(tied: np.ndarray) -> str:
    return (
        f"{tied.sum()} of the {len(tied)} returns are equal, as when a price does not move, and no "
        "continuous family describes that. Use HistoricalSimulation(), method='qml' with "
        "tail='empirical', or returns over longer periods"
    )


def staleness(returns: np.ndarray, share: float = _STALE_SHARE) -> str:
    """Why no family suits these returns, if this `share` of some asset's are equal."""
    stale = (tied for tied in _ties(returns).values() if tied.mean() >= share)
    return next(map(_in_words, stale), "")


def _gap(log_densities: np.ndarray, tied: np.ndarray) -> float:
    return float(np.median(log_densities[tied]) - np.median(log_densities[~tied]))


def collapse(
    returns: np.ndarray, log_densities: np.ndarray, variances: Callable[[], np.ndarray]
) -> str:
    """The same for a fit that rates a few equal returns far above the rest.

    The joint density of many assets is far higher on any calm date. So there, the asset's own
    conditional variance must have collapsed, or else the density of every asset.
    """
    dim = returns.size // len(returns)
    for asset, tied in _ties(returns).items():
        gap = _gap(log_densities, tied)
        if _COLLAPSED_GAP < gap <= dim * _COLLAPSED_GAP:
            # An equal return lies at the peak, which is about 1 above a usual return's density.
            gap = 1 + _gap(-np.log(variances()[:, asset, asset]) / 2, tied)
        if gap > _COLLAPSED_GAP:
            return _in_words(tied)
    return ""
