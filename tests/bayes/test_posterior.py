import pickle
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import bayesrisk as br
import plain
from bayesrisk.bayes.compat import az, inference_data, pm
from bayesrisk.risk.intervals.mixed import predictive_figures
from bayesrisk.risk.scenarios import Moments


def assert_moments(posterior, means, sds):
    table = posterior.summary()
    error = np.array(sds) / np.sqrt(table["ess_bulk"])
    assert np.all(np.abs(table["mean"] - means) < 4 * error + 0.02 * np.array(sds))
    np.testing.assert_allclose(table["sd"], sds, rtol=0.1)


@pytest.mark.core
@pytest.mark.slow
def test_dem2gbp_posterior_matches_importance_sampling():
    """The model and priors of Ardia and Hoogerheide (2010), under the benchmark start rule."""
    priors = dict.fromkeys(["omega", "alpha", "beta"], pm.HalfNormal.dist(np.sqrt(1000)))
    model = br.Model(br.GARCH(stationary=False), br.StudentT(), br.Zero())
    priors["nu"] = pm.Exponential.dist(0.01)
    posterior = model.sample(plain.dem2gbp()[:750], 2500, priors=priors, seed=1)
    assert_moments(posterior, [0.0439, 0.2716, 0.6345, 5.89], [0.0162, 0.0706, 0.0839, 1.63])
    risk = posterior.risk(0.01)[["VaR", "VaR_predictive", "VaR_lower", "VaR_upper"]].to_dataarray()
    assert np.all(np.abs(risk - [1.511, 1.519, 1.345, 1.744]) < [0.006, 0.006, 0.012, 0.02])


def test_conjugate_posterior(returns):
    y = returns.iloc[:60]
    priors = {"sigma2": pm.InverseGamma.dist(3, 2)}
    model = br.Model(br.ConstantVariance(), mean=br.Zero())
    posterior = model.sample(y, 4000, priors=priors, seed=0)
    shape, scale = 3 + 30, 2 + (y**2).sum() / 2
    exact = stats.invgamma(shape, scale=scale)
    assert_moments(posterior, [exact.mean()], [exact.std()])
    predictive, risk = stats.t(2 * shape, scale=np.sqrt(scale / shape)), posterior.risk(0.01)
    assert float(risk["VaR_predictive"]) == pytest.approx(-predictive.ppf(0.01), rel=0.004)
    assert float(risk["VaR_upper"]) == pytest.approx(2.326348 * exact.ppf(0.975) ** 0.5, rel=0.01)
    mode = model.fit(y, "map", priors=priors).params["sigma2"]
    assert float(mode) == pytest.approx(scale / (shape + 1), rel=1e-6)


@pytest.mark.core
def test_arviz_reads_the_draws(posterior, returns):
    assert posterior.converged and not posterior.flags
    tied = {f"alpha_gamma_beta[{entry}]" for entry in range(3)}
    assert set(az.summary(posterior.idata).index) == {*plain.GJR_T, *tied}
    assert np.size(az.plot_trace(posterior.idata)) > 0
    assert 4 < az.loo(posterior.idata)["p_loo" if az.__version__ < "1" else "p"] < 8
    draw = {name: float(posterior.idata["posterior"][name][1, 7]) for name in plain.GJR_T}
    pointwise = posterior.idata["log_likelihood"]["returns"][1, 7]
    np.testing.assert_allclose(pointwise, plain.log_densities(returns, draw), rtol=1e-10)


def test_figures_summarise_the_draws(posterior):
    risk = posterior.risk(0.01, draws=True, ci_prob=0.9)
    draws, var = posterior.idata["posterior"], risk["VaR_draws"].values
    assert risk["VaR_draws"].dims == ("chain", "draw")
    found = [risk["VaR_lower"], risk["VaR"], risk["VaR_upper"]]
    np.testing.assert_allclose(found, np.quantile(var, [0.05, 0.5, 0.95]))

    mu, nu = draws["mu"].values, draws["nu"].values
    laws = stats.t(nu, mu, -(var + mu) / stats.t.ppf(0.01, nu))
    root = optimize.brentq(lambda x: laws.cdf(x).mean() - 0.01, -20, 0)
    z = (root - mu) / laws.args[2]
    partial_means = mu * laws.cdf(root) - laws.args[2] * stats.t.pdf(z, nu) * (nu + z * z) / (
        nu - 1
    )
    assert float(risk["VaR_predictive"]) == pytest.approx(-root, rel=1e-7)
    assert float(risk["ES_predictive"]) == pytest.approx(-partial_means.mean() / 0.01, rel=1e-7)


@pytest.mark.parametrize("spread", [0.0, 1e-9, 0.05, 1.5])
def test_the_predictive_law_is_solved_however_far_apart_the_draws_are(spread):
    rng, alpha = np.random.default_rng(0), 0.01
    sd = np.exp(spread * rng.standard_normal((200, 3)))
    normal = SimpleNamespace(
        tolerance=1e-9,
        probability=lambda z, _: stats.norm.cdf(z),
        excess=lambda z, _: z * stats.norm.cdf(z) + stats.norm.pdf(z),
    )
    quantile = stats.norm.isf(alpha)
    losses = sd[..., None] * [quantile, stats.norm.pdf(quantile) / alpha]
    found = predictive_figures(normal, Moments(0 * sd, sd), losses, alpha)
    for own, (var, es) in zip(sd.T, found, strict=True):
        assert stats.norm.sf(var / own).mean() == pytest.approx(alpha, rel=1e-8)
        assert es == pytest.approx((own * stats.norm.pdf(var / own)).mean() / alpha, rel=1e-8)


def test_a_path_in_threads_repeats_exactly(posterior):
    first, second = (posterior.risk_path(np.sin(np.arange(200.0))) for _ in range(2))
    assert first.equals(second)


