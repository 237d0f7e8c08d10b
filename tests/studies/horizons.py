"""Each estimator's ten-day interval against its own bootstrap, for docs/evidence/coverage.md."""

import argparse
import warnings

import numpy as np
import pandas as pd
from convergence import sources, windows

import bayesrisk as br

METHODS = "ml qml map sequential gmm efficient-mm stepwise adaptive log-ls log-lad"


def outcome(y, method, options):
    fit = br.Model(br.GARCH(), br.StudentT()).fit(y, method)
    asked = {"alpha": 0.025, "horizon": 10, "seed": 1, "paths": options.paths}
    risk = fit.risk(**asked)
    try:
        refitted = fit.risk(interval="bootstrap", replications=options.replications, **asked)
    except br.DataError:  # most refits failed
        refitted = risk * np.nan
    own, theirs = (float(x["VaR_upper"] - x["VaR_lower"]) for x in (risk, refitted))
    found = {"method": method, "ratio": own / theirs, "flags": risk.attrs["flags"]}
    print(y.name, y.index[0].date(), *found.values(), flush=True)
    return found


def counts(rows):
    near, flagged = rows["ratio"].between(0.5, 2), rows["flags"] != ""
    kinds = {"within 2": near, "flagged": ~near & flagged, "silent": ~near & ~flagged}
    ratios = rows["ratio"].agg(["min", "median", "max"]).round(2)
    return pd.Series({name: x.sum() for name, x in kinds.items()} | ratios.to_dict())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?", help="a CSV file of dates and prices")
    parser.add_argument("--windows", type=int, default=50)
    parser.add_argument("--methods", nargs="+", default=METHODS.split())
    parser.add_argument("--paths", type=int, default=4000)
    parser.add_argument("--replications", type=int, default=99)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    chosen = windows(sources(options.prices), options.windows, 1000, np.random.default_rng(1))
    rows = pd.DataFrame(outcome(y, method, options) for y in chosen for method in options.methods)
    print(rows.groupby("method", sort=False).apply(counts).to_string())


if __name__ == "__main__":
    main()
