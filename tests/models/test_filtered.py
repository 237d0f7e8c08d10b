"""Filtered historical simulation, against plain loops and known truths."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
import plain
from bayesrisk.risk.filtered.smoothing import SmoothLaws

WEIGHTS = np.array([1.0, -0.8, 0.3])
RISKMETRICS = br.FilteredSimulation(br.EWMA(decay=0.94))


@pytest.fixture(scope="module")
def filtered(panel):
    return br.FilteredSimulation().fit(panel)


def plain_scenarios(y, weights):
    variance, residuals = (y**2).mean(axis=0), []
    for row in y:
        residuals.append(row / np.sqrt(variance))
        variance = 0.94 * variance + 0.06 * row**2
    sums = np.array(residuals) @ (weights * np.sqrt(variance))
    fast = slow = whole = np.abs(sums).mean()
    sizes = []
    for value in [*np.abs(sums), 0.0]:
        sizes.append(0.3 * fast + 0.45 * slow + 0.25 * whole)
        fast += (1 - 0.5 ** (1 / 15)) * (value - fast)
        slow += (1 - 0.5 ** (1 / 100)) * (value - slow)
    return sums * sizes[-1] / sizes[:-1]


def test_its_figures_are_those_of_a_plain_loops_scenarios(panel):
    ordered = np.sort(plain_scenarios(panel.to_numpy(), WEIGHTS))
    risk = RISKMETRICS.fit(panel).risk(0.05, WEIGHTS)
    figures = [risk["VaR"], risk["ES"]]
    assert figures == pytest.approx(SmoothLaws(ordered[None]).losses(np.array([0.05]))[0, 0])
    assert figures == pytest.approx([-ordered[49], -ordered[:50].mean()], rel=0.04)


@pytest.mark.parametrize("nu", [4, 8, 50])
def test_the_smooth_tail_is_nearly_unbiased_beats_the_plain_one_and_knows_its_error(nu):
    ordered = np.sort(np.random.default_rng(0).standard_t(nu, (1000, 1000)))
    laws, levels, true = SmoothLaws(ordered), np.array([0.01]), stats.t.isf(0.01, nu)
    var = laws.losses(levels)[:, 0, 0]
    assert var.mean() == pytest.approx(true, rel=0.035)
    assert np.mean((var - true) ** 2) < np.mean((-ordered[:, 9] - true) ** 2)
    stated = np.linalg.norm(laws.influence(levels)[:, 0, 0], axis=-1)
    assert stated.mean() == pytest.approx(var.std(), rel=0.12)


@given(st.lists(st.floats(-1e3, 1e3), min_size=50, max_size=80))
def test_any_sample_gives_a_law_whose_losses_grow_as_the_level_falls(values):
    var, es = SmoothLaws(np.sort(values)[None]).losses(np.array([0.2, 0.05, 0.01, 1e-4]))[0].T
    assert (np.diff(var) > -1e-6).all() and (es > var - 1e-6).all()


def test_it_follows_a_change_in_the_correlation():
    normals = np.random.default_rng(1).standard_normal((1500, 2))
    rho = np.where(np.arange(1500) < 1200, 0.9, 0.0)
    y = np.column_stack([normals[:, 0], rho * normals[:, 0] + np.sqrt(1 - rho**2) * normals[:, 1]])
    constant = br.FilteredSimulation(br.ConstantVariance(sigma2=1.0))
    risk = constant.fit(y).risk(0.05, [1, -1])
    assert risk["VaR"] == pytest.approx(np.sqrt(2) * stats.norm.isf(0.05), rel=0.25)
    assert risk["VaR"] > 1.5 * -np.quantile(y @ [1, -1], 0.05)


def test_horizons_covar_and_mes_of_independent_normal_days():
    correlation = np.array([[1, 0.6], [0.6, 1]])
    y = np.random.default_rng(2).multivariate_normal([0, 0], correlation, 8000)
    fit = br.FilteredSimulation(br.ConstantVariance(sigma2=1.0)).fit(y - y.mean(axis=0))
    day, days = (fit.risk(0.05, [1, 1], horizon=horizon) for horizon in (1, 9))
    assert days["VaR"] == pytest.approx(3 * float(day["VaR"]), rel=0.04)
    mes = fit.mes(1, 0, 0.05)
    assert mes["MES_lower"] < 0.6 * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05 < mes["MES_upper"]
    covar = fit.covar(1, 0, 0.05, 0.05)
    joint = [
        stats.multivariate_normal.cdf([stats.norm.ppf(0.05), -float(covar[bound])], cov=correlation)
        for bound in ("CoVaR_upper", "CoVaR_lower")
    ]
    assert joint[0] < 0.05**2 < joint[1]


def test_a_path_of_one_asset_follows_its_margins_own_recursion(returns):
    fit = br.FilteredSimulation(br.GJR()).fit(returns)
    margin = fit.members[returns.name]
    p, z = plain.by_name(margin.params), margin.filter()["residual"].values
    persistence = np.mean((p["alpha"] + p["gamma"] * (z < 0)) * z**2) + p["beta"]
    expected = [float(margin.forecast(1)["variance"][0])]
    for _ in range(9):
        expected.append(p["omega"] + persistence * expected[-1])
    simulated = fit.forecast(10)["variance"].values
    assert simulated / simulated[0] == pytest.approx(np.divide(expected, expected[0]), rel=0.06)


def test_each_asset_has_the_volatility_of_its_own_margin(filtered, panel):
    first, second, third = panel
    alone = filtered.model.margins.fix(panel[second], {}).filter()["volatility"]
    assert filtered.filter()["volatility"].sel(asset=second).values == pytest.approx(alone.values)
    margins = {first: br.GARCH(), second: br.Ensemble(learned=None), third: br.EWMA(decay=0.9)}
    unlike = br.FilteredSimulation(margins).fit(panel)
    pooled = unlike.members[second].filter()["volatility"]
    assert unlike.filter()["volatility"].sel(asset=second).values == pytest.approx(pooled.values)
    with pytest.raises(br.ArgumentError, match="one period"):
        unlike.risk(0.01, WEIGHTS, horizon=10)


def test_batches_give_the_same_anywhere_and_as_a_narrow_table_does():
    y = np.random.default_rng(3).standard_t(6, (120, 600))
    weights = np.zeros(600)
    weights[[0, 300, 599]] = WEIGHTS
    with ThreadPoolExecutor(2) as executor:
        wide = RISKMETRICS.fit(y, executor=executor).risk(0.05, weights)
    narrow = RISKMETRICS.fit(y[:, [0, 300, 599]]).risk(0.05, WEIGHTS)
    xr.testing.assert_allclose(wide[["VaR", "VaR_sd"]], narrow[["VaR", "VaR_sd"]])


def test_the_posterior_agrees_with_the_fit_and_is_saved_whole(filtered, panel, tmp_path):
    posterior = br.FilteredSimulation().sample(panel[:990], seed=1).update(panel[990:])
    risk, fitted = posterior.risk(0.01, WEIGHTS, draws=True), filtered.risk(0.01, WEIGHTS)
    assert risk["VaR_draws"].std() == pytest.approx(float(fitted["VaR_sd"]), rel=0.15)
    assert risk["VaR"] < risk["VaR_predictive"] < risk["VaR_upper"]
    posterior.save(tmp_path / "filtered.nc")
    xr.testing.assert_equal(br.load(tmp_path / "filtered.nc").risk(0.01, WEIGHTS, draws=True), risk)


def test_cash_and_a_perfect_hedge_have_no_risk(returns):
    y = pd.DataFrame({"asset": returns, "cash": 0.0})
    parts = br.FilteredSimulation().fit(y).contributions(0.01, [1, 5])["VaR"]
    alone = float(br.FilteredSimulation().fit(returns).risk()["VaR"])
    assert parts.values == pytest.approx([alone, 0])
    twins = br.FilteredSimulation().fit(y.assign(cash=returns))
    assert twins.risk(0.01, [1, -1])["VaR"] == pytest.approx(0, abs=1e-12)
    assert not twins.contributions(0.01, [1, -1])["VaR"].any()


def test_what_it_cannot_do_is_refused_in_words(filtered, panel):
    for margin in (br.CAViaR(0.01), br.Model(br.DCC()), "garch"):
        with pytest.raises(br.ArgumentError, match="A margin must be"):
            br.FilteredSimulation(margin)
    with pytest.raises(br.ArgumentError, match="own smooth tail"):
        filtered.risk(0.01, WEIGHTS, tail="gpd")
    with pytest.raises(br.ArgumentError, match="no free parameter"):
        br.FilteredSimulation().fit(panel, "map", priors="markets")
    with pytest.warns(br.BayesriskWarning, match="lie in this tail"):
        filtered.risk(1e-4, WEIGHTS)
    started = time.perf_counter()
    with pytest.raises(br.DataError, match="25,000,000"):
        br.FilteredSimulation().fit(np.broadcast_to(1.0, (2500, 20_000)))
    assert time.perf_counter() - started < 1
