"""The coverage of a copula's intervals, in docs/evidence/coverage.md.

python tests/studies/copula.py 0 300    # the range of the seeds
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayesrisk as br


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
    copula(*sys.argv[1:])
