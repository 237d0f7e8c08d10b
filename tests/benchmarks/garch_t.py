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


def first_fit():
    """Counts the libraries that load on first use, since `import bayesrisk` loads none."""
    return seconds(lambda: model().fit(returns()).std_errors())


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


def scipy_fit(y):
    """L-BFGS-B on our compiled value and gradient, then one Hessian for standard errors."""
    import jax
    from scipy.optimize import minimize

    from bayesrisk.engine.backend import jit
    from bayesrisk.engine.lowering import lower
    from bayesrisk.estimation.objective import Objective
    from bayesrisk.process.filtering import padded_sample

    process = model().process_for(1)
    objective, data = Objective(process, process.space()), (process.scale_of(y), padded_sample(y))
    terms = lower(Objective.of_coordinates, objective)
    loss = jit(jax.value_and_grad(lambda *arguments: -terms(*arguments)[0].sum() / len(y)))
    start, box = objective.space.starts(data[0])[0], objective.space.box(data[0]).T

    def fit():
        found = minimize(loss, start, data, "L-BFGS-B", jac=True, bounds=box, tol=1e-14)
        return objective.at(found.x, *data)

    return fit


def main():
    import jax
    from arch import arch_model

    warnings.simplefilter("error", br.BayesriskWarning)
    y = returns()
    ours, theirs, scipy = median_seconds(
        [
            lambda: model().fit(y).std_errors(),
            lambda: arch_model(y, dist="t").fit(disp="off").std_err,
            scipy_fit(y),
        ],
        repeats=40,
    )
    report("repeated fit with standard errors", 1000 * ours, "ms")
    report("  arch", 1000 * theirs, "ms")
    report("  SciPy's L-BFGS-B on our graph, bare", 1000 * scipy, "ms")
    report("  speed against arch", theirs / ours, "times", "at least 10")
    first = np.median([in_new_process(first_fit) for _ in range(3)])
    report("first fit of a process", first, "s", "at most 3")

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    for days in (2200, 2750, 3000):
        model().fit(returns(days)).std_errors()
    report("compilations for three other lengths", sum("compile" in x for x in events), "", "0")

    quick = [lambda: model().sample(y, seed=1, method="laplace").risk()]
    report("approximate posterior and its VaR", *median_seconds(quick, 5), "s", "under 1")

    rates = []
    for name, job in (("bayesrisk", our_posterior), ("plain PyMC", plain_posterior)):
        elapsed, ess = in_new_process(job)
        rates.append(ess / elapsed)
        report(f"4,000 draws with compilation, {name}", elapsed, "s")
        report("  least bulk ESS", ess)
    report("  ESS per second against plain PyMC", rates[0] / rates[1], "times", "at least 30")


if __name__ == "__main__":
    run(globals())
