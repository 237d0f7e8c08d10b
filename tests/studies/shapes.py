"""Sequential estimators for docs/evidence/published.md, and tests of the family for tests.md.

Name the studies to run: `table_1`, `test_sizes`, `wrong_family`. By default all run.
"""

import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

import bayesrisk as br
from bayesrisk.estimation.estimators.table import ESTIMATORS
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.specification.normality import normality
from bayesrisk.specification.student import student_t


def simulated(model, params, n, seeds):
    return np.array([model.simulate(params, n, seed)["returns"].values for seed in seeds])


def refitted(method, model, samples):
    """The process, and point estimates alone, which a batch gives ten times as fast as `fit`."""
    process = model.process_for(samples.shape[2])
    return process, ESTIMATORS[method]().refitter(process, samples[0])(samples)


METHODS = ("efficient-mm", "sequential", "gmm")


def shape_estimates(family, shape, seeds):
    """By replication, method and parameter, with η = 1/ν."""
    loadings = np.array([1.0, 2, 1, 2])
    params = {"mu": 0.1 * np.append(1, loadings), "omega": 0.05, "alpha": 0.1, "beta": 0.85}
    params |= {"loadings": loadings, "residual_cov": np.eye(4)}
    model = br.Model(br.MarketModel(), family)
    samples = simulated(model, params | shape, 2500, seeds)
    process, first_steps = refitted("qml", model, samples)
    entries = [
        [ESTIMATORS[method]().after(process, *pair) for method in METHODS]
        for pair in zip(samples, first_steps, strict=True)
    ]
    return np.array(entries)[..., -len(shape) :] ** (-1 if "nu" in shape else 1)


def table_1(replications=1600):
    """Amengual, Fiorentini and Sentana (2012), 5.1."""
    designs = {
        br.StudentT(): {"nu": 10},
        br.DSMN(): {"prob": 0.05, "ratio": 0.246},
        br.PolynomialExpansion(): {"c2": 35 / 12, "c3": -1},
    }
    blocks = np.array_split(range(replications), 10)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers, which have a core each
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for family, shape in designs.items():
            found = np.concatenate([*pool.map(partial(shape_estimates, family, shape), blocks)])
            for method, own in zip(METHODS, found.swapaxes(0, 1), strict=True):
                figures = np.nanmean(own, 0).round(4), np.nanstd(own, 0).round(4)
                print(family, method, *figures, np.isnan(own[:, 0]).sum(), "failed", flush=True)


def test_sizes(replications=2000):
    """Mencía and Sentana (2005), 4: rejections in percent."""
    ones = np.ones(3)
    params = {"mu": 0.2 * ones, "loadings": ones, "factor_alpha": 0.1, "factor_beta": 0.85}
    params |= {"omega": 0.05 * ones, "alpha": 0.1 * ones, "beta": 0.85 * ones}
    skewed = br.AsymmetricT(lam=-5, b=-0.1 * ones)
    for tests, null, truth, count in [
        (normality, br.Normal(), br.Normal(), replications),
        (student_t, br.StudentT(), br.StudentT(10), replications),
        (normality, br.Normal(), skewed, replications // 4),
        (student_t, br.StudentT(), skewed, replications // 4),
    ]:
        model = br.Model(br.FactorGARCH(), truth)
        samples = simulated(model, params, 1000, range(count))
        process, entries = refitted("ml", replace(model, innovations=null), samples)
        pvalues = pd.DataFrame(
            {name: x.pvalue for name, x in tests(Linearised(process, own, sample)).items()}
            for own, sample in zip(entries, samples, strict=True)
            if np.isfinite(own).all()
        )
        rates = pd.DataFrame({level: 100 * (pvalues < level).mean() for level in (0.01, 0.05, 0.1)})
        print(tests.__name__, "under", truth, len(pvalues), "fits\n", rates.round(1), flush=True)


def wrong_family(replications=1000):
    """A symmetric t fitted to skewed innovations: coverage of 95% intervals, in percent."""
    params = {"mu": 0.05, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
    truth, model = br.Model(innovations=br.SkewT(8, -0.3)), br.Model(innovations=br.StudentT())
    samples = simulated(truth, params, 2500, range(replications))
    for method in ("sequential", "ml"):
        tables = (model.fit(y, method).summary().loc[list(params)] for y in samples)
        covered = [abs(x["estimate"] - pd.Series(params)) < 1.96 * x["std_error"] for x in tables]
        print(method, (100 * pd.DataFrame(covered).mean()).round(1).to_dict(), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    for name in sys.argv[1:] or ["table_1", "test_sizes", "wrong_family"]:
        began = time.perf_counter()
        globals()[name]()
        print(f"{name}: {time.perf_counter() - began:.0f} s")
