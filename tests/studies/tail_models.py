"""Models of VaR and ES for docs/evidence/published.md, and the backtests' sizes for tests.md.

Name the studies to run: `sp500`, `table_1`, `backtest_sizes`. By default all run.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_index

import bayesrisk as br

ALPHA = 0.05


def sp500():
    """Patton, Ziegel and Chen (2017), Tables 7 and 8."""
    y = 100 * np.log(load_sp500_index().iloc[:, 0]).diff()["1990":"2016"].dropna()
    y = y[y != 0]
    early, late, paths = y[:"1999"], y["2000":], {}
    for window in (125, 250, 500):
        paths[f"RW-{window}"] = br.HistoricalSimulation(window).fit(early).risk_path(late, ALPHA)
    for name, tail in (("GARCH-N", "model"), ("GARCH-EDF", "empirical")):
        paths[name] = br.Model().fit(early).risk_path(late, ALPHA, tail=tail)
    for kind in (br.TwoFactorGAS, br.OneFactorGAS, br.GARCHFZ, br.HybridGAS, br.CAViaR):
        fit, whole = kind(ALPHA).fit(early), kind(ALPHA).fit(y)
        paths[kind.__name__] = fit.risk_path(late)
        print(f"{kind.__name__}: in sample {fit.loss:.4f}", *fit.flags, f"\n{whole}", flush=True)
    print(br.compare_forecasts(late, paths)["mean_loss"].to_pandas().round(4), flush=True)


def table_1(replications=250):
    """Their Table 1 at 5%, with the intercept at its true value as there."""
    params, model = {"omega": 0.05, "alpha": 0.05, "beta": 0.9}, br.GARCHFZ(ALPHA)
    es = br.Normal().expected_shortfall(ALPHA)
    truth = np.array([0.9, 0.05, es, -br.Normal().ppf(ALPHA) / es])

    def as_in_the_paper(beta, gamma, b, c, variance):
        ratio = 0.05 / ((1 - beta - gamma) * variance)
        return np.array([beta, gamma * ratio, b / np.sqrt(ratio), c])

    for n in (2500, 5000):
        estimates, errors = np.empty((2, replications, 4))
        for seed in range(replications):
            y = br.Model(mean=br.Zero()).simulate(params, n, seed)["returns"].values
            fit, variance = model.fit(y), np.mean(y**2)
            point = fit.summary()["estimate"].to_numpy()
            estimates[seed] = as_in_the_paper(*point, variance)
            moved = [as_in_the_paper(*x, variance) for x in point - 1e-9 * np.eye(4)]
            slopes = (estimates[seed] - moved) / 1e-9
            errors[seed] = np.linalg.norm(fit.influence().values @ slopes, axis=0)
        # Where beta + gamma reaches 1, no intercept gives the same model.
        usable = estimates[:, 1] < 100
        table = {"median": np.median(estimates, 0), "bias": estimates[usable].mean(0) - truth}
        table |= {"sd": estimates[usable].std(0)}
        table["coverage"] = (np.abs(estimates - truth) < 1.96 * errors).mean(0)
        print(
            n,
            usable.sum(),
            pd.DataFrame(table, ["beta", "gamma", "b", "c"]).T.round(3),
            sep="\n",
            flush=True,
        )


def backtest_sizes(replications=1000):
    """Rejections at 5%, in percent, of the true forecasts of a GARCH-t."""
    law = br.StudentT(6)
    params = {"omega": 0.05, "alpha": 0.1, "beta": 0.85}
    model, rates = br.Model(innovations=law, mean=br.Zero()), {}
    for n, alpha in ((250, 0.025), (1000, 0.01), (1000, 0.025), (2500, 0.05)):
        pvalues = []
        for seed in range(replications):
            data = model.simulate(params, n, seed)
            y, volatility = data["returns"].values, data["volatility"].values
            given = {"VaR": -law.ppf(alpha) * volatility, "pit": law.cdf(y / volatility)}
            given |= {"ES": law.expected_shortfall(alpha) * volatility, "volatility": volatility}
            pvalues.append(br.backtest(y, alpha=alpha, seed=seed, **given)["pvalue"].to_pandas())
        rates[n, alpha] = 100 * (pd.DataFrame(pvalues) < 0.05).mean()
    print(pd.DataFrame(rates).round(1), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    for name in sys.argv[1:] or ["sp500", "table_1", "backtest_sizes"]:
        globals()[name]()
