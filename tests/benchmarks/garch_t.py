"""GARCH-t on 2,500 days, against arch and a plain PyMC model.

It takes three minutes on PyMC 6. On PyMC 5 the plain model alone takes over ten.
"""

import time
import warnings

import numpy as np
from timing import in_new_process, median_seconds, report, run, seconds

import bayesrisk as br


def returns(days=2500):
    return br.datasets.ecb_returns("GBP").to_numpy()[-days:]


def model():
    return br.Model(br.GARCH(), br.StudentT())


def our_answer():
    """Counts the libraries that load on first use, since `import bayesrisk` loads none."""
    return seconds(lambda: model().fit(returns()).risk())


def arch_answer():
    def answer():
        from arch import arch_model

        return arch_model(returns(), dist="t").fit(disp="off").forecast()

    return seconds(answer)


def _time_and_least_ess(sample):
    from bayesrisk.bayes.compat import az

    started = time.perf_counter()
    idata = sample()
    elapsed = time.perf_counter() - started
    ess = az.ess(idata, var_names=["mu", "omega", "alpha", "beta", "nu"])
    return elapsed, min(float(ess[name]) for name in ess.data_vars)


def our_posterior():
    return _time_and_least_ess(lambda: model().sample(returns(), seed=1, progressbar=False).idata)


def plain_posterior():
    """The same posterior as one would write it by hand. PyTensor's disk cache may be warm."""
    import pytensor
    import pytensor.tensor as pt

    from bayesrisk.bayes.compat import pm

    y = returns()

    def sample():
        with pm.Model():
            mu = pm.Normal("mu", y.mean(), y.std())
            omega = pm.LogNormal("omega", np.log(y.var()) - 3.5, 1.5, initval=0.05 * y.var())
            alpha = pm.Uniform("alpha", 0, 1, initval=0.08)
            beta = pm.Deterministic("beta", (1 - alpha) * pm.Uniform("share", 0, 1, initval=0.95))
            pm.Potential("half_normals", pt.log1p(-alpha) - (alpha**2 + beta**2) / 2)
            nu = pm.Truncated("nu", pm.LogNormal.dist(2, 1.5), lower=2, initval=7)
            squares = (y - mu) ** 2
            first = omega + (alpha + beta) * squares.mean()
            later = pytensor.scan(
                lambda square, h, omega, alpha, beta: omega + alpha * square + beta * h,
                sequences=squares[:-1],
                outputs_info=first,
                non_sequences=[omega, alpha, beta],
                return_updates=False,
            )
            sigma = pt.sqrt(pt.concatenate([first[None], later]) * (nu - 2) / nu)
            pm.StudentT("y", nu=nu, mu=mu, sigma=sigma, observed=y)
            return pm.sample(1000, chains=4, cores=2, random_seed=1, progressbar=False)

    return _time_and_least_ess(sample)


def fits(y):
    from arch import arch_model

    fit, post = model().fit(y[:-1]), model().sample(y[:-1], seed=1)
    jobs = {
        "arch": lambda: arch_model(y, dist="t").fit(disp="off").std_err,
        "repeated fit with standard errors": lambda: model().fit(y).std_errors(),
        "the ensemble's fit and risk": lambda: br.Ensemble().fit(y).risk(),
        "a fit's update and risk": lambda: fit.update(y[-1]).risk(),
        "a posterior's update and risk": lambda: post.update(y[-1]).risk(),
        "approximate posterior and its VaR": lambda: model().sample(y, method="laplace").risk(),
    }
    for name, elapsed in zip(jobs, median_seconds(jobs.values(), repeats=15), strict=True):
        report(name, 1000 * elapsed, "ms")


def main():
    warnings.simplefilter("ignore", br.BoundaryWarning)
    fits(y := returns())
    pooled = [lambda: br.Ensemble().sample(y, seed=1).risk()]
    report("the ensemble's posterior and risk", *median_seconds(pooled, 1), "s")
    report("first process: import, fit and risk", in_new_process(our_answer), "s")
    later = [[in_new_process(x, True) for x in (our_answer, arch_answer)] for _ in range(4)]
    for name, elapsed in zip(("a later process", "  arch"), np.median(later[1:], 0), strict=True):
        report(name, elapsed, "s")
    for name, measured in {
        "with compilation": lambda: in_new_process(our_posterior),
        "compiled": our_posterior,
        "plain PyMC": lambda: in_new_process(plain_posterior),
    }.items():
        elapsed, ess = measured()
        report(f"4,000 draws, {name}", elapsed, "s")
        report("  least bulk ESS a second", ess / elapsed)


if __name__ == "__main__":
    run(globals())
