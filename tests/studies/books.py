"""The figures on books in docs/books.md.

python tests/studies/books.py forecasts FILE 1    # prices of 100 stocks or more, and a seed
python tests/studies/books.py copula 0 100    # the range of the seeds
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayesrisk as br

DCC = br.Model(br.DCC(br.GJR()), br.StudentT())


def portfolios(file, seed):
    rng, stocks = np.random.default_rng(int(seed)), br.read_returns(file)
    rates = br.to_returns(br.datasets.ecb_rates()).iloc[-4500:]
    for place in range(12):
        table = stocks if place < 10 else rates
        y = table[rng.choice(table.columns, min(10, table.shape[1]), replace=False)]
        signs = (-1) ** (np.arange(y.shape[1]) * (place % 2))
        yield y, signs / len(signs)


def forecasts(file, seed):
    rows = []
    for y, weights in portfolios(file, seed):
        pool = br.rolling(br.Ensemble(learned=None), y, 1000, 125, weights=weights)
        dcc = br.rolling(DCC, y, 1000, 125, "stepwise", weights=weights, interval="none")
        row = {}
        for name, own, end in (
            ("DCC", dcc, ""),
            ("pool", pool, ""),
            ("predictive", pool, "_predictive"),
        ):
            var, es = own["VaR" + end], own["ES" + end]
            row[f"{name} loss"] = float(br.fz0_loss(own["returns"], var, es, 0.01).mean())
            row[f"{name} violations"] = 100 * float((own["returns"] < -var).mean())
        rows.append({n: x - row["DCC loss"] * n.endswith("loss") for n, x in row.items()})
        print(np.round(list(rows[-1].values()), 3), flush=True)
    print(pd.DataFrame(rows).agg(["mean", "sem"]).T.round(4))


def copula(*seeds):
    """Three GARCH margins with their own tails, under a t copula with a constant correlation."""
    laws, weights = [br.StudentT(6), br.SkewT(8, -0.2), br.StudentT(12)], np.array([0.5, 0.3, 0.2])
    joint = stats.multivariate_t(shape=0.5 + 0.5 * np.eye(3), df=6)
    model = br.Copula(br.Model(innovations=br.SkewT(), mean=br.Zero()), dynamic=False)

    def innovations(count, seed):
        levels = stats.t.cdf(joint.rvs(count, seed), 6).T
        return np.column_stack([law.ppf(x) for law, x in zip(laws, levels, strict=True)])

    many, covered = innovations(1_000_000, 10**6), []
    for seed in range(*map(int, seeds)):
        y, variance = innovations(1500, seed), np.ones(3)
        for row in y:
            row *= np.sqrt(variance)
            variance = 0.04 + 0.08 * row**2 + 0.88 * variance
        worst = np.sort(many @ (weights * np.sqrt(variance)))[:10_000]
        risk, true = (
            model.fit(y).risk(0.01, weights, paths=40_000),
            {"VaR": -worst[-1], "ES": -worst.mean()},
        )
        covered.append(
            {n: bool(risk[f"{n}_lower"] <= x <= risk[f"{n}_upper"]) for n, x in true.items()}
        )
    print(pd.DataFrame(covered).agg(["mean", "sem"]).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    globals()[sys.argv[1]](*sys.argv[2:])
