"""Real returns for the tests of new data and gaps: the ECB's rates from 2017, as log decimals."""

import numpy as np

import bayesrisk as br

RATES = br.datasets.ecb_rates()["2017":][["USD", "JPY", "GBP"]][:1101]
Y, USD = br.to_returns(RATES), br.to_returns(RATES["USD"])
GJR = br.Model(br.GJR(), br.SkewT())
BOOK = br.Aggregated(GJR)
# Quick to fit, and its forecasts still depend on every return.
EWMA = br.Model(br.EWMA(decay=0.94), mean=br.Zero())


def late(row):
    """The pound lists on this row."""
    return with_gaps(slice(row))


def with_gaps(rows, table=Y):
    table = table.copy()
    table.iloc[rows, 2] = np.nan
    return table


def var(result, **options):
    return float(result.risk(**options)["VaR"])
