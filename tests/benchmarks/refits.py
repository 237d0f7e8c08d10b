"""Many fits of GJR-t to the S&P 500: the bootstrap, and daily forecasts. Takes three minutes.

Run it with an empty BAYESRISK_CACHE, as all.py does.
"""

import warnings

import numpy as np
from arch import arch_model
from arch.data import sp500
from timing import report, run, seconds

import bayesrisk as br

WINDOW = DAYS = 1000


def arch_loop(y, warm):
    """Point forecasts of the VaR. With `warm`, each fit starts from the one before."""
    start = None
    for end in range(WINDOW, len(y)):
        model = arch_model(y[end - WINDOW : end], o=1, dist="t")
        fit = model.fit(disp="off", starting_values=start if warm else None, show_warning=False)
        start, forecast = fit.params.to_numpy(), fit.forecast()
        quantile = model.distribution.ppf(0.01, start[-1:])
        yield -(forecast.mean + np.sqrt(forecast.variance) * quantile).iloc[-1, 0]


def main():
    warnings.simplefilter("ignore")
    y = 100 * np.log(sp500.load()["Adj Close"]).diff().to_numpy()[-2500:]
    model, found = br.Model(br.GJR(), br.StudentT()), []
    fit, y = model.fit(y), y[-WINDOW - DAYS :]
    for state in ("with compilation", "compiled"):
        elapsed = seconds(lambda: fit.risk(interval="bootstrap", seed=1))
        report(f"999 bootstrap refits on 2,500 days, {state}", elapsed, "s")
    for state in ("with compilation", "compiled"):
        ours = seconds(lambda: found.append(br.rolling(model, y, WINDOW)))
        report(f"1,000 daily refits with intervals, {state}", ours, "s")
    for warm in (False, True):
        theirs = seconds(lambda warm=warm: found.append(list(arch_loop(y, warm))))
        report(f"  a loop over arch, without intervals{', warm starts' * warm}", theirs, "s")
        report("  speed against it, compiled", theirs / ours, "times")
    gap = np.median(abs(found[0]["VaR"] / found[-1] - 1))
    report("  median gap between their VaRs", 100 * gap, "%")

    elapsed = seconds(lambda: found.append(br.rolling(model, y, WINDOW, method="bayes")))
    report("1,000 daily Bayesian forecasts", elapsed, "s")
    report("  posteriors sampled", int((found[-1]["source"] == "sampled").sum()))
    gaps = []
    for day in range(99, DAYS, 200):
        fresh = model.sample(y[day : day + WINDOW], seed=day).risk()
        gaps.append(abs(found[-1]["VaR"].values[day] - fresh["VaR"]) / fresh["VaR_sd"])
    report("  largest gap to a fresh posterior's VaR, on five dates", np.max(gaps), "sd")


if __name__ == "__main__":
    run(globals())
