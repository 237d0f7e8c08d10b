"""A small market with a known law, and positions of every kind in it."""

import numpy as np
import pandas as pd

SDS = {"SPX": 0.012, "VIX": 0.06, "UK": 0.015, "GBPUSD": 0.005, "Y10": 0.05, "GOLD": 0.01}
STARTS = {"SPX": 4000, "VIX": 20, "UK": 5, "GBPUSD": 1.3, "Y10": 4, "GOLD": 1800}
CORRELATION = np.eye(6)
CORRELATION[0, 1:3] = CORRELATION[1:3, 0] = -0.7, 0.5
CORRELATION[1, 2] = CORRELATION[2, 1] = -0.35


def market(days=600, seed=0):
    """The prices end on a Friday, at the `STARTS`."""
    normals = np.random.default_rng(seed).multivariate_normal(np.zeros(6), CORRELATION, days)
    dates = pd.bdate_range(end="2024-03-08", periods=days)
    walks = pd.DataFrame((normals * list(SDS.values())).cumsum(axis=0), dates, list(SDS))
    walks -= walks.iloc[-1]
    return (np.exp(walks) * pd.Series(STARTS)).assign(Y10=STARTS["Y10"] + walks["Y10"])


PUT = {"asset": "SPX", "kind": "put", "quantity": 5, "multiplier": 100, "strike": 3900}
PUT |= {"expiry": "2024-04-19", "volatility": "VIX", "rate": 3, "desk": "hedge"}
BOND = {"asset": "Y10", "kind": "bond", "quantity": 2e6, "coupon": 3.5, "maturity": "2033-11-15"}
BOND |= {"frequency": 2, "desk": "rates"}
POSITIONS = pd.DataFrame(
    [
        {"asset": "SPX", "quantity": 500, "desk": "stocks"},
        {"asset": "UK", "quantity": 1e5, "currency": "GBP", "desk": "stocks"},
        PUT,
        BOND,
        {"asset": "SPX", "kind": "future", "quantity": -2, "multiplier": 50, "desk": "hedge"},
        {"asset": "GBP", "kind": "cash", "quantity": 2e5, "desk": "rates"},
    ]
)
