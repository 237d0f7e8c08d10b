import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg, optimize, stats

import bayesrisk as br
import plain
from plain_assets import CORR, DCC, MU, unit_diagonal

W = np.array([0.6, -0.1, 0.5])
COV = CORR * np.outer([1, 2, 0.5], [1, 2, 0.5])
GH_SHAPE = {"lam": -1.0, "psi": 0.5, "b": np.array([-0.4, 0.1, -0.6])}


def constant(panel, family, mean=MU, covariance=COV):
    return br.Model(br.ConstantVariance(), family).fix(panel, {"mu": mean, "sigma2": covariance})


def test_the_model_tail_is_that_of_one_coordinate(panel):
    risk = constant(panel, br.Kotz(0.2)).risk(weights=W)
    expected = -W @ MU + np.sqrt(W @ COV @ W) * br.Kotz(0.2).expected_shortfall(0.01, dim=3)
    assert float(risk["ES"]) == pytest.approx(expected)


def test_residual_tails_follow_francq_and_zakoian(panel_fit, panel):
    moments = panel_fit.filter()
    roots = np.array(
        [
            np.sqrt(np.diag(c))[:, None] * linalg.sqrtm(unit_diagonal(c))
            for c in moments["covariance"].values
        ]
    )
    mean = panel_fit.params["mu"].values
    residuals = np.linalg.solve(roots, (panel.values - mean)[..., None])[..., 0]
    np.testing.assert_allclose(moments["residual"], residuals, atol=1e-10)

    def on_last_date(tail):
        risk = panel_fit.risk_path(alpha=0.05, weights=W, tail=tail).isel(time=-1)
        return [risk["VaR"] + W @ mean, risk["ES"] + W @ mean]

    worst = np.sort(residuals @ (W @ roots[-1]))[:50]
    np.testing.assert_allclose(on_last_date("empirical"), [-worst[-1], -worst.mean()])
    largest = np.sort(np.abs(residuals).ravel())[-300:] * np.linalg.norm(W @ roots[-1])
    np.testing.assert_allclose(on_last_date("symmetric"), [largest[0], largest.mean()])


@pytest.mark.parametrize("tail", ["symmetric", "empirical"])
@pytest.mark.slow
def test_stated_sd_of_a_residual_tail_matches_the_spread_of_the_error(tail):
    params = {name: DCC[name] for name in DCC if "dcc" not in name}
    model, errors, stated = br.Model(br.CCC(), br.StudentT(9)), [], []
    standard = np.array([-br.StudentT(9).ppf(0.05), br.StudentT(9).expected_shortfall(0.05)])
    for seed in range(120):
        data = model.simulate(params, 1001, seed=seed)
        volatility = np.sqrt(W @ data["covariance"].values[-1] @ W)
        with plain.tolerating():
            risk = model.fit(data["returns"].values[:-1], "stepwise").risk(0.05, W, tail=tail)
        errors.append((np.array([risk["VaR"], risk["ES"]]) + W @ MU) / volatility - standard)
        stated.append(np.array([risk["VaR_sd"], risk["ES_sd"]]) / volatility)
    np.testing.assert_allclose(
        np.sqrt(np.mean(np.square(stated), 0)) / np.std(errors, 0), 1, atol=0.2
    )


