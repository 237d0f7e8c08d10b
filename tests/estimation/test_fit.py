import pickle

import numpy as np
import pytest
import xarray as xr
from arch import arch_model

import bayesrisk as br
import plain

# Fiorentini, Calzolari and Panattoni (1996): mu, omega, alpha, beta.
BENCHMARK = {
    "estimate": [-0.00619041, 0.0107613, 0.153134, 0.805974],
    "hessian": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
    "opg": [0.00843359, 0.00132298, 0.0139737, 0.0165604],
    "sandwich": [0.00918935, 0.00649319, 0.0535317, 0.0724614],
}


@pytest.mark.core
@pytest.mark.parametrize("row", BENCHMARK)
def test_published_benchmark(row):
    fit = br.Model().fit(plain.dem2gbp())
    found = fit.params if row == "estimate" else fit.std_errors(row)
    np.testing.assert_allclose(found.to_dataarray(), BENCHMARK[row], rtol=1e-5)
    assert fit.converged and not fit.flags
    assert fit.loglik == pytest.approx(-1106.607881, abs=1e-6)
    assert fit.aic == pytest.approx(2 * 1106.607881 + 8)
    assert fit.bic == pytest.approx(2 * 1106.607881 + 4 * np.log(1974))


def test_no_worse_than_arch_on_the_sp500(model):
    y = plain.sp500()
    theirs = arch_model(y, o=1, dist="t").fit(disp="off").params.to_numpy()
    with pytest.warns(br.BoundaryWarning, match="alpha = 0"):
        fit = model.fit(y)
    np.testing.assert_allclose(fit.params.to_dataarray(), theirs, rtol=0.01, atol=1e-4)
    assert fit.loglik >= model.fix(y, dict(zip(fit.params, theirs.clip(0), strict=True))).loglik
    assert float(fit.params["alpha"]) == 0


def test_scores_and_hessian_match_differences_of_a_plain_loop(fit, returns):
    def terms(values):
        return plain.log_densities(returns, dict(zip(fit.params, values, strict=True)))

    point = fit.params.to_dataarray().values
    np.testing.assert_allclose(fit.scores(), plain.jacobian(terms, point), rtol=1e-5, atol=1e-6)
    hessian = plain.jacobian(lambda x: plain.jacobian(terms, x).sum(0), point, 1e-4)
    np.testing.assert_allclose(fit.hessian(), hessian, rtol=1e-3, atol=1e-2)
    np.testing.assert_allclose(fit.cov("hessian"), np.linalg.inv(-fit.hessian().values), rtol=1e-4)


def test_influence_is_the_effect_of_an_observation(fit):
    influence = fit.influence().values
    np.testing.assert_allclose(influence.T @ influence, fit.cov(), rtol=1e-10)
    y = np.random.default_rng(0).standard_t(8, 400)
    constant = br.Model(br.ConstantVariance()).fit(y)
    expected = np.column_stack([y - y.mean(), (y - y.mean()) ** 2 - y.var()]) / len(y)
    np.testing.assert_allclose(constant.influence(), expected, atol=1e-8)


def test_qml_is_the_gaussian_fit(model, returns):
    quasi, normal = model.fit(returns, "qml"), br.Model(br.GJR()).fit(returns)
    xr.testing.assert_allclose(quasi.params, normal.params)
    assert quasi.risk().attrs["tail"] == "empirical"
    with pytest.raises(br.ArgumentError, match="does not estimate the shape"):
        quasi.risk(tail="model")
    given = br.Model(br.GJR(), br.StudentT(nu=5)).fit(returns, "qml")
    mu = float(normal.params["mu"])
    ratio = (given.risk(tail="model")["VaR"] + mu) / (normal.risk()["VaR"] + mu)
    assert float(ratio) == pytest.approx(2.6064636 / 2.3263479)


def test_held_parameters(returns):
    fit = br.Model(br.GARCH(beta=0.9), br.StudentT(nu=5), br.Zero()).fit(returns)
    assert (float(fit.params["beta"]), float(fit.std_errors()["nu"])) == (0.9, 0)
    assert list(fit.cov()["parameter"].values) == ["omega", "alpha"]

    def loglik(values):
        params = {"omega": values[0], "alpha": values[1], "beta": 0.9, "nu": 5}
        return plain.log_densities(returns, params).sum()

    assert np.abs(plain.jacobian(loglik, [fit.params["omega"], fit.params["alpha"]])).max() < 1e-2


