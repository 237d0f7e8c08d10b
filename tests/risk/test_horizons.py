import numpy as np
import pytest
import xarray as xr
from arch import arch_model
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
import plain
from bayesrisk.risk.derived import screening
from bayesrisk.risk.intervals.asymptotic import Asymptotic
from bayesrisk.risk.intervals.perturbation import perturbed, random_changes


def test_the_variance_ten_steps_ahead_is_exact():
    first = 4.0
    for _ in range(60):
        first = (first - 0.05) / 0.9
    model = br.Model(br.GARCH(start=first), mean=br.Zero())
    y = np.zeros(60) + 1e-9 * (-1) ** np.arange(60)
    forecast = model.fix(y, {"omega": 0.05, "alpha": 0.05, "beta": 0.9}).forecast(10)
    assert forecast["variance"][[0, -1]].values == pytest.approx([4, 2.890748], rel=1e-6)


def test_gjr_forecasts_are_those_of_arch(fit, returns):
    values = [float(fit.params[name]) for name in plain.GJR_T]
    theirs = arch_model(returns, o=1, dist="t").fix(values).forecast(horizon=15)
    ours = fit.forecast(15)
    np.testing.assert_allclose(ours["variance"], theirs.variance.iloc[-1], rtol=1e-7)
    np.testing.assert_allclose(ours["cumulative_variance"], theirs.variance.iloc[-1].cumsum(), 1e-7)


def test_independent_normal_returns_follow_the_square_root_rule():
    y = np.random.default_rng(0).standard_normal(1000)
    fit = br.Model(br.ConstantVariance()).fit(y)
    risk = fit.risk(horizon=[1, 9], seed=1)
    exact = stats.norm.isf(0.01) * 3 * y.std() - 9 * y.mean()
    assert abs(risk["VaR"][1] - exact) < 3 * risk["VaR_mc_error"][1]
    error = 3 * np.sqrt(0.01 * 0.99 / 1e5) / stats.norm.pdf(stats.norm.isf(0.01))
    assert risk["VaR_mc_error"].values == pytest.approx([0, error], rel=0.15)
    delta = np.sqrt((81 + 9 * stats.norm.isf(0.01) ** 2 / 2) / 1000)
    assert float(risk["VaR_sd"][1]) == pytest.approx(delta, rel=0.1)


@pytest.mark.parametrize("tail", ["model", "empirical"])
def test_ten_days_match_a_plain_simulation(tail, fit, returns):
    params, rng = {name: float(x) for name, x in fit.params.items()}, np.random.default_rng(0)
    variance, total = plain.variances(returns, params)[-1], 0
    for _ in range(10):
        if tail == "model":
            z = plain.innovation_law(params).rvs(400_000, rng)
        else:
            z = rng.choice(fit.filter()["residual"].values, 400_000)
        shock = np.sqrt(variance) * z
        total = total + params["mu"] + shock
        slope = params["alpha"] + params["gamma"] * (shock < 0)
        variance = params["omega"] + slope * shock**2 + params["beta"] * variance
    risk, lowest = fit.risk(horizon=10, tail=tail, interval="none", seed=1), np.sort(total)[:4000]
    assert abs(risk["VaR"] + lowest[-1]) < 3.5 * risk["VaR_mc_error"]
    assert abs(risk["ES"] + lowest.mean()) < 3.5 * risk["ES_mc_error"]
    assert risk.identical(fit.risk(horizon=10, tail=tail, interval="none", seed=1))


def test_the_three_intervals_agree_over_five_days(fit, posterior):
    options = {"alpha": 0.05, "horizon": 5, "seed": 1, "paths": 20_000}
    delta, drawn = fit.risk(**options), posterior.risk(**options)
    refitted = fit.risk(interval="bootstrap", replications=99, **options)
    assert refitted["VaR"] == delta["VaR"]
    for other in (drawn, refitted):
        assert float(other["VaR"]) == pytest.approx(float(delta["VaR"]), rel=0.04)
        assert float(other["VaR_sd"]) == pytest.approx(float(delta["VaR_sd"]), rel=0.3)
    assert abs(drawn["VaR_predictive"] - drawn["VaR"]) < 0.3 * drawn["VaR_sd"]


@pytest.mark.parametrize("tail", ["model", "empirical", "symmetric"])
def test_a_static_portfolio_follows_the_square_root_rule(tail):
    y = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 2]], 2000)
    fit, weights = br.Model(br.ConstantVariance(), mean=br.Zero()).fit(y), [2, -0.5]
    risk = fit.risk(0.05, weights, horizon=4, tail=tail, seed=1, paths=40_000)
    exact = stats.norm.isf(0.05) * 2 * np.sqrt(np.mean((y @ weights) ** 2))
    assert float(risk["VaR"]) == pytest.approx(exact, rel=0.04)
    assert 0.7 < risk["VaR_sd"] / (exact / np.sqrt(4000)) < 2.5


def test_limits_are_refused_at_once(fit):
    with pytest.raises(br.ArgumentError, match="at least 5000 paths"):
        fit.risk(horizon=10, paths=1000)
    with pytest.raises(br.ArgumentError, match="leaves room"):
        fit.risk(horizon=100_000)
    with pytest.raises(br.ArgumentError, match="whole number"):
        fit.risk(horizon=0)


