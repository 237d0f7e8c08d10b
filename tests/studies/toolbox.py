"""The figures of docs/evidence/published.md for the univariate toolbox.

Name the studies to run: `against_arch`, `quantiles`, `heavy_tails`. By default all run. An argument
that ends in .csv names Laurent's (2004) Nikkei returns.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from arch import univariate as peer
from arch.data import nasdaq, sp500, wti
from scipy import stats

import bayesrisk as br
from bayesrisk.estimation.estimators.table import ESTIMATORS
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.risk.tails.table import TAILS

PEERS = [
    (br.GARCH, peer.GARCH(), ["omega", "alpha", "beta"]),
    (br.GJR, peer.GARCH(1, 1, 1), ["omega", "alpha", "gamma", "beta"]),
    (br.TGARCH, peer.GARCH(1, 1, 1, power=1.0), ["omega", "alpha", "gamma", "beta"]),
    (br.EGARCH, peer.EGARCH(1, 1, 1), ["omega", "alpha", "gamma", "beta"]),
    (br.APARCH, peer.APARCH(), ["omega", "alpha", "gamma", "beta", "delta"]),
    (br.FIGARCH, peer.FIGARCH(), ["omega", "alpha", "d", "beta"]),
    (br.EWMA, peer.EWMAVariance(None), ["decay"]),
]


def against_arch():
    """From arch's first variance: the largest relative gap in the path, and our gain."""
    prices = {"S&P": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]}
    prices["WTI"] = wti.load().iloc[:, 0].dropna()
    for name, series in prices.items():
        y = 100 * np.log(series).diff().dropna()
        for ours, theirs, names in PEERS:
            found = peer.ConstantMean(y, volatility=theirs).fit(disp="off")
            path = found.conditional_volatility.to_numpy() ** 2
            model = br.Model(ours(start=path[0]))
            values = dict(zip(["mu", *names], found.params, strict=True))
            values = {k: max(x, 0) if k == "alpha" else x for k, x in values.items()}
            gap = np.abs(model.fix(y, values).filter()["volatility"] ** 2 / path - 1).max()
            fit = model.fit(y)
            gain = fit.loglik - found.loglikelihood
            print(
                f"{name} {ours.__name__}: path {gap:.1e}, gain {gain:.4f}", *fit.flags, flush=True
            )


def garch_paths(z, omega, alpha, beta):
    """Returns and volatilities, by replication and date, after 500 discarded dates."""
    variance, volatilities = np.full(len(z), omega / (1 - beta)), []
    for column in z.T:
        volatilities.append(np.sqrt(variance))
        variance = omega + (alpha * column**2 + beta) * variance
    volatilities = np.transpose(volatilities)[:, 500:]
    return volatilities * z[:, 500:], volatilities


def quantiles(replications=2500, n=1000):
    """Yan (2014), Tables 2 and 7: 1,000 times the MSE of the 1% quantile."""
    two_normals = stats.Mixture([stats.Normal(mu=m / 5**0.5, sigma=5**-0.5) for m in (-2, 2)])
    laws = {"N": stats.norm(), "MN": two_normals, "L": stats.laplace(scale=0.5**0.5)}
    laws |= {f"t({nu})": stats.t(nu, scale=np.sqrt(1 - 2 / nu)) for nu in (5, 7, 9)}
    laws |= {f"chi2({k})": stats.chi2(k, -np.sqrt(k / 2), (2 * k) ** -0.5) for k in (6, 12)}
    process, rng = br.Model(mean=br.Zero()).process_for(1), np.random.default_rng(0)
    for name, law in laws.items():
        size = (replications, n + 500)
        z = law.sample(size, rng=rng) if name == "MN" else law.rvs(size, rng)
        truth = law.icdf(0.01) if name == "MN" else law.ppf(0.01)
        samples = garch_paths(z, 1, 0.05, 0.9)[0]
        entries = ESTIMATORS["qml"]().refitter(process, samples[0])(samples)
        pairs = [pair for pair in zip(entries, samples, strict=True) if np.isfinite(pair[0]).all()]
        residuals = np.array([Linearised(process, *pair).residuals for pair in pairs])
        for table, values in (("2", z[:, 500:, None]), ("7", residuals)):
            found = [
                TAILS[tail]()
                .ordered(values, np.ones(values.shape[:2]), 100)
                .figures(np.array([0.01]))
                for tail in ("empirical", "standardised", "el")
            ]
            errors = 1000 * ((np.array(found)[:, :, 0, 0] - truth) ** 2).mean(1)
            print(f"Table {table} {name}", errors.round(1), len(values), flush=True)


def heavy_tails(replications=300):
    """Yan (2014), Table 31: the median absolute error of the 1% VaR, and the bias of beta.

    These returns have no variance, so the usual start, their mean square, is far too high. Each
    series is divided by the size of its first five returns, and starts at 1.
    """
    free, bounded = (
        br.Model(br.GARCH(start=1, stationary=x), mean=br.Zero()) for x in (False, True)
    )
    runs = [(bounded, "qml"), (free, "qml"), (free, "log-ls"), (free, "log-lad")]
    rng = np.random.default_rng(0)
    for n in (200, 400, 800):
        z = rng.standard_t(3, (replications, n + 501))
        samples, volatilities = garch_paths(z, 0.02, 0.4, 0.5)
        truth, units = -stats.t(3).ppf(0.01) * volatilities[:, -1], abs(samples[:, :5]).mean(1)
        for model, method in runs:
            fits = [model.fit(y[:-1], method) for y in samples / units[:, None]]
            found = units * [float(fit.risk(0.01, interval="none")["VaR"]) for fit in fits]
            errors = np.median(abs(found - truth)), np.median(abs(found / truth - 1))
            bias = np.mean([fit.params["beta"] for fit in fits]) - 0.5
            failed = sum(not fit.converged for fit in fits)
            print(n, model.volatility, method, *np.round([*errors, bias], 3), failed, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    for name in sys.argv[1:] or ["against_arch", "quantiles", "heavy_tails"]:
        if name.endswith(".csv"):
            fit = br.Model(br.APARCH()).fit(pd.read_csv(name).iloc[:, -1])
            print(fit.summary("hessian"), fit.loglik, fit.converged, flush=True)
        else:
            globals()[name]()
