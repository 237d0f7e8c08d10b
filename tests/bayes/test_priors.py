import numpy as np
import pytest
from scipy import optimize, stats

import bayesrisk as br
import plain
from bayesrisk.bayes.compat import pm

NAMES = list(plain.GJR_T)


def omega_prior(y):
    return stats.lognorm(1.5, scale=np.exp(-3.5) * np.var(y))


def plain_log_posterior(y, p):
    y = np.asarray(y)
    return (
        plain.log_densities(y, p).sum()
        + stats.norm.logpdf(p["mu"], y.mean(), y.std())
        + omega_prior(y).logpdf(p["omega"])
        + stats.halfnorm.logpdf([p["alpha"], p["beta"]]).sum()
        + stats.norm.logpdf(p["gamma"])
        + stats.lognorm.logpdf(p["nu"], 1.5, scale=np.exp(2))
    )


def test_map_is_the_mode_of_the_documented_posterior(model, returns):
    def loss(values):
        return -plain_log_posterior(returns, dict(zip(NAMES, values, strict=True)))

    found = model.fit(returns, "map").params.to_dataarray().values
    assert loss(found) - optimize.minimize(loss, found, method="Nelder-Mead").fun < 1e-6


@pytest.mark.core
def test_the_pymc_model_has_that_density_and_the_jacobian_of_its_transform(model, returns):
    pymc_model = model.to_pymc(returns)
    named = pymc_model.replace_rvs_by_values([pymc_model[name] for name in NAMES])
    outputs = [pymc_model.logp(jacobian=False), pymc_model.logp(), *named]
    function = pymc_model.compile_fn(
        outputs, inputs=pymc_model.value_vars, point_fn=False, mode="JAX"
    )

    def evaluate(x):
        return np.array(function(x[0], x[1], x[2:5], x[5]))

    point = np.array([0.05, -3.0, -2.5, -0.2, 2.5, -0.7])
    density, transformed, *values = evaluate(point)
    expected = plain_log_posterior(returns, dict(zip(NAMES, values, strict=True)))
    assert density == pytest.approx(expected, abs=1e-6)
    volume = np.linalg.slogdet(plain.jacobian(evaluate, point)[2:])[1]
    assert transformed - density == pytest.approx(volume, abs=1e-6)


@pytest.mark.core
@pytest.mark.slow
def test_pymc_runs_the_model_on_its_default_backend(returns):
    model = br.Model(br.GARCH(), mean=br.Zero())
    with model.to_pymc(returns.iloc[:300]):
        mode = pm.find_MAP(progressbar=False)
        prior = pm.sample_prior_predictive(20, random_seed=0)
    ours = model.fit(returns.iloc[:300], "map").params
    np.testing.assert_allclose([mode[name] for name in ours], ours.to_dataarray(), atol=2e-3)
    assert prior["prior_predictive"]["returns"].shape == (1, 20, 300)
    assert (prior["prior"]["alpha"] + prior["prior"]["beta"] < 1).all()


def test_prior_draws_match_rejection_sampling(model, returns):
    priors = {"nu": pm.Uniform.dist(1, 9), "beta": pm.Uniform.dist(0.5, 2)}
    drawn = model.prior_predictive(returns, 1500, priors=priors, seed=0)
    rng = np.random.default_rng(0)
    alpha, gamma = np.abs(rng.standard_normal(200_000)), rng.standard_normal(200_000)
    beta = rng.uniform(0.5, 1, 200_000)
    kept = (alpha + gamma > 0) & (alpha + gamma / 2 + beta < 1)
    for name, values in {"alpha": alpha, "gamma": gamma, "beta": beta}.items():
        assert stats.ks_2samp(drawn[name], values[kept]).pvalue > 0.002
    assert stats.kstest(drawn["nu"], stats.uniform(2, 7).cdf).pvalue > 0.002
    assert stats.kstest(drawn["omega"], omega_prior(returns).cdf).pvalue > 0.002
    assert np.isfinite(drawn["returns"]).all()


def test_the_table_shows_priors_in_the_units_of_the_data(model, returns):
    y = 10 * returns / returns.std(ddof=0)
    table = model.priors(y, {"nu": pm.Exponential.dist(0.01)})["prior"]
    assert table["omega"] == "100 * LogNormal(mu=-3.5, sigma=1.5)"
    assert table["nu"] == "Exponential, as given: 90% from 5.129 to 299.6"


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        (lambda: {"delta": pm.Normal.dist()}, "not in the model"),
        (lambda: {"nu": 5}, "PyMC distribution"),
        (lambda: {"nu": stats.norm()}, "PyMC distribution"),
        (lambda: {"nu": pm.Poisson.dist(5)}, "continuous"),
        (lambda: {"nu": pm.Beta.dist(1, 1)}, "no mass"),
        (lambda: {"nu": pm.Normal.dist(5, -1)}, "no usable density"),
        (lambda: {"nu": pm.Normal.dist(pm.Normal.dist(), 1)}, "plain numbers"),
        (lambda: {"nu": pm.Normal.dist([5, 6], 1)}, "shape"),
        (lambda: {"beta": pm.Uniform.dist(1.5, 2)}, "no room"),
    ],
)
def test_bad_priors_are_refused(model, returns, priors, cause):
    with pytest.raises(br.ParameterError, match=cause):
        model.sample(returns, priors=priors())


def test_an_improper_prior_has_no_draws(model, returns):
    with pytest.raises(br.ParameterError, match="improper"):
        model.prior_predictive(returns, priors={"omega": pm.HalfFlat.dist()})
