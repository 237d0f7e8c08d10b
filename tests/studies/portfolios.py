"""The figures of docs/evidence/published.md for several assets.

The first study simulates, for eight minutes. The others need the public data sets that the page
names: pass the folder that holds them.
"""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayesrisk as br


def coverage(replications=1000, n=2000):
    """Francq and Zakoïan (2017), Table 1, design S."""
    truth = {
        "omega": 0.001 * np.eye(2),
        "bekk_a": np.full((2, 2), 0.1),
        "bekk_b": np.diag([0.9, 0.95]),
    }
    model, levels = br.Model(br.BEKK(), br.StudentT(9), br.Zero()), [0.01, 0.05]

    def replicate(seed):
        data = model.simulate(truth, n + 1, seed=seed)
        fit = model.fit(data["returns"].values[:-1], "qml")
        risk = fit.risk(levels, "min-variance", tail="symmetric")
        least_variance = 1 / np.linalg.inv(data["covariance"].values[-1]).sum()
        true_var = -br.StudentT(9).ppf(levels) * np.sqrt(least_variance)
        return *np.abs((risk["VaR"] - true_var) / risk["VaR_sd"]).values, fit.converged

    with ThreadPoolExecutor(2) as pool:
        results = np.array(list(pool.map(replicate, range(replications))))
    for column, alpha in enumerate(levels):
        covered = [
            np.mean(results[:, column] < stats.norm.ppf(0.5 + p / 2)) for p in (0.9, 0.95, 0.99)
        ]
        print(f"alpha {alpha}: coverage of the 90, 95 and 99% intervals {np.round(covered, 3)}")
    print(f"converged: {results[:, 2].mean()}")


def violations(folder):
    """Their Table 2: a corrected DCC with spillovers, and minimum-variance portfolios."""
    y = np.log(pd.read_csv(folder / "fz5_prices.csv", index_col=0, parse_dates=True)).diff()[1:]
    model = br.Model(br.DCC(corrected=True, spillovers=True), mean=br.Zero())
    fit = model.fit(y[:-1389], "stepwise")
    for tail in ("symmetric", "empirical"):
        path = fit.risk_path(y[-1389:], [0.01, 0.05], "min-variance", tail, "none")
        print(tail, (path["returns"] < -path["VaR"]).sum("time").values, fit.converged)


def published_fits(folder):
    cars = 100 * pd.read_csv(folder / "stata_stocks.csv")[["toyota", "nissan"]]
    print(br.Model(br.DCC()).fit(cars, "stepwise"))
    for name in ("bekks_stocksbonds", "bekks_goldstocksbonds"):
        y = pd.read_csv(folder / f"{name}.csv").select_dtypes("number")
        for kind in ("full", "diagonal", "scalar"):
            fit = br.Model(br.BEKK(kind, start=y.T @ y / len(y)), mean=br.Zero()).fit(y)
            print(name, kind, round(fit.loglik, 2), fit.converged, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    for folder in map(Path, sys.argv[1:]):
        published_fits(folder)
        violations(folder)
    coverage()
