"""Compare an ensemble's figures with filtered historical simulation, and say why they differ.

The members can be wrong together, as they are all of one kind. The simulation (Hull and White 1998)
rescales each past return from the volatility of its day to today's, and estimates nothing.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesrisk.data.frames import describe_label
from bayesrisk.risk.figures import MEASURES
from bayesrisk.risk.tails.order_statistics import tail_figures

_DECAY = 0.94
_FAR = 2.5
_LARGEST_LEVEL = 0.05
# In volatilities of its day: a return this large is a jump.
_JUMP = 4.0
_JUMPS_TRIED = 8
_MOST_UNREVERSED = 0.5  # of a jump, by the return beside it
_MOST_LEFT = 0.7  # of the distance between the two, once the cause is taken out
_RECENT, _NEW_LEVEL = 20, 1.5


def _volatilities(returns: np.ndarray) -> np.ndarray:
    """For each date and the next, from the returns before it."""
    squares = pd.Series(np.append(np.mean(returns**2), returns**2))
    return np.sqrt(squares.ewm(alpha=1 - _DECAY, adjust=False).mean().to_numpy()) + 1e-300


def _simulated(returns: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """By level and (VaR, ES)."""
    volatilities, count = _volatilities(returns), len(returns)
    rescaled = np.sort(returns / volatilities[:-1]) * volatilities[-1]
    return -tail_figures(rescaled[None], np.arange(1, count + 1)[None] / count, levels)[0]


def _log_ratios(figures: np.ndarray, returns: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Of the figures to the simulation's. Where a drift offsets the risk, both are near 0."""
    volatility = _volatilities(returns - returns.mean())[-1]
    least = np.clip(abs(returns.mean()), volatility / 100, volatility)
    ratios = np.maximum(figures, least) / np.maximum(_simulated(returns, levels), least)
    return np.log(ratios).ravel()


def _with_its_reversal(returns: np.ndarray, row: int) -> list[int]:
    """One bad price makes two jumps in a row, which nearly cancel."""
    for first in (row - 1, row):
        pair = returns[max(first, 0) : first + 2]
        if len(pair) == 2 and abs(pair.sum()) < _MOST_UNREVERSED * abs(pair).max():
            return [first, first + 1]
    return [row]


def _decisive_jump(returns: np.ndarray, distance: Callable[[np.ndarray], float]) -> int | None:
    """The row of a jump without which the simulation comes much closer, or passes the figure."""
    volatilities = _volatilities(returns)[:-1]
    sizes = np.abs(returns) / volatilities
    jumps = np.flatnonzero(sizes > _JUMP)
    largest = jumps[np.argsort(sizes[jumps])[-_JUMPS_TRIED:]]
    shares_left = {}
    for row in {*largest.tolist(), *jumps[-_JUMPS_TRIED:].tolist()}:
        rows = _with_its_reversal(returns, row)
        calm = returns.copy()
        calm[rows] = np.sign(returns[rows]) * volatilities[rows[0]]
        shares_left[rows[0]] = distance(calm) / distance(returns)
    decisive = [row for row, share in shares_left.items() if share < _MOST_LEFT]
    return min(decisive, key=lambda row: shares_left[row], default=None)


def cross_check(
    figures: np.ndarray, returns: np.ndarray, index: pd.Index, levels: np.ndarray
) -> dict[str, str]:
    """`figures` are by level and (VaR, ES), for the period after the portfolio's `returns`."""
    usable = (levels * len(returns) >= 1) & (levels <= _LARGEST_LEVEL) & np.isfinite(figures).all(1)
    if not (usable.any() and np.ptp(returns)):
        return {}
    figures, levels = figures[usable], levels[usable]
    distances = _log_ratios(figures, returns, levels)
    farthest = np.abs(distances).argmax()
    if abs(distances[farthest]) < np.log(_FAR):
        return {}
    ratio, volatilities = np.exp(distances[farthest]), _volatilities(returns)
    level, measure = divmod(int(farthest), len(MEASURES))
    finding = (
        f"The {100 * levels[level]:g}% {MEASURES[measure]} is {ratio:.2g} times that of filtered "
        "historical simulation."
    )
    row = _decisive_jump(returns, lambda x: _log_ratios(figures, x, levels)[farthest])
    if row is not None:
        return {
            "jump": f"{finding} The cause is a jump on {describe_label(index[row])}, of "
            f"{abs(returns[row]) / volatilities[row]:.0f} times the volatility of the time, such "
            "as the end of a peg or a bad price. The models and the simulation differ on how much "
            "it says about tomorrow. Check that return, and see the stressed figures."
        }
    recent = np.sqrt(np.mean(returns[-_RECENT:] ** 2) / np.mean(returns**2))
    if not 1 / _NEW_LEVEL < recent < _NEW_LEVEL:
        return {
            "new_level": f"{finding} The cause is that the last {_RECENT} returns are {recent:.2g} "
            "times the usual size, as when a peg or a crisis begins or ends. The models and the "
            "simulation follow such a change at different speeds."
        }
    return {
        "unlike_history": f"{finding} The largest losses of this sample, each against the "
        "volatility of its day, are not those that the fitted laws expect: there are few of them, "
        "or they are one-sided. Use more returns, or compare with tail='empirical'."
    }
