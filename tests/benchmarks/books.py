"""The default ensemble on a wide table, of which a sixth of the assets list late."""

import resource
import warnings

import numpy as np
import pandas as pd
from timing import in_new_process, run, seconds

import bayesrisk as br

DAYS = 2500


def wide_table(assets):
    rng = np.random.default_rng(0)
    volatility = np.exp(pd.Series(rng.standard_normal(DAYS)).ewm(halflife=40).mean().to_numpy() * 3)
    market = rng.standard_t(6, (DAYS, 1)) * rng.uniform(0.5, 1.5, assets)
    values = volatility[:, None] * (market + rng.standard_t(5, (DAYS, assets)))
    for asset in range(0, assets, 6):
        values[: rng.integers(100, DAYS - 300), asset] = np.nan
    return pd.DataFrame(values, pd.bdate_range("2015-01-01", periods=DAYS))


def timed(assets):
    warnings.simplefilter("ignore", br.DataWarning)
    y, rng, results = wide_table(assets), np.random.default_rng(1), []

    def answer():
        if not results:
            results.append(br.Ensemble().fit(y))
        weights = rng.standard_normal(assets) / assets
        results[0].risk(0.01, weights)
        results[0].contributions(0.01, weights)

    first, further = seconds(answer), np.median([seconds(answer) for _ in range(3)])
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return {"first, s": first, "further portfolio, s": further, "memory, GB": gigabytes}


def of_750():
    return timed(750)


def of_3000():
    return timed(3000)


def of_6000():
    return timed(6000)


def main():
    rows = {"3,000 assets, empty cache": in_new_process(of_3000)}
    in_new_process(of_750, compiled=True)  # which fills the cache
    for assets, job in {"750": of_750, "3,000": of_3000, "6,000": of_6000}.items():
        rows[f"{assets} assets"] = in_new_process(job, compiled=True)
    print(pd.DataFrame(rows).T.round(2))


if __name__ == "__main__":
    run(globals())
