"""DCC on 2,500 days. Takes five minutes.

The panels of 5 and 20 assets are skfolio's stocks. That of 500 is simulated.
"""

import resource
import sys
import warnings

import numpy as np
from timing import in_new_process, median_seconds, report, run, seconds

import bayesrisk as br

warnings.simplefilter("ignore")


def stocks(count):
    from skfolio.datasets import load_sp500_dataset

    return 100 * np.log(load_sp500_dataset()).diff().iloc[-2500:, :count]


def simulated(params, days, rng):
    """By a plain loop, which keeps no matrices."""
    q, variance, rows = params["corr"], np.full(len(params["omega"]), 1.25), []
    a, b, nu = params["dcc_a"], params["dcc_b"], params["nu"]
    for _ in range(days):
        z = np.linalg.cholesky(q) @ rng.standard_normal(len(q)) / np.sqrt(q.diagonal())
        z *= np.sqrt((nu - 2) / rng.chisquare(nu))
        rows.append(params["mu"] + z * np.sqrt(variance))
        variance = params["omega"] + (params["alpha"] * z**2 + params["beta"]) * variance
        q = (1 - a - b) * params["corr"] + a * np.outer(z, z) + b * q
    return np.array(rows)


def wide(count=500):
    margins = {"omega": np.full(count, 0.05), "alpha": 0.08, "beta": 0.88, "mu": 0.03}
    params = margins | {"corr": 0.7 * np.eye(count) + 0.3, "dcc_a": 0.01, "dcc_b": 0.97, "nu": 8}
    model, answers = br.Model(br.DCC(), br.StudentT()), []
    y = simulated(params, 2500, np.random.default_rng(1))
    elapsed = seconds(lambda: answers.append(model.fit(y, "stepwise").risk(weights="equal")))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    truth = model.fix(y, params).risk(weights="equal")["VaR"]
    return elapsed, peak, float(abs(answers[0]["VaR"] - truth) / answers[0]["VaR_sd"])


def against_peers(y):
    import multiarch
    import pymgarch

    fits = {
        "bayesrisk": lambda: br.Model(br.DCC()).fit(y, "stepwise").std_errors(),
        "multiarch": lambda: multiarch.DCC(y).fit(),
        "pymgarch": lambda: pymgarch.DCC().fit(y),
    }
    times = median_seconds(list(fits.values()), repeats=3 if y.shape[1] < 10 else 1)
    for name, elapsed in zip(fits, times, strict=True):
        report(f"stepwise DCC, {y.shape[1]} assets, {name}", elapsed, "s")
    report("  speed against the faster peer", min(times[1:]) / times[0], "times")


def main():
    elapsed, peak, error = in_new_process(wide)
    report("DCC-t on 500 assets, with a VaR interval and compilation", elapsed, "s")
    report("  peak memory", peak, "GB")
    report("  error of the VaR", error, "sd")
    against_peers(stocks(5))
    against_peers(stocks(20))


if __name__ == "__main__":
    run(globals())