OTHER_STEPS = ("stepwise", "gmm", "efficient-mm", "adaptive", "log-lad")


@pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")
@pytest.mark.parametrize(
    "method", ["sequential", *(pytest.param(x, marks=pytest.mark.slow) for x in OTHER_STEPS)]
)
def test_an_interval_near_unit_persistence_is_as_wide_as_the_bootstraps(method):
    fit = br.Model(br.GARCH(), br.StudentT()).fit(
        br.datasets.ecb_returns("JPY")["2015":][:1000], method
    )
    risk = fit.risk(0.025, horizon=10, seed=1, paths=4000)
    assert 0.5 < (risk["VaR_upper"] - risk["VaR_lower"]) / (4.07 - 2.73) < 2
    assert risk["VaR_lower"] < 3.4 < risk["VaR_upper"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")
def test_perturbed_and_drawn_parameters_are_admissible():
    y = br.datasets.ecb_returns(["JPY", "USD", "GBP"])["2015":][:1000]
    estimate = br.Model(br.DCC(), br.StudentT()).fit(y, "stepwise").basis.estimate
    changes = random_changes(estimate, len(y), np.random.default_rng(0), 200)
    moved = perturbed(estimate, y.values, changes)[0].params
    assert (moved["dcc_a"] + moved["dcc_b"]).max() < 1 and moved["dcc_a"].min() >= 0
    assert np.linalg.eigvalsh(moved["corr"]).min() > 0
    cut = br.Model(br.GARCH(), br.StudentT()).sample(y["JPY"], method="sequential", seed=1)
    for values in (moved, cut.idata["posterior"]):
        assert (values["alpha"] + values["beta"]).max() <= 1 and values["nu"].min() > 2
        assert min(values[name].min() for name in ("omega", "alpha", "beta")) >= 0


CURRENCIES = {"USD": 1, "JPY": -0.5, "GBP": 0.5}


def ewma_fit(order):
    y = br.datasets.ecb_returns(list(CURRENCIES))["2015":][:600]
    return br.Model(br.EWMA(decay=0.94), mean=br.Zero()).fit(y[list(order)])


def test_residuals_of_a_portfolio_are_resampled_by_the_symmetric_root():
    risk = ewma_fit(CURRENCIES).risk(0.01, CURRENCIES, 10, "empirical", "none", seed=1)
    assert abs(risk["VaR"] - 3.74) < 2.5 * risk["VaR_mc_error"] < 0.07


@given(
    order=st.permutations(list(CURRENCIES)),
    tail=st.sampled_from(["model", "empirical", "symmetric"]),
    horizon=st.sampled_from([1, 10]),
    seed=st.integers(0, 99),
)
def test_the_order_of_the_assets_changes_nothing(order, tail, horizon, seed):
    first, second = (
        ewma_fit(x).risk(0.05, CURRENCIES, horizon, tail, "none", seed=seed, paths=1000)
        for x in (CURRENCIES, order)
    )
    np.testing.assert_allclose(*(x[["VaR", "ES"]].to_array() for x in (first, second)), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("tail", ["model", "empirical", "symmetric"])
@pytest.mark.parametrize("interval", ["asymptotic", "bootstrap"])
def test_the_order_of_the_assets_leaves_an_interval_as_it_is(tail, interval, panel_model, panel):
    options = {"seed": 1, "paths": 1000, "replications": 19}
    first, second = (
        panel_model.fit(y, "stepwise").risk(0.05, "equal", 3, tail, interval, **options)
        for y in (panel, panel.iloc[:, ::-1])
    )
    figures = ["VaR", "VaR_lower", "VaR_upper", "ES", "ES_lower", "ES_upper"]
    np.testing.assert_allclose(first[figures].to_array(), second[figures].to_array(), 1e-3)


@pytest.mark.parametrize("tail", ["model", "empirical", "gpd"])
def test_a_few_steps_give_the_spread_of_many_random_scenarios(fit, tail, monkeypatch):
    options = {"horizon": 5, "tail": tail, "seed": 1, "paths": 50_000}
    by_steps = fit.risk(0.025, **options)
    monkeypatch.setattr(Asymptotic, "_steps", lambda self, request: None)
    at_random = fit.risk(0.025, **options)
    assert by_steps["VaR"] == at_random["VaR"]
    for name in ("VaR_sd", "ES_sd"):
        assert by_steps[name] == pytest.approx(float(at_random[name]), rel=0.15)


@pytest.mark.parametrize("name", ["fit", "posterior", "panel_fit"])
def test_the_paths_that_are_screened_out_would_change_nothing(name, request, monkeypatch):
    result = request.getfixturevalue(name)
    options = {"horizon": 3, "seed": 1, "paths": 20_000}
    if name == "panel_fit":
        options["weights"] = [1, -1, 0.2]
    screened = result.risk(0.01, **options)
    monkeypatch.setattr(screening, "_KEPT_PER_TAIL_PATH", 100)
    xr.testing.assert_allclose(screened, result.risk(0.01, **options), 2e-3)
