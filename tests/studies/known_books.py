"""The coverage of a table's intervals on simulated books, for docs/evidence/coverage.md.

    python tests/studies/known_books.py run OUTPUT.csv 0 100    # the range of the seeds
    python tests/studies/known_books.py show OUTPUT.csv

The truth is the VaR and ES given the past of all the assets. The last asset of each table tracks
the mean of the others, so that it can hedge them tightly.
"""

import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrisk as br

DAYS, BURN_IN, DRAWS = 1500, 300, 200_000
SIZES = (4, 30, 200)
TRACKING_ERROR = 0.1


def student(rng, nu, shape):
    return rng.standard_t(nu, shape) * np.sqrt((nu - 2) / nu)


def joint_student(rng, nu, count, assets):
    radii = np.sqrt((nu - 2) / rng.chisquare(nu, (count, 1)))
    return radii * rng.standard_normal((count, assets))


def tail_weights(assets):
    return np.linspace(4, 12, assets)


@cache
def coming_draws(assets):
    """Innovations for the coming period: those of the assets, the factor and the tracker."""
    rng = np.random.default_rng(10**6)
    unlike = student(rng, tail_weights(assets), (DRAWS, assets)).astype(np.float32)
    return unlike, student(rng, 6, DRAWS), student(rng, 5, DRAWS)


class Margins:
    """GJR variances, with their own levels, persistences and asymmetries."""

    def __init__(self, rng, assets):
        self.level = rng.lognormal(0, 0.4, assets) ** 2
        self.alpha, self.gamma = rng.uniform(0.02, 0.09, assets), rng.uniform(0, 0.1, assets)
        self.persistence = rng.uniform(0.95, 0.99, assets)
        self.variance = self.level

    def step(self, innovations):
        shocks, news = np.sqrt(self.variance) * innovations, self.alpha + self.gamma / 2
        impact = (self.alpha + self.gamma * (shocks < 0)) * shocks**2
        kept = (self.persistence - news) * self.variance
        self.variance = (1 - self.persistence) * self.level + impact + kept
        return shocks


def correlated(rng, assets, a, b):
    """Student t innovations with a DCC, which is constant if a is 0."""
    margins, loadings = Margins(rng, assets), rng.uniform(0.5, 0.85, assets)
    target = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    q, root, returns = target, np.linalg.cholesky(target), []
    for noise in joint_student(rng, 6, BURN_IN + DAYS, assets):
        z = root @ noise
        returns.append(margins.step(z))
        if a:
            q = (1 - a - b) * target + a * np.outer(z, z) + b * q
            root = np.linalg.cholesky(q) / np.sqrt(q.diagonal())[:, None]

    def coming(weights):
        return np.linalg.norm(weights * np.sqrt(margins.variance) @ root) * coming_draws(assets)[1]

    return np.array(returns), coming


def with_a_factor(rng, assets):
    """One factor, and residuals whose tails differ from asset to asset."""
    factor, own, betas = Margins(rng, 1), Margins(rng, assets), rng.uniform(0.6, 1.4, assets)
    of_the_factor = student(rng, 6, (BURN_IN + DAYS, 1))
    of_the_assets = student(rng, tail_weights(assets), (BURN_IN + DAYS, assets))
    pairs = zip(of_the_factor, of_the_assets, strict=True)
    returns = [betas * factor.step(common) + own.step(apart) for common, apart in pairs]

    def coming(weights):
        apart, common, _ = coming_draws(assets)
        exposures = (weights * np.sqrt(own.variance)).astype(np.float32)
        return weights @ betas * np.sqrt(factor.variance) * common + apart @ exposures

    return np.array(returns), coming


TRUTHS = {
    "constant": lambda rng, assets: correlated(rng, assets, 0.0, 0.0),
    "dynamic": lambda rng, assets: correlated(rng, assets, 0.015, 0.975),
    "factor": with_a_factor,
}


def sample(truth, size, seed):
    """The table, and by name each book's weights with its true 1% VaR and 2.5% ES."""
    rng, others = np.random.default_rng([seed, size]), size - 1
    returns, coming = TRUTHS[truth](rng, others)
    tracker = returns.mean(axis=1) + TRACKING_ERROR * student(rng, 5, len(returns))
    weights_by_name = {
        "long": np.append(rng.uniform(0.5, 1.5, others), 1.0) / size,
        "long-short": (-1) ** np.arange(size) * rng.uniform(0.5, 1.5, size) / size,
        "tight hedge": np.append(np.ones(others) / others, -0.97),
    }
    known = {}
    for name, weights in weights_by_name.items():
        noise = weights[-1] * TRACKING_ERROR * coming_draws(others)[2]
        ordered = np.sort(coming(weights[:-1] + weights[-1] / others) + noise)
        known[name] = weights, -ordered[DRAWS // 100], -ordered[: DRAWS // 40].mean()
    return np.column_stack([returns, tracker])[BURN_IN:], known


def rows_of(truth, size, seed):
    y, known = sample(truth, size, seed)
    fit = br.Ensemble().fit(y)
    for book, (weights, var, es) in known.items():
        for model, result in {"default": fit, **fit.members}.items():
            risk = result.risk([0.01, 0.025], weights)
            for position, (figure, true) in enumerate({"VaR": var, "ES": es}.items()):
                ratios = [
                    float(risk[figure + x][position]) / true for x in ("", "_lower", "_upper")
                ]
                yield model, truth, size, book, seed, figure, *ratios


COLUMNS = ["model", "truth", "assets", "book", "seed", "figure", "point", "lower", "upper"]


def run(output, *seeds):
    for seed in range(*map(int, seeds)):
        rows = [row for truth in TRUTHS for size in SIZES for row in rows_of(truth, size, seed)]
        table = pd.DataFrame(rows, columns=COLUMNS)
        table.to_csv(output, mode="a", header=not Path(output).exists(), index=False)


def summary(rows):
    """The width that is needed is that of the narrowest fixed interval that covers 95%."""
    width = np.log(rows["upper"] / rows["lower"]).mean()
    needed = 2 * np.abs(np.log(rows["point"])).quantile(0.95)
    covers = (rows["lower"] <= 1) & (rows["upper"] >= 1)
    return pd.Series(
        {
            "coverage": 100 * covers.mean(),
            "width": 100 * width,
            "over needed": width / needed,
            "rmse": 100 * np.sqrt((np.log(rows["point"]) ** 2).mean()),
        }
    )


def show(output):
    table = pd.read_csv(output)
    default = table[table["model"] == "default"]
    print(f"{table['seed'].nunique()} samples in each cell")
    print(
        default.groupby(["truth", "assets", "book"]).apply(summary).unstack().round(2).to_string()
    )
    print(default.groupby(["truth", "assets", "book", "figure"]).apply(summary).describe().round(2))
    print(table.groupby(["model", "book"]).apply(summary).round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    {"run": run, "show": show}[sys.argv[1]](*sys.argv[2:])
