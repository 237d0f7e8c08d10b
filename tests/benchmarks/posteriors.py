"""Posteriors of the harder models, at the default settings. Takes ten minutes."""

import warnings

from arch.data import sp500
from dcc import stocks
from timing import report, run, seconds

import bayesrisk as br


def sampled(name, model, y):
    found = []
    elapsed = seconds(lambda: found.append(model.sample(y, seed=1, progressbar=False)))
    report(name + ": NOT CONVERGED" * (not found[0].converged), elapsed, "s")
    report("  least bulk ESS", found[0].summary()["ess_bulk"].min())
    return found[0]


def main():
    warnings.simplefilter("ignore")
    y = br.to_returns(sp500.load(), "log-percent")[-2500:]
    for family in (br.StudentT, br.GH, br.NIG, br.Hyperbolic, br.AsymmetricT, br.NoncentralT):
        model = br.Model(br.GJR(), family())
        model.sample(y, draws=8, chains=1, tune=0, seed=0).risk_path(y[-5:])
        post = sampled(f"GJR with {family.__name__}, compiled", model, y)
        report("  its risk_path", seconds(post.risk_path), "s")
    sampled("two normal regimes, with compilation", br.Model(br.RegimeSwitching()), y)
    for part, count in ((br.DCC(), 5), (br.BEKK("full"), 2), (br.FactorGARCH(), 3)):
        model = br.Model(part, br.StudentT())
        sampled(f"{type(part).__name__}-t of {count}, with compilation", model, stocks(count))
    sampled(
        "a hierarchy of 20 × 1,000, with compilation",
        br.Hierarchical(br.Model(br.GJR(), br.StudentT())),
        stocks(20)[-1000:],
    )


if __name__ == "__main__":
    run(globals())
