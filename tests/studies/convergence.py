"""Convergence of 24 models on real windows, for docs/evidence/forecasts.md."""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd

import bayesrisk as br

VARIANCES = br.EGARCH, br.APARCH, br.GARCH, br.GJR, br.TGARCH, br.NAGARCH
FAMILIES = br.Normal, br.StudentT, br.SkewT, br.GED


def sources(prices):
    """Tables of returns in percent: the ECB's, and those of a file with a column for each asset."""
    tables = [br.datasets.ecb_returns(["USD", "JPY", "GBP", "CHF", "DKK"])]
    if prices:
        tables.append(100 * np.log(pd.read_csv(prices, index_col=0, parse_dates=True)).diff())
    return tables


def windows(tables, count, days, rng):
    """From each table in turn, a random stretch of a random column."""
    for index in range(count):
        table = tables[index % len(tables)]
        y = table.iloc[:, rng.integers(table.shape[1])].dropna()
        first = rng.integers(len(y) - days + 1)
        yield y.iloc[first : first + days]


def is_absurd(risk, y):
    """Out of order, or ten times off the 1% quantile of both the window and its last quarter."""
    var, es = (risk[[f"{x}_lower", x, f"{x}_upper"]].to_array().values for x in ("VaR", "ES"))
    usual = [np.quantile(np.abs(x), 0.98) for x in (y, y[-60:])]
    ordered = np.all(np.diff([var, es]) >= 0) and var[1] <= es[1]
    return not (ordered and min(usual) / 10 < var[1] and var[2] < 10 * max(usual))


def outcome(model, y):
    try:
        fit = model.fit(y)
        risk = fit.risk(0.01)
    except Exception as error:
        print(model, y.name, y.index[0].date(), repr(error))
        return {"exceptions": True, "converged": False}
    silent = is_absurd(risk, y) and not risk.attrs["flags"]
    if silent or not fit.converged:
        print(model, y.name, y.index[0].date(), fit.flags.get("convergence", "absurd"), flush=True)
    return {"converged": fit.converged, "boundary": "boundary" in fit.flags, "absurd": silent}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?", help="a CSV file of dates and prices")
    parser.add_argument("--windows", type=int, default=10_008)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    tables, rng, rows = sources(options.prices), np.random.default_rng(options.seed), {}
    pairs = list(product(VARIANCES, FAMILIES))
    for variance, family in pairs:
        model = br.Model(variance(), family())
        own = windows(tables, options.windows // len(pairs), options.days, rng)
        columns = ["converged", "boundary", "absurd", "exceptions"]
        found = pd.DataFrame([outcome(model, y) for y in own], columns=columns).eq(True)
        name = variance.__name__, family.__name__
        rows[name] = {"windows": len(found), **found.sum().to_dict()}
        print(*name, rows[name], flush=True)
    table = pd.DataFrame(rows).T
    print(table.assign(rate=100 * table["converged"] / table["windows"]).round(2).to_string())


if __name__ == "__main__":
    main()
