"""Size and power of the backtests at 5%, in percent, for docs/evidence/tests.md.

python tests/studies/backtests.py simulated 1000    # or: asymptotic
python tests/studies/backtests.py simulated 200 0.8    # against a VaR that is 20% too low

The returns follow a GARCH with t(7) shocks, and the forecasts are the true ones.
"""

import sys

import numpy as np
import pandas as pd

import bayesrisk as br

LAW, ALPHA, BETA = br.StudentT(7), 0.07, 0.9
STARTS = np.geomspace(0.3, 40, 25)


def paths(rng, count, length, variance=1.0):
    y, variances = LAW.rvs((length, count), seed=rng), np.empty((length, count))
    for date in range(length):
        variances[date], y[date] = variance, y[date] * np.sqrt(variance)
        variance = 1 - ALPHA - BETA + ALPHA * y[date] ** 2 + BETA * variance
    return y, variances


def true_multiples(horizon, alpha):
    """VaR and ES over the first volatility, for each of the first variances."""
    if horizon == 1:
        return np.outer([-LAW.ppf(alpha), LAW.expected_shortfall(alpha)], STARTS**0)
    sums = (paths(np.random.default_rng(0), 400_000, horizon, x)[0].sum(0) / x**0.5 for x in STARTS)
    worst = np.array([np.sort(x)[: int(alpha * len(x))] for x in sums])
    return -np.array([worst[:, -1], worst.mean(1)])


def study(pvalues, replications, factor=1.0):
    found, rng = {}, np.random.default_rng(1)
    cases = [(n, h, 0.01) for h in (1, 10) for n in (250, 1000)]
    if pvalues == "asymptotic":
        cases = [(n, 1, 0.01) for n in (250, 500, 1000, 2500, 5000)] + [(5000, 1, 0.025)]
    for count, horizon, alpha in cases:
        multiples, rows = true_multiples(horizon, alpha), []
        for seed, (y, variance) in enumerate(
            zip(
                *(x[100:].T for x in paths(rng, int(replications), count + horizon + 99)),
                strict=True,
            )
        ):
            scale = float(factor) * np.sqrt(variance)
            var, es = (scale * np.interp(variance, STARTS, x) for x in multiples)
            given = {
                "VaR": var,
                "ES": es,
                "volatility": scale,
                "pit": LAW.cdf(y / scale) if horizon == 1 else None,
            }
            how = {"horizon": horizon, "pvalues": pvalues, "replications": 199, "seed": seed}
            rows.append(br.backtest(y, alpha=alpha, **given, **how)["pvalue"].to_series())
        table = pd.DataFrame(rows)
        found[count, horizon, alpha] = 100 * (table <= 0.05).sum() / table.count()
    print(pd.DataFrame(found).round(1).to_string())


if __name__ == "__main__":
    study(*sys.argv[1:])
