"""Realised measures and regimes, for docs/evidence/forecasts.md and coverage.md.

python tests/studies/realised.py ranges
python tests/studies/realised.py variance FILE    # columns date, sp500 and rv5 (Oxford-Man)
python tests/studies/realised.py coverage 200
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayesrisk as br

MEASURE = {"xi": -0.2, "phi": 1.0, "sigma_u": 0.4, "tau1": -0.07, "tau2": 0.07}
REGIMES = {"omega": [0.02, 0.3], "alpha": [0.04, 0.1], "beta": [0.9, 0.8]}
TRUTHS = {
    br.RealisedGARCH(): {"omega": 0.06, "beta": 0.55, "gamma": 0.41} | MEASURE,
    br.RealisedGJR(): {"omega": 0.04, "alpha": 0.25, "gamma": 0.2, "beta": 0.62} | MEASURE,
    br.RegimeSwitching(): REGIMES | {"transition": [[0.99, 0.01], [0.03, 0.97]]},
}


def compared(name, y, measure):
    def loss(model, realised=None):
        path = br.rolling(model, y, 1000, 50, alpha=0.025, realised=realised)
        return float(br.fz0_loss(y, path["VaR"], path["ES"], 0.025).mean())

    tripled = measure * np.where(np.arange(len(measure)) < len(measure) / 2, 1, 3)
    pool = br.Ensemble(learned=None)  # the default has learned from these very dates
    without = loss(pool)
    found = {"measure": loss(pool, measure), "tripled": loss(pool, tripled)}
    for part in (br.RealisedTGARCH, br.RealisedGJR, br.RealisedGARCH):
        found[part.__name__] = loss(br.Model(part(), br.SkewT(), br.Zero()), measure)
    print(name, (pd.Series(found) - without).round(4).to_dict(), flush=True)


def ranges():
    from arch.data import nasdaq, sp500

    for name, prices in {"S&P 500": sp500.load(), "NASDAQ": nasdaq.load()}.items():
        compared(name, br.to_returns(prices), br.range_variance(prices))


def variance(file):
    table = pd.read_csv(file, index_col=0, parse_dates=True)
    compared("S&P 500", table["sp500"], table["rv5"])


def coverage(replications):
    for part, params in TRUTHS.items():
        study = br.coverage_study(
            br.Model(part, mean=br.Zero()), params, 2500, int(replications), {"ml": {}}, 1
        )
        names = "VaR_coverage", "ES_coverage", "VaR_coverage_mc_error", "failed"
        print(part, {name: round(study[name].item(), 3) for name in names}, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    globals()[sys.argv[1]](*sys.argv[2:])