def test_skewed_figures_match_brute_force_simulation(panel):
    fit, root = constant(panel, br.GH(**GH_SHAPE)), linalg.sqrtm(COV)
    law = br.GH(**GH_SHAPE | {"b": root @ GH_SHAPE["b"]})
    y = MU + law.rvs(3_000_000, dim=3, seed=0) @ root
    portfolio = y @ W
    lower, quantile, upper = np.quantile(portfolio, [0.045, 0.05, 0.055])
    distress, risk, parts = portfolio <= quantile, fit.risk(0.05, W), fit.contributions(0.05, W)
    np.testing.assert_allclose(
        [risk["VaR"], risk["ES"]], [-quantile, -portfolio[distress].mean()], 0.005
    )
    np.testing.assert_allclose(parts["ES"], -W * y[distress].mean(0), atol=0.005)
    near = (portfolio > lower) & (portfolio < upper)
    np.testing.assert_allclose(parts["VaR"], -W * y[near].mean(0), atol=0.008)
    np.testing.assert_allclose(fit.mes(given=W)["MES"], -y[distress].mean(0), atol=0.02)
    assert float(fit.covar("b", W, 0.1)["CoVaR"]) == pytest.approx(
        -np.quantile(y[distress, 1], 0.1), rel=0.01
    )
    terms = law.logpdf((panel.values - MU) @ np.linalg.inv(root), dim=3)
    assert fit.loglik == pytest.approx(terms.sum() - 1000 * np.log(np.linalg.det(root)))


@pytest.mark.core
def test_covar_of_an_uncorrelated_t_pair(panel):
    fit = constant(panel[["a", "b"]], br.StudentT(10), 0, np.eye(2))
    covar = fit.covar("a", "b", alpha=0.05, given_alpha=0.05)
    assert float(covar["CoVaR"]) == pytest.approx(1.9411866, abs=1e-6)
    assert float(covar["Delta_CoVaR"]) == pytest.approx(1.9411866 - 1.6211145, abs=1e-6)
    hedged = constant(panel, br.StudentT(10), 0).covar("b", "a", hedged=True)
    assert float(hedged["CoVaR"]) == pytest.approx(1.9411866 * 2 * np.sqrt(0.75), abs=1e-6)


@pytest.mark.parametrize(
    "family",
    [br.Normal(), br.Kotz(0.3), br.DSMN(0.1, 0.2), br.PolynomialExpansion(c2=1.5, c3=-0.6)],
    ids=str,
)
def test_covar_matches_simulation(panel, family):
    y = MU + family.rvs(2_000_000, dim=3, seed=0) @ np.linalg.cholesky(COV).T
    distress = y[:, 0] <= np.quantile(y[:, 0], 0.1)
    for name, column in (("b", 1), ("c", 2)):
        found = constant(panel, family).covar(name, "a", [0.05, 0.2], 0.1)["CoVaR"]
        np.testing.assert_allclose(found, -np.quantile(y[distress, column], [0.05, 0.2]), rtol=0.02)


def test_contributions_add_up_and_have_intervals(panel_fit):
    parts, whole = panel_fit.contributions([0.01, 0.05], W), panel_fit.risk([0.01, 0.05], W)
    for name in ("VaR", "ES"):
        np.testing.assert_allclose(parts[name].sum("asset"), whole[name])
    alone, mes = panel_fit.risk(0.05, [0, 1, 0]), panel_fit.mes("b", "b")
    np.testing.assert_allclose(
        [mes["MES"], mes["MES_sd"]], [alone["ES"], alone["ES_sd"]], rtol=1e-6
    )
    alone, covar = panel_fit.risk(0.01, [0, 1, 0]), panel_fit.covar("b", "b", 0.1, 0.1)
    np.testing.assert_allclose(
        [covar["CoVaR"], covar["CoVaR_sd"]], [alone["VaR"], alone["VaR_sd"]], 1e-4
    )


@pytest.mark.parametrize("family", [br.StudentT(6), br.GH(**GH_SHAPE)], ids=str)
def test_optimised_portfolios_are_optimal(panel, family):
    fit = constant(panel, family, mean=[0.3, 0.0, -0.1])
    safest = np.linalg.solve(COV, np.ones(3))
    np.testing.assert_allclose(fit.risk(weights="min-variance")["weights"], safest / safest.sum())
    best = optimize.minimize(lambda x: float(fit.risk(0.05, [*x, 1 - x.sum()])["VaR"]), [0.3, 0.0])
    risk = fit.risk(0.05, "min-var-at-risk")
    np.testing.assert_allclose(risk["weights"][:2], best.x, atol=1e-4)
    assert float(risk["VaR"]) <= best.fun + 1e-9


