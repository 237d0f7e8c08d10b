"""The slopes of some figures in each past return, and those of a pool from its members'."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# The share by which a position grows and shrinks in a central difference.
STEP = 0.01


class SlopeRequest(NamedTuple):
    """Which slopes are wanted. By default, those of the VaR and ES."""

    # By date: they are those of this sum of the log volatilities on the `scored_dates`.
    date_weights: np.ndarray | None = None
    # By position and date: the past profits of positions that are large enough to cross kinks.
    large_profits: np.ndarray = np.empty((0, 0))


class Slopes(NamedTuple):
    values: np.ndarray  # of the figures, in one row
    by_return: np.ndarray  # by figure and date
    of_the_likelihood: np.ndarray  # by date: of the log-likelihood, which a pool's shares follow
    # By figure and large position: what a central difference adds to the slope. An absolute value
    # or a tail's threshold has a kink, so the slope alone can hold for a far smaller trade.
    across_kinks: np.ndarray


def joined_slopes(pieces: Sequence[Slopes | None]) -> Slopes | None:
    """Of all the figures of one model, unless some have none."""
    known = [piece for piece in pieces if piece is not None]
    if len(known) < len(pieces):
        return None
    values, by_return, of_the_likelihood, across_kinks = zip(*known, strict=True)
    return Slopes(
        np.hstack(values), np.vstack(by_return), of_the_likelihood[0], np.vstack(across_kinks)
    )


def pooled_slopes(members: Sequence[Slopes], shares: np.ndarray, rate: float) -> Slopes:
    """Of the members' mean, where a share grows as exp(`rate` × its log-likelihood)."""
    values, by_return, of_the_likelihoods, across_kinks = map(np.array, zip(*members, strict=True))
    mean = shares @ values
    through_the_shares = rate * (shares[:, None] * (values - mean)).T @ of_the_likelihoods
    slopes = np.tensordot(shares, by_return, 1) + through_the_shares
    return Slopes(mean, slopes, shares @ of_the_likelihoods, np.tensordot(shares, across_kinks, 1))