def test_a_model_with_nothing_free(returns):
    fit = br.Model(br.GARCH(omega=0.05, alpha=0.1, beta=0.85), mean=br.Zero()).fit(returns)
    assert fit.loglik == pytest.approx(
        plain.log_densities(returns, plain.by_name(fit.params)).sum()
    )
    assert float(fit.risk()["VaR_sd"]) == 0 < float(fit.risk(tail="empirical")["VaR_sd"])


def test_higher_orders_nest_lower_ones():
    y = plain.dem2gbp()
    fit = br.Model(br.GARCH(1, 2)).fit(y)
    assert fit.params["beta"].dims == ("beta_lag",)
    assert fit.loglik > -1106.607881 + 2
    assert fit.loglik == pytest.approx(plain.log_densities(y, plain.by_name(fit.params)).sum())


@pytest.mark.parametrize("factor", [1e-4, 100, 1e4])
def test_units_do_not_matter(model, fit, returns, factor):
    scaled = model.fit(returns * factor)
    powers = np.array([1, 2, 0, 0, 0, 0])
    np.testing.assert_allclose(
        scaled.params.to_dataarray() / factor**powers, fit.params.to_dataarray(), 1e-7
    )
    for tail in ("model", "empirical"):
        xr.testing.assert_allclose(scaled.risk(tail=tail) / factor, fit.risk(tail=tail), rtol=1e-6)


def test_an_iteration_limit_is_not_success(model, returns):
    with pytest.warns(br.ConvergenceWarning, match="maxiter=1"), plain.tolerating():
        fit = model.fit(returns, maxiter=1)
    assert not fit.converged and "NOT CONVERGED" in repr(fit)
    assert "convergence" in fit.risk().attrs["flags"]


@pytest.mark.parametrize("seed", [2, 5, 7])
def test_independent_normal_data_reach_a_flagged_boundary(seed):
    y = np.random.default_rng(seed).standard_normal(1000)
    with pytest.warns(br.BoundaryWarning):
        fit = br.Model(innovations=br.StudentT()).fit(y)
    risk = fit.risk()
    assert fit.converged and "boundary" in fit.flags
    assert 1.7 < risk["VaR_lower"] < risk["VaR"] < risk["VaR_upper"] < 3


def test_the_normal_limit_loses_no_likelihood():
    y = np.random.default_rng(0).uniform(-1, 1, 1000)
    with pytest.warns(br.BoundaryWarning, match="nu = inf"):
        fit = br.Model(br.ConstantVariance(), br.StudentT()).fit(y)
    assert fit.loglik == pytest.approx(br.Model(br.ConstantVariance()).fit(y).loglik, abs=1e-5)
    assert np.isnan(fit.std_errors()["nu"])


@pytest.mark.parametrize("currency", ["CHF", "DKK"])
@pytest.mark.parametrize("family", [br.Normal(), br.StudentT()])
def test_a_jump_and_a_peg(currency, family):
    y = br.datasets.ecb_returns(currency)["2013":"2016"]
    with plain.tolerating(), plain.tolerating(br.DataWarning):
        fit = br.Model(br.GJR(), family).fit(y)
    assert fit.converged
    assert np.isfinite(fit.risk_path().to_dataarray()).all()


def test_stationary_false_lifts_the_bound():
    with pytest.warns(br.BoundaryWarning, match=r"alpha \+ beta = 1"):
        bound = br.Model(innovations=br.StudentT()).fit(plain.dem2gbp())
    free = br.Model(br.GARCH(stationary=False), br.StudentT()).fit(plain.dem2gbp())
    assert free.params["alpha"] + free.params["beta"] > 1
    assert free.loglik > bound.loglik


def test_results_are_immutable_and_can_be_pickled(fit):
    with pytest.raises(AttributeError):
        fit.loglik = 0
    before = fit.risk()
    fit.params["mu"].values[...] = 9
    xr.testing.assert_identical(pickle.loads(pickle.dumps(fit)).risk(), before)


def test_a_name_stays_text_in_html(model, returns):
    page = model.fit(returns.rename("<script>"))._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page
