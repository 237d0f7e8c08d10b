"""Parameters that change by date, and symbolic data, against a plain loop."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesrisk as br
import plain
from bayesrisk import engine

N = 120
Y = pd.Series(plain.simulated(plain.GJR_T, N, seed=3), pd.bdate_range("2020-01-01", periods=N))
MODEL = br.Model(br.GARCH(), br.StudentT())
CONSTANT = {"mu": 0.02, "omega": 0.05, "alpha": 0.1, "beta": 0.85, "nu": 6.0}
RAMP = np.linspace(0, 1, N + 1)
PATHS = {"mu": 0.2 * RAMP, "omega": 0.02 + 0.1 * RAMP, "beta": 0.88 - RAMP / 5, "nu": 4 + 9 * RAMP}


def laws(params):
    """Of each date's return, and of the next."""
    mu, omega, alpha, beta, nu = (np.resize(params[name], N + 1) for name in CONSTANT)
    shocks = Y.values - mu[:N]
    variances = [omega[0] + (alpha[0] + beta[0]) * np.mean(shocks**2)]
    for date, shock in enumerate(shocks, start=1):
        variances.append(omega[date] + alpha[date] * shock**2 + beta[date] * variances[-1])
    return stats.t(nu, mu, np.sqrt(np.array(variances) * (nu - 2) / nu))


def loglik(params):
    return laws(params).logpdf(np.append(Y, 0))[:N].sum()


def log_density(y, params, model=MODEL, **options):
    with pm.Model() as pymc_model:
        model.observe("y", y() if callable(y) else y, params, **options)
    return float(engine.constant_value(pymc_model.logp()))


def test_a_constant_path_has_the_log_density_of_the_constant():
    paths = {name: np.full(N, value) for name, value in CONSTANT.items()}
    assert log_density(Y, paths) == pytest.approx(MODEL.fix(Y, CONSTANT).loglik, rel=1e-12)


def test_each_date_has_its_own_values_and_must_be_admissible():
    params = CONSTANT | PATHS
    assert log_density(Y, params) == pytest.approx(loglik(params), rel=1e-10)
    assert log_density(Y, params | {"alpha": np.where(np.arange(N) == 7, 0.5, 0.1)}) == -np.inf
    with pytest.raises(br.ParameterError, match=f"first axis of {N}"):
        log_density(Y, params | {"alpha": np.full(N - 1, 0.1)})
    with pytest.raises(br.ArgumentError, match="dates of the returns"):
        log_density(Y, params | {"alpha": pd.Series(0.1, Y.index[::-1])})


def test_the_columns_of_a_table_have_their_own_paths():
    omega = np.column_stack([PATHS["omega"], np.full(N + 1, 0.05)])
    both = log_density(pd.DataFrame({"a": Y, "b": Y}), CONSTANT | {"omega": omega})
    assert both == pytest.approx(loglik(CONSTANT | {"omega": PATHS["omega"]}) + loglik(CONSTANT))


@pytest.fixture(scope="module")
def varying():
    """Every draw is the same, so each figure is that of the plain loop."""
    draws = {name: np.tile(path, (2, 200, 1)) for name, path in PATHS.items()}
    with pytest.warns(br.SamplingWarning):
        return MODEL.from_draws(Y, draws | {"alpha": 0.1})


def test_draws_of_paths_give_each_dates_risk_and_tomorrows(varying, tmp_path):
    varying.save(tmp_path / "paths.nc")
    post, law = br.load(tmp_path / "paths.nc"), laws(CONSTANT | PATHS)
    assert post.risk(0.01)["VaR"] == pytest.approx(-law.ppf(0.01)[-1])
    np.testing.assert_allclose(post.risk_path(alpha=0.01)["VaR"], -law.ppf(0.01)[:N])
    np.testing.assert_allclose(post.filter()["volatility"], law.std()[:N])
    np.testing.assert_allclose(post.pit(), law.cdf(np.append(Y, 0))[:N])
    assert post.idata.posterior["omega"].dims == ("chain", "draw", "time")


