"""Turn what a caller gives as a portfolio into a row of weights for each date."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk.data.calendars import Label, next_label
from bayesrisk.data.frames import as_pandas, describe_label, plain_name
from bayesrisk.data.gaps import LONGEST_HOLIDAY
from bayesrisk.data.joining import Timeline, asset_order, rows_in_force
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.parameters.arguments import as_floats

# By position, by asset, by date and asset, or by rule; or any table that Narwhals reads.
Weights: TypeAlias = ArrayLike | Mapping[Any, float] | pd.DataFrame | str | None

OPTIMISED = ("min-variance", "min-var-at-risk")
_CHOICES = (
    "a vector, a dict by asset, a DataFrame by date or 'equal' (or, for a model of covariances, "
    "'min-variance' or 'min-var-at-risk')"
)


def is_optimised(weights: Weights) -> bool:
    return isinstance(weights, str) and weights in OPTIMISED


def _by_asset(given: pd.DataFrame, assets: Sequence[Hashable], name: str) -> np.ndarray:
    try:
        order = asset_order(list(given.columns), assets, name)
    except ArgumentError as error:
        hint = " Give it 0 to leave it out." if "no entry" in str(error) else ""
        raise ArgumentError(f"{error}{hint}") from None
    return as_floats(name, given.to_numpy())[:, order]


def given_weights(
    weights: object,
    assets: Sequence[Hashable],
    timeline: Timeline,
    start: Label,
    name: str = "weights",
) -> np.ndarray:
    """A dated row is the portfolio held in that period, and in later ones until the next row.

    The fitted sample begins at the label `start`.
    """
    weights, dates = as_pandas(weights, name), timeline.index
    if weights is None or (isinstance(weights, str) and weights != "equal"):
        raise ArgumentError(f"{name} must be {_CHOICES}, not {weights!r}.")
    if isinstance(weights, str):
        rows = np.full((1, len(assets)), 1 / len(assets))
    elif isinstance(weights, pd.DataFrame):
        rows = _by_asset(weights, assets, name)[rows_in_force(timeline, start, weights.index, name)]
    elif isinstance(weights, Mapping | pd.Series):
        rows = _by_asset(pd.Series(weights).to_frame().T, assets, name)
    else:
        given = as_floats(name, weights)
        rows = np.atleast_2d(given)
        if rows.shape not in ((1, len(assets)), (len(dates), len(assets))):
            raise ArgumentError(
                f"{name} has the shape {given.shape}, but there are "
                f"{len(assets)} assets: {list(assets)}."
            )
    rows = np.broadcast_to(rows, (len(dates), len(assets)))
    if (bad := ~np.isfinite(rows).all(1)).any():
        raise ArgumentError(f"{name} for {describe_label(dates[bad.argmax()])} must be finite.")
    return rows


def check_held(rows: np.ndarray, name: str = "weights") -> None:
    """For the figures that a portfolio without risk does not have."""
    if not rows.any(-1).all():
        raise ArgumentError(f"This needs {name} that hold something at risk: not all 0, or cash.")


def given_multiples(weights: object, sample: Returns, timeline: Timeline) -> np.ndarray | None:
    """Of one asset: a number, or a Series by date. A negative one is the short side."""
    if weights is None:
        return None
    if isinstance(weights, str):
        raise ArgumentError(
            f"weights={weights!r} needs a model of several assets. For this one, pass a number: "
            "-1 is the short side."
        )
    name, weights = sample.name or 0, as_pandas(weights, "weights")
    if isinstance(weights, pd.Series) and list(weights.index) != [name]:
        weights = weights.to_frame(name)
    elif isinstance(weights, np.ndarray) and weights.shape == (len(timeline.index),):
        weights = weights[:, None]
    return given_weights(weights, [name], timeline, sample.index[0])[:, 0]


def weight_rows(weights: Weights, sample: Returns, timeline: Timeline) -> np.ndarray:
    """By date asked about and asset, for one asset too."""
    if sample.assets:
        return given_weights(weights, sample.assets, timeline, sample.index[0])
    multiples = given_multiples(weights, sample, timeline)
    return np.ones((len(timeline.index), 1)) if multiples is None else multiples[:, None]


def exposure(name: str, portfolio: object, sample: Returns, timeline: Timeline) -> np.ndarray:
    """The weights of one asset, or of a portfolio."""
    assets = sample.assets
    if isinstance(portfolio, tuple) and plain_name(portfolio) in assets:
        portfolio = plain_name(portfolio)
    if isinstance(portfolio, Hashable) and not isinstance(portfolio, tuple):
        if portfolio in assets:
            return np.eye(len(assets))[assets.index(portfolio)]
        if portfolio != "equal":
            raise ArgumentError(f"{name}={portfolio!r} is not one of the assets {list(assets)}.")
    rows = given_weights(portfolio, assets, timeline, sample.index[0], name)
    check_held(rows, name)
    return rows[0]


def buy_and_hold(prices: pd.DataFrame, holdings: Weights = 1.0) -> pd.DataFrame:
    r"""The dated weights of a portfolio that is never rebalanced (Francq and Zakoïan 2017, 5.2).

    .. math:: w_{it} = n_i p_{i,t-1} / |\sum_j n_j p_{j,t-1}|

    The weights of a book that is net short add up to −1, so a loss is still a loss. On an asset's
    holiday its last price stands.

    Parameters
    ----------
    prices : pandas.DataFrame
        Prices by date and asset, oldest first.
    holdings : float, sequence or dict
        The number of units of each asset. ``1 / prices.iloc[0]`` starts from equal weights.

    Returns
    -------
    pandas.DataFrame
        Weights for every date but the first, and for the period after the last.
    """
    given_names = prices.columns if isinstance(prices, pd.DataFrame) else None
    prices = as_pandas(prices, "prices")
    if (
        not isinstance(prices, pd.DataFrame)
        or len(prices) < 2
        or not prices.index.is_monotonic_increasing
    ):
        raise DataError("prices must be a DataFrame of at least two dates, oldest first.")
    values = as_floats("prices", prices.to_numpy())
    values = pd.DataFrame(values).ffill(limit=LONGEST_HOLIDAY).to_numpy()
    if np.isscalar(holdings):
        holdings = [holdings] * prices.shape[1]
    bought = Timeline(values[:1], prices.index[:1], labelled=True)
    units = given_weights(holdings, list(prices), bought, prices.index[0], "holdings")
    worth = np.where(units == 0, 0.0, values * units)
    if (bad := ~((values > 0) | (units == 0)).all(1)).any():
        raise DataError(
            f"At {describe_label(prices.index[bad.argmax()])} a price is missing or not positive."
        )
    net = worth.sum(1, keepdims=True)
    if (bad := net[:, 0] * net[0] <= 0).any():
        raise DataError(
            f"At {describe_label(prices.index[bad.argmax()])} the portfolio's value is 0 or has "
            "changed its sign, so it has no weights. Use position_risk, with amounts of money."
        )
    dates = prices.index[1:].append(pd.Index([next_label(prices.index)]))
    if given_names is None or len(given_names) != prices.shape[1]:
        given_names = prices.columns
    return pd.DataFrame(worth / np.abs(net), dates, given_names)