def test_dated_and_buy_and_hold_weights(panel_fit, panel):
    prices = np.exp(panel.cumsum() / 100) * [10, 20, 30]
    weights = br.buy_and_hold(prices, {"c": 1, "a": 3, "b": 2})
    path, worth = panel_fit.risk_path(panel[1:], weights=weights), prices * [3, 2, 1]
    np.testing.assert_allclose(path["weights"][9], worth.iloc[9] / worth.iloc[9].sum())
    gains = (path["weights"].values * prices.pct_change()[1:]).sum(axis=1)
    np.testing.assert_allclose(gains, worth.sum(axis=1).pct_change()[1:], atol=1e-12)
    np.testing.assert_allclose(path["returns"], (path["weights"].values * panel[1:]).sum(axis=1))
    xr.testing.assert_allclose(
        panel_fit.risk(weights=weights), panel_fit.risk(weights=weights.iloc[-1])
    )
    schedule = pd.DataFrame([W, W[::-1]], panel.index[[0, 600]], panel.columns)
    later = panel_fit.risk_path(panel[["c", "b", "a"]][600:], weights=W[::-1])
    xr.testing.assert_allclose(
        panel_fit.risk_path(weights=schedule).isel(time=slice(600, None)), later
    )


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (None, "'equal'"),
        ("best", "'min-variance'"),
        ([0.5, 0.5], "3 assets"),
        ({"a": 1, "b": 0, "x": 0}, "'x', which is not"),
        ({"a": 1}, "no entry for the asset 'b'"),
        ([1, np.nan, 0], "finite"),
        (pd.DataFrame([W], pd.to_datetime(["2030-01-01"]), list("abc")), "no weights for"),
        (pd.DataFrame([W, W], columns=list("abc")), "cannot be compared"),
    ],
)
def test_bad_weights_are_refused(panel_fit, weights, cause):
    with pytest.raises(br.ArgumentError, match=cause):
        panel_fit.risk(weights=weights)


def test_the_var_parameter_turns_volatility_into_var(panel):
    model = br.Model(br.BEKK("scalar", stationary=False), mean=br.Zero())
    fit = model.fit(panel)
    scaled = fit.var_parameter(0.05)
    covariance = (
        model.fix(panel, scaled.sel(statistic="estimate")).filter()["covariance"].values[-1]
    )
    var = fit.risk_path(alpha=0.05, weights=W, tail="symmetric")["VaR"][-1]
    assert np.sqrt(W @ covariance @ W) == pytest.approx(float(var))
    # With a constant variance the parameter is the squared VaR, which gives its error.
    single = br.Model(br.ConstantVariance(), mean=br.Zero()).fit(panel["a"])
    risk, error = single.risk(0.05, tail="symmetric"), single.var_parameter(0.05)["sigma2"][1]
    assert float(error) == pytest.approx(float(2 * risk["VaR"] * risk["VaR_sd"]), rel=1e-5)
    assert float(risk["VaR"]) == pytest.approx(
        stats.scoreatpercentile(panel["a"].abs(), 90), rel=0.01
    )


def test_pictures(panel_fit):
    line = br.plots.correlations(panel_fit, pairs=[("c", "a")]).axes[0].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), panel_fit.filter()["correlation"][:, 2, 0])
    assert len(br.plots.covariances(panel_fit).axes[0].lines) == 6
    bars = br.plots.contributions(panel_fit, weights=W).axes[1].patches
    np.testing.assert_allclose(
        [bar.get_width() for bar in bars], panel_fit.contributions(weights=W)["ES"]
    )
    assert len(br.plots.qq(panel_fit).axes[0].lines[0].get_xdata()) == 1000
    assert "portfolio" in br.plots.risk_path(panel_fit, weights="equal").axes[0].get_ylabel()
