"""Hierarchies and the sampler's calibration, for docs/evidence/coverage.md and forecasts.md.

python tests/studies/hierarchy.py pooling 0.25 8    # the assets' spread, and the number of books
python tests/studies/hierarchy.py real              # needs ".[benchmarks]"
python tests/studies/hierarchy.py calibration one 100    # or: two
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesrisk as br

MODEL = br.Model(br.GJR(), br.SkewT())


def related(rng, spread):
    z = spread * rng.standard_normal(5)
    persistence, alpha, gamma = special.expit(3.5 + z[0]), *np.exp(z[1:3]) * [0.03, 0.09]
    params = {"alpha": alpha, "gamma": gamma, "beta": max(persistence - alpha - gamma / 2, 0.05)}
    params |= {"nu": 2.5 + 4 * np.exp(z[3]), "skew": np.tanh(-0.1 + z[4] / 4), "mu": 0.0}
    return params | {"omega": (1 - persistence) * np.exp(rng.normal(0, 2))}


def pooling(spread, books):
    rows = []
    for seed in range(int(books)):
        rng = np.random.default_rng(seed)
        truths = [MODEL.as_truth(related(rng, float(spread))) for _ in range(12)]
        each = [x.draw(250, rng.integers(2**32), [0.01], None) for x in truths]
        table = np.transpose([x.y for x in each])
        pooled = br.Hierarchical(MODEL).sample(table, 300, 2, tune=200, seed=seed).risk()
        for asset, own in enumerate(each):
            answers = {"pooled": pooled.sel(asset=asset), "ML": MODEL.fit(own.y).risk()}
            true, row = own.figures[0, 0], {}
            for name, x in answers.items():
                row[f"{name} squared error"] = float(100 * (x["VaR"] / true - 1)) ** 2
                row[f"{name} coverage"] = 100.0 * bool(x["VaR_lower"] <= true <= x["VaR_upper"])
            rows.append(row)
    print(pd.DataFrame(rows).agg(["mean", "sem"]).T.round(1))


def real():
    from skfolio.datasets import load_sp500_dataset

    y, rows = 100 * np.log(load_sp500_dataset()).diff().iloc[1:, :12], []
    for end in range(len(y) - 2500, len(y), 250):
        past, later = y.iloc[end - 250 : end], y.iloc[end : end + 250]
        pooled = br.Hierarchical(MODEL).sample(past, 200, 2, tune=200, seed=end).risk_path(later)
        for name in y:
            paths = pooled.sel(asset=name), MODEL.fit(past[name]).risk_path(later[name])
            losses = [
                float(br.fz0_loss(later[name], x["VaR"], x["ES"], 0.01).mean()) for x in paths
            ]
            rows.append([*losses, *(100 * np.mean(later[name] < -x["VaR"].values) for x in paths)])
    table = pd.DataFrame(rows, columns=["pooled loss", "ML loss", "pooled hits", "ML hits"])
    print(table.agg(["mean", "median", "sem"]).round(3))


def calibration(assets, replications):
    """Talts et al. (2018). A given first variance and given priors make the model generative."""
    import pymc as pm

    shared = {"nu": (4, 15), "alpha": (0.02, 0.1), "beta": (0.6, 0.8), "omega": (0.05, 0.2)}
    if assets == "one":
        model = br.Model(br.GJR(start=1.0), br.StudentT())
        ranges = shared | {"gamma": (0, 0.15), "mu": (-0.1, 0.1)}
    else:
        part = br.BEKK("scalar", omega=[[0.1, 0.04], [0.04, 0.1]], start=np.eye(2))
        model = br.Model(part, br.StudentT(), br.Zero())
        ranges = {"nu": (4, 15), "bekk_a": (0.02, 0.15), "bekk_b": (0.6, 0.84)}
    priors, ranks = {name: pm.Uniform.dist(*ends) for name, ends in ranges.items()}, []
    weights = None if assets == "one" else "equal"
    for seed in range(int(replications)):
        rng = np.random.default_rng(seed)
        params = {name: rng.uniform(*ends) for name, ends in ranges.items()}
        y = model.simulate(params, 250, rng)["returns"].values
        post = model.sample(y, 250, 2, priors, rng, tune=200)
        draws = dict(post.idata.posterior.items())
        draws["VaR"] = post.risk(weights=weights, draws=True)["VaR_draws"]
        params["VaR"] = float(model.fix(y, params).risk(weights=weights)["VaR"])
        ranks.append({name: float((draws[name] < x).mean()) for name, x in params.items()})
    print(pd.DataFrame(ranks).apply(lambda x: stats.kstest(x, "uniform").pvalue).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    globals()[sys.argv[1]](*sys.argv[2:])