@pytest.mark.parametrize("tail", ["model", "empirical"])
def test_the_path_continues_into_the_forecast_without_looking_ahead(posterior, tail):
    path, other = (posterior.risk_path([0.1, x, 2.0], tail=tail) for x in (0.2, -9.0))
    np.testing.assert_allclose(
        path.to_dataarray()[:, 0], posterior.risk(tail=tail).to_dataarray(), 1e-4
    )
    np.testing.assert_allclose(path.to_dataarray()[:, :2], other.to_dataarray()[:, :2], rtol=1e-13)
    assert other["VaR_lower"][2] > path["VaR_upper"][2]


def test_the_empirical_tail_agrees_with_the_frequentist_one(posterior, fit):
    bayes, frequentist = (result.risk(0.05, tail="empirical") for result in (posterior, fit))
    for name in ("VaR", "ES"):
        assert float(bayes[name]) == pytest.approx(float(frequentist[name]), rel=0.05)
        assert float(bayes[f"{name}_sd"]) == pytest.approx(
            float(frequentist[f"{name}_sd"]), rel=0.3
        )
        assert float(bayes[f"{name}_predictive"]) == pytest.approx(float(bayes[name]), rel=0.03)


@pytest.mark.slow
def test_a_long_path_needs_little_memory(posterior):
    new = plain.simulated(plain.GJR_T, 2500, seed=0)
    tracemalloc.start()
    path = posterior.risk_path(new)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # One array of draws by dates would take 80 MB.
    assert peak < 70e6 and (path["ES"] > path["VaR"]).all()


@pytest.mark.slow
def test_the_seed_fixes_the_draws_in_any_units(model, posterior, returns):
    xr.testing.assert_identical(model.sample(returns, seed=1).risk(), posterior.risk())
    for factor in (1e-4, 1e4):
        scaled = model.sample(returns * factor, seed=1)
        xr.testing.assert_allclose(scaled.risk() / factor, posterior.risk(), rtol=1e-9)


def test_bad_chains_warn(model, returns):
    with pytest.warns(br.SamplingWarning, match="effective sample size"):
        posterior = model.sample(returns, draws=20, chains=1, seed=0)
    assert not posterior.converged and "NOT CONVERGED" in repr(posterior)
    with pytest.warns(br.SamplingWarning, match="divergence"):
        model.sample(returns, draws=200, target_accept=0.05, seed=0)


def test_the_progress_bar_goes_to_standard_error(model, returns, capsys):
    model.sample(returns, chains=2, seed=0, progressbar=True)
    printed = capsys.readouterr()
    assert "100%" in printed.err and not printed.out


def test_posterior_predictive(posterior, returns):
    replicas = posterior.posterior_predictive(200, seed=0)
    assert replicas["returns"].sizes == {"draw": 200, "time": 1000}
    assert 0.02 < (np.abs(replicas["returns"]).mean("time") > returns.abs().mean()).mean() < 0.98
    one = plain.by_name(replicas.isel(draw=3).drop_vars("returns"))
    series = replicas["returns"].values[3]
    residuals = (series - one["mu"]) / np.sqrt(plain.variances(series, one)[:-1])
    assert stats.kstest(residuals, plain.innovation_law(one).cdf).pvalue > 0.01


@pytest.mark.core
def test_arviz_plots_the_predictive_draws(posterior):
    groups = {
        "posterior_predictive": posterior.posterior_predictive(30, 0, by_chain=az.__version__ > "1")
    }
    groups["observed_data"] = posterior.idata["observed_data"]["returns"].to_dataset()
    if az.__version__ < "1":
        assert len(az.plot_ppc(inference_data(groups)).lines) >= 30
    else:
        plot = az.plot_ppc_dist(inference_data(groups), var_names=["returns"], num_samples=9)
        assert "predictive_dist" in plot.viz.children


@pytest.mark.core
def test_pymc_predicts_from_our_draws(model, posterior, returns):
    draws = posterior.idata["posterior"]
    draws = xr.Dataset(dict(draws.data_vars)).isel(chain=[0], draw=range(20))
    fast = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    with model.to_pymc(returns):
        idata = inference_data({"posterior": draws})
        series = pm.sample_posterior_predictive(idata, random_seed=0, **fast)
        pm.compute_log_likelihood(idata, progressbar=False, compile_kwargs={"mode": "JAX"})
    spreads = series["posterior_predictive"]["returns"].std("time") / returns.std()
    ours = posterior.posterior_predictive(200, seed=0)["returns"].std("time") / returns.std()
    assert spreads.min() > 0.6 and 0.85 < spreads.median() / ours.median() < 1.15
    expected = posterior.idata["log_likelihood"]["returns"][:1, :20]
    np.testing.assert_allclose(idata["log_likelihood"]["returns"], expected, rtol=1e-8)


def test_compare_risk(fit, posterior):
    table = br.compare_risk({"ML": fit, "Bayes": posterior}, alpha=[0.01, 0.05])
    assert table["VaR"].dims == ("method", "alpha")
    assert table["ES_sd"].loc["Bayes", 0.05] == posterior.risk(0.05)["ES_sd"]
    assert np.isnan(table["VaR_predictive"].sel({"method": "ML"})).all()
    with pytest.raises(br.ArgumentError, match="by name"):
        br.compare_risk([fit, posterior])
    with pytest.warns(br.DataWarning, match="different dates"):
        br.compare_risk({"all": fit, "some": fit.model.fix([0.1, -0.4, 0.2], fit.params)})


def test_a_posterior_can_be_pickled(posterior):
    xr.testing.assert_identical(pickle.loads(pickle.dumps(posterior)).risk(), posterior.risk())