@pytest.mark.slow
def test_after_the_data_the_last_values_stay(varying):
    last = {name: np.ravel(value)[-1] for name, value in (CONSTANT | PATHS).items()}
    variance = laws(CONSTANT | PATHS).var()[-1]
    following = last["omega"] + (last["alpha"] + last["beta"]) * variance
    np.testing.assert_allclose(varying.forecast(2)["variance"], [variance, following], rtol=1e-3)
    following = last["omega"] + last["alpha"] * (1 - last["mu"]) ** 2 + last["beta"] * variance
    assert varying.update(1.0).forecast(1)["variance"].item() == pytest.approx(following)
    assert varying.risk(horizon=5)["VaR"] > varying.risk()["VaR"]
    redrawn = varying.full_idata(seed=1).posterior_predictive["returns"]
    assert redrawn[..., -30:].mean() == pytest.approx(PATHS["mu"][-31:-1].mean(), abs=0.03)
    assert varying.posterior_predictive(4, seed=1)["returns"].shape == (4, N)
    assert varying.diagnose()["note"].str.contains("constant parameters").any()


def test_symbolic_returns_and_regressors_have_the_density_of_their_values():
    x = np.cos(np.arange(N))
    assert log_density(lambda: pm.Data("data", Y.values), CONSTANT) == pytest.approx(
        loglik(CONSTANT)
    )
    with pm.Model() as model:
        data, regressor = pm.Data("data", Y.values[::-1]), pm.Data("x", x[::-1])
        MODEL.observe("y", data, CONSTANT | {"coef": [0.3]}, x=regressor)
        pm.set_data({"data": Y.values, "x": x})
    expected = MODEL.fix(Y, CONSTANT | {"coef": [0.3]}, x=x).loglik
    assert engine.constant_value(model.logp()) == pytest.approx(expected)

    with pm.Model() as model:
        slope = pm.Normal("slope")
        MODEL.observe("y", Y.values - slope * x, CONSTANT)
    at_the_slope = model.compile_logp(mode="FAST_COMPILE")({"slope": 0.3})
    assert at_the_slope - stats.norm.logpdf(0.3) == pytest.approx(expected)


def test_the_output_of_extract_is_accepted(posterior, model, returns):
    whole = model.from_draws(returns, az.extract(posterior.idata))
    assert whole.risk()["VaR"] == pytest.approx(float(posterior.risk()["VaR"]))
    with pytest.warns(br.SamplingWarning):
        some = model.from_draws(returns, az.extract(posterior.idata, num_samples=50))
    assert some.idata.posterior.sizes["draw"] == 50


@pytest.mark.slow
def test_a_simulated_break_is_found_at_its_date():
    rng, dates = np.random.default_rng(1), np.arange(600)
    omega, variance, y = np.where(dates < 380, 0.1, 0.8), 0.4, []
    for intercept in omega:
        variance = intercept + 0.1 * (y[-1] ** 2 if y else variance) + 0.6 * variance
        y.append(np.sqrt(variance) * rng.standard_normal())
    model = br.Model(mean=br.Zero())
    with pm.Model():
        date, levels = pm.Uniform("date", 0, 600), pm.LogNormal("levels", -1, 1.5, shape=2)
        after = pm.math.sigmoid((dates - date) / 3)
        path = pm.Deterministic("omega", levels[0] + (levels[1] - levels[0]) * after)
        alpha = pm.Beta("alpha", 2, 15)
        beta = pm.Deterministic("beta", (1 - alpha) * pm.Beta("share", 4, 2))
        model.observe("y", np.array(y), {"omega": path, "alpha": alpha, "beta": beta})
        idata = br.sample_pymc(seed=1)
    lower, upper = np.quantile(idata.posterior["date"], [0.005, 0.995])
    assert 355 < lower < 380 < upper < 405
    true_var = stats.norm.ppf(0.99) * np.sqrt(0.8 + 0.1 * y[-1] ** 2 + 0.6 * variance)
    risk = model.from_draws(np.array(y), idata).risk(ci_prob=0.99)
    assert risk["VaR_lower"] < true_var < risk["VaR_upper"]


SHAPES = {
    "skew t": (br.SkewT(), {"nu": 6.0, "skew": -0.2}),
    "GED": (br.GED(), {"nu": 1.4}),
    "DSMN": (br.DSMN(), {"prob": 0.1, "ratio": 0.3}),
    "NIG": (br.NIG(), {"psi": 0.35, "b": -0.1}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_a_break_in_any_shape_joins_the_densities_of_its_two_halves(name):
    family, shape = SHAPES[name]
    model, params = br.Model(br.ConstantVariance(), family, br.Zero()), {"sigma2": 1.0}
    lower = {key: 0.8 * value for key, value in shape.items()}
    paths = {key: np.repeat([shape[key], lower[key]], N // 2) for key in shape}
    halves = model.fix(Y[: N // 2], params | shape), model.fix(Y[N // 2 :], params | lower)
    assert log_density(Y, params | paths, model) == pytest.approx(sum(x.loglik for x in halves))
