import numpy as np
import pytest
from scipy import stats

import bayesrisk as br
import plain
from bayesrisk import engine
from bayesrisk.bayes.compat import az, pm
from bayesrisk.parameters.parameter import Scale
from bayesrisk.parameters.space import Space

W = [0.6, -0.1, 0.5]


@pytest.fixture(scope="module")
def panel_posterior(panel_model, panel):
    # This sample leaves one asset's persistence vague, so only a flat prior agrees with the fit.
    priors = {"omega": pm.HalfNormal.dist(5)}
    with plain.tolerating(br.SamplingWarning):
        return panel_model.sample(panel, 400, 2, priors, seed=0, tune=300, log_likelihood=True)


@pytest.mark.slow
@pytest.mark.parametrize("tail", ["model", "symmetric", "empirical"])
def test_posterior_and_asymptotic_intervals_agree(panel_posterior, panel_fit, tail):
    bayes, frequentist = (
        result.risk(0.05, W, tail=tail) for result in (panel_posterior, panel_fit)
    )
    assert abs(bayes["VaR"] - frequentist["VaR"]) < 1.5 * frequentist["VaR_sd"]
    # The delta method misses how vague that persistence is. Over seeds, this ratio is 1.2 to 1.5.
    assert 0.9 < bayes["ES_sd"] / frequentist["ES_sd"] < 1.7
    path = panel_posterior.risk_path(np.ones((2, 3)), 0.05, W, tail=tail)
    assert float(path["VaR_predictive"][0]) == pytest.approx(
        float(bayes["VaR_predictive"]), rel=1e-4
    )


@pytest.mark.slow
def test_systemic_intervals_agree(panel_posterior, panel_fit):
    calls = {
        "CoVaR": lambda result: result.covar("b", "a"),
        "MES": lambda result: result.mes("b"),
        "ES": lambda result: result.contributions(weights="min-variance"),
    }
    for name, call in calls.items():
        bayes, frequentist = call(panel_posterior), call(panel_fit)
        assert np.all(abs(bayes[name] - frequentist[name]) < 1.5 * frequentist[f"{name}_sd"])
        np.testing.assert_allclose(bayes[f"{name}_sd"], frequentist[f"{name}_sd"], rtol=0.4)


@pytest.mark.slow
def test_draws_are_labelled_for_arviz(panel_posterior):
    assert panel_posterior.summary()["r_hat"].max() < 1.05
    assert panel_posterior.idata["posterior"]["corr"].dims == ("chain", "draw", "asset", "asset2")
    assert "omega[b]" in az.summary(panel_posterior.idata, var_names=["omega"]).index
    assert panel_posterior.idata["log_likelihood"]["returns"].shape == (2, 400, 1000)
    assert panel_posterior.posterior_predictive(3, seed=0)["returns"].shape == (3, 1000, 3)


@pytest.mark.core
def test_the_lkj_prior_has_its_known_margins(panel):
    model = br.Model(br.CCC(br.ConstantVariance()), mean=br.Zero())
    priors = {"corr": pm.LKJCorr.dist(n=3, eta=4)}
    drawn = model.prior_predictive(panel[:60], 1000, priors=priors, seed=0)["corr"].values
    for row, column in ((1, 0), (2, 0), (2, 1)):
        assert stats.kstest(drawn[:, row, column], stats.beta(4.5, 4.5, -1, 2).cdf).pvalue > 0.002


def test_the_default_prior_of_a_covariance(panel):
    drawn = br.Model(br.ConstantVariance(), mean=br.Zero()).prior_predictive(
        panel[:60], 1000, seed=0
    )
    variances = drawn["sigma2"].values.diagonal(0, 1, 2)
    assert stats.kstest(np.log(variances[:, 1] / panel["b"][:60].var()) / 2, "norm").pvalue > 0.002
    correlation = drawn["sigma2"].values[:, 2, 1] / np.sqrt(variances[:, 1] * variances[:, 2])
    assert stats.kstest(correlation, stats.beta(1.5, 1.5, -1, 2).cdf).pvalue > 0.002


@pytest.mark.parametrize(
    "part",
    [
        br.DCC(br.GJR(), spillovers=True),
        br.BEKK("diagonal"),
        br.BEKK(),
        br.MarketModel(),
        br.FactorGARCH(),
        br.GH(),
    ],
    ids=str,
)
def test_each_box_knows_its_jacobian(part):
    space, scale = Space([part], 3), Scale(np.zeros(3), np.array([0.5, 2, 3]), np.eye(3))
    point = np.random.default_rng(0).uniform(0.2, 0.7, len(space.labels))
    graph = engine.compiled(Space.entries_graph, space)
    slopes = plain.jacobian(lambda x: graph(x, scale)[0], point)
    assert graph(point, scale)[1] == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-6)


@pytest.mark.slow
def test_the_pymc_model_has_the_likelihood(panel_model, panel):
    model = panel_model.to_pymc(panel[:100])
    names = ["mu", "omega", "alpha", "beta", "corr", "dcc_a", "dcc_b", "nu"]
    outputs = [model.observedlogp, *model.replace_rvs_by_values([model[name] for name in names])]
    loglik, *values = model.compile_fn(outputs, inputs=model.value_vars, mode="JAX")(
        model.initial_point()
    )
    assert loglik == pytest.approx(
        panel_model.fix(panel[:100], dict(zip(names, values, strict=True))).loglik
    )


@pytest.mark.parametrize(
    ("volatility", "family"),
    [
        (br.BEKK("diagonal"), br.DSMN()),
        (br.MarketModel(), br.PolynomialExpansion()),
        (br.EWMA(), br.NIG()),
        (br.CCC(), br.Kotz()),
    ],
    ids=str,
)
@pytest.mark.slow
@pytest.mark.sweep("BEKK")
def test_other_families_by_every_method(panel, volatility, family):
    model, y = br.Model(volatility, family), panel[["a", "b"]][:370]
    with plain.tolerating(), plain.tolerating(br.SamplingWarning):
        fit, steps = model.fit(y), model.fit(y, "stepwise")
        posterior = model.sample(y, draws=200, chains=2, tune=200, seed=0)
    assert fit.converged and steps.converged and posterior.summary()["r_hat"].max() < 1.15
    expected = fit.risk(weights="equal")
    for result in (steps, posterior):
        assert abs(result.risk(weights="equal")["VaR"] - expected["VaR"]) < 2 * expected["VaR_sd"]
