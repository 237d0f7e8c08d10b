"""Every family under a GARCH: fitted, sampled, and asked for its risk."""

from functools import cache

import numpy as np
import pytest

import bayesrisk as br
import plain

DYNAMICS = {"omega": 0.1, "alpha": 0.15, "beta": 0.75}
CASES = {
    br.Kotz(): {"kappa": 0.2},
    br.DSMN(): {"prob": 0.2, "ratio": 0.2},
    br.PolynomialExpansion(): {"c2": 0.5, "c3": -0.2},
    br.GED(): {"nu": 1.3},
    br.SkewT(): {"nu": 6.0, "skew": -0.2},
    br.NoncentralT(): {"nu": 6.0, "nc": -0.7},
    br.NIG(): {"psi": 0.4, "b": -0.3},
    br.Hyperbolic(): {"psi": 0.4, "b": -0.3},
    br.AsymmetricT(): {"lam": -3.5, "b": -0.3},
    br.NormalGamma(): {"lam": 2.5, "b": -0.3},
    br.GH(): {"lam": -0.5, "psi": 0.4, "b": -0.3},
}


@cache
def case(family):
    model, truth = br.Model(innovations=family, mean=br.Zero()), DYNAMICS | CASES[family]
    y = model.simulate(truth, 750, seed=3)["returns"].values
    with plain.tolerating():
        return model, truth, y, model.fit(y)


def assert_covers(result, truth_risk):
    risk = result.risk(ci_prob=0.999)
    for name in ("VaR", "ES"):
        assert (
            risk[f"{name}_lower"] < truth_risk[name] < risk[f"{name}_upper"] < 2 * truth_risk[name]
        )


@pytest.mark.parametrize("family", CASES, ids=str)
def test_maximum_likelihood_recovers_the_truth(family):
    model, truth, y, fit = case(family)
    given = model.fix(y, truth)
    assert fit.converged and 0 <= 2 * (fit.loglik - given.loglik) < 20
    assert_covers(fit, given.risk())


@pytest.mark.parametrize("family", [*list(CASES)[:6], br.GH()], ids=str)
def test_derivatives_match_differences(family):
    model, truth, y, _ = case(family)

    def at(values):
        return model.fix(y, dict(zip(truth, values, strict=True)))

    point = list(truth.values())
    slopes = plain.jacobian(lambda x: np.array(at(x).loglik), point)
    np.testing.assert_allclose(at(point).scores().sum("time"), slopes, rtol=1e-5, atol=1e-4)
    hessian = plain.jacobian(lambda x: at(x).scores().values.sum(0), point, 1e-6)
    np.testing.assert_allclose(at(point).hessian(), hessian, rtol=1e-4, atol=1e-3)


@pytest.mark.slow
@pytest.mark.sweep("DSMN", "SkewT", "NIG")
@pytest.mark.parametrize("family", CASES, ids=str)
def test_the_posterior_recovers_the_truth(family):
    model, truth, y, _ = case(family)
    with plain.tolerating(br.SamplingWarning):
        posterior = model.sample(y, draws=250, chains=2, tune=200, seed=0)
    table = posterior.summary()
    assert table["r_hat"].max() < 1.1
    assert np.all(np.abs(table["mean"] - list(truth.values())) < 3.5 * table["sd"])
    assert_covers(posterior, model.fix(y, truth).risk())
    interpolated = posterior.risk_path([0.0]).to_dataarray()[:, 0]
    np.testing.assert_allclose(interpolated, posterior.risk().to_dataarray(), rtol=3e-4)


@pytest.mark.slow
def test_a_family_fits_no_worse_than_one_that_it_nests():
    y = plain.sp500().values[-750:]
    y = y - y.mean()

    @cache
    def loglik(family):
        with plain.tolerating():
            return br.Model(innovations=family, mean=br.Zero()).fit(y).loglik

    nested = dict.fromkeys(
        [br.Kotz(), br.DSMN(), br.GED(), br.PolynomialExpansion(2)], (br.Normal(),)
    ) | {
        br.DSMN(components=3): [br.DSMN()],
        br.PolynomialExpansion(3): [br.PolynomialExpansion(2)],
        br.PolynomialExpansion(4): [br.PolynomialExpansion(3)],
        br.SkewT(): [br.StudentT()],
        br.NoncentralT(): [br.StudentT()],
        br.GH(): [br.NIG(), br.Hyperbolic(), br.AsymmetricT(), br.NormalGamma(), br.StudentT()],
    }
    for family, smaller in nested.items():
        assert loglik(family) > max(map(loglik, smaller)) - 1e-4, family
