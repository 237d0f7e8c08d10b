"""The default ensemble's tables in docs/evidence/coverage.md.

    python tests/studies/ensemble.py coverage ml 200     # or: bayes 30
    python tests/studies/ensemble.py unlike ml 200

The pool and its temperature were chosen on other truths than these.
"""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

import bayesrisk as br

SINGLE = br.Model(br.GJR(), br.SkewT())
# The last three are outside the pool.
TRUTHS = {
    "GARCH, t": (br.GARCH(omega=0.03, alpha=0.08, beta=0.89), br.StudentT(7)),
    "GJR, skew t": (br.GJR(omega=0.03, alpha=0.03, gamma=0.12, beta=0.88), br.SkewT(8, -0.15)),
    "NAGARCH, skew t": (
        br.NAGARCH(omega=0.03, alpha=0.07, beta=0.85, shift=0.9),
        br.SkewT(7, -0.1),
    ),
    "TGARCH, t": (br.TGARCH(omega=0.03, alpha=0.04, gamma=0.1, beta=0.9), br.StudentT(6)),
    "components, t": (
        br.ComponentGARCH(omega=0.008, rho=0.992, alpha=0.07, beta=0.78, long_alpha=0.03),
        br.StudentT(8),
    ),
    "EGARCH, skew t": (br.EGARCH(omega=0, alpha=0.15, gamma=-0.08, beta=0.975), br.SkewT(7, -0.12)),
    "FIGARCH, t": (br.FIGARCH(omega=0.05, d=0.4, alpha=0.2, beta=0.5), br.StudentT(7)),
    "GQARCH, NIG": (br.GQARCH(omega=0.02, alpha=0.07, beta=0.89, shift=0.5), br.NIG(0.35, -0.1)),
}
# No market resembles these, so the data must overrule what was learned.
UNLIKE_ANY_MARKET = {
    "no clustering": (br.ConstantVariance(sigma2=1.0), br.StudentT(7)),
    "reversed leverage": (
        br.GJR(omega=0.03, alpha=0.17, gamma=-0.16, beta=0.88),
        br.SkewT(8, -0.15),
    ),
    "persistence 0.7": (br.GARCH(omega=0.3, alpha=0.15, beta=0.55), br.StudentT(7)),
}


def unlike(method, replications):
    coverage(method, replications, UNLIKE_ANY_MARKET)


def coverage(method, replications, truths=TRUTHS):
    rows, options = {}, {"method": "bayes", "sampler": "laplace", "draws": 250}
    methods = {method: options if method == "bayes" else {}}
    for seed, (name, parts) in enumerate(truths.items()):
        for n in (1000, 2500):
            pool, single = (
                br.coverage_study(
                    model,
                    {"mu": 0.03},
                    n,
                    int(replications),
                    methods,
                    seed,
                    truth=br.Model(*parts),
                    alpha=[0.01, 0.025],
                    executor=ThreadPoolExecutor(1),
                ).mean()
                for model in (br.Ensemble(), SINGLE)
            )
            row = {}
            for label, study in (("pool", pool), ("GJR", single)):
                row[label] = 50 * float(study["VaR_coverage"] + study["ES_coverage"])
                row[f"{label} rmse"] = 100 * float(study["VaR_rmse"])
            row["error"] = 100 * float(pool["VaR_coverage_mc_error"])
            widths = [float(x["VaR_width"] + x["ES_width"]) for x in (pool, single)]
            rows[name, n] = row | {"width": widths[0] / widths[1], "failed": int(pool["failed"])}
            print(name, n, pd.Series(rows[name, n]).round(2).to_dict(), flush=True)
    print(pd.DataFrame(rows).T.mean().round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    globals()[sys.argv[1]](*sys.argv[2:])
