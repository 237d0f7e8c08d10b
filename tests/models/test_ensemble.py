import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayesrisk as br
import plain
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.pooling.figures import pooled_figures, pooled_losses

GJR, GARCH = (br.Model(x, br.StudentT()) for x in (br.GJR(), br.GARCH()))
PAIR = br.Ensemble({"gjr": GJR, "garch": GARCH})


class Broken:
    def fit(self, y):
        raise ZeroDivisionError("no luck")


@pytest.fixture(scope="module")
def pair(returns):
    return PAIR.fit(returns)


def test_shares_and_variances_follow_their_formulas(pair):
    aic = np.array([x.aic for x in pair.members.values()])
    shares = np.exp(-(aic - aic.min()) / PAIR.temperature)
    shares /= shares.sum()
    each, risk = br.compare_risk(pair.members), pair.risk()
    np.testing.assert_allclose(pair.shares, shares)
    for name in ("VaR", "ES"):
        assert risk[name] == pytest.approx(shares @ each[name].values)
        assert risk[f"{name}_estimation_sd"] ** 2 == pytest.approx(
            shares @ each[f"{name}_sd"].values ** 2
        )
        assert risk[f"{name}_model_sd"] ** 2 == pytest.approx(
            np.cov(each[name], aweights=shares, ddof=0)
        )


def test_bounds_are_those_of_the_mixture_of_lognormals(pair):
    each, risk = br.compare_risk(pair.members), pair.risk()
    laws = stats.lognorm(each["VaR_sd"] / each["VaR"], scale=each["VaR"])
    for end, level in (("lower", 0.025), ("upper", 0.975)):
        assert pair.shares.values @ laws.cdf(float(risk[f"VaR_{end}"])) == pytest.approx(level)


def test_members_that_give_only_var_and_es_come_near_the_exact_mixture():
    laws, shares = [stats.t(6, scale=s) for s in (1.0, 1.25)], np.array([0.6, 0.4])
    members = []
    for law in laws:
        var = law.isf(0.01)
        figures = {"VaR": np.array([[var]]), "ES": np.array([[law.expect(lb=var) / 0.01]])}
        members.append(Figures.from_variables(figures, ["VaR", "ES"]))
    exact = optimize.brentq(lambda x: shares @ [law.sf(x) for law in laws] - 0.01, 0, 10)
    by_member = shares[:, None, None]
    pooled = pooled_losses(members, by_member, lambda: by_member, np.array([0.01]), 0.95)
    assert pooled.figures.predictive[0, 0, 0] == pytest.approx(exact, rel=0.003)


@given(st.lists(st.tuples(st.floats(1, 3), st.floats(0.01, 0.2), st.floats(0.01, 1)), min_size=1))
def test_a_pooled_figure_lies_inside_its_members_bounds(rows):
    var, spread, shares = np.array(rows).T
    ends = var * np.exp([-2 * spread, 2 * spread])
    members = [Figures(*row[:, None, None, None]) for row in np.array([var, *ends, var * spread]).T]
    pooled = pooled_figures(members, (shares / shares.sum())[:, None, None], 0.95)
    assert ends.min() - 1e-6 <= pooled.lower.item() < pooled.upper.item() <= ends.max() + 1e-6


def test_a_pool_of_one_is_that_model(fit, returns):
    ours, own = br.Ensemble({"gjr": GJR}).fit(returns).risk([0.01, 0.05]), fit.risk([0.01, 0.05])
    xr.testing.assert_allclose(ours[list(own)], own)
    assert (ours["VaR_predictive"] > own["VaR"]).all()


@pytest.mark.core
def test_the_default_pool_scales_saves_and_is_drawn(returns, tmp_path):
    fit = br.Ensemble().fit(returns)
    risk = fit.risk([0.01, 0.025])
    assert fit.converged and fit.shares.sum() == pytest.approx(1) and len(fit.members) == 7
    xr.testing.assert_allclose(
        br.Ensemble().fit(returns / 100).risk([0.01, 0.025]), risk / 100, 1e-4
    )
    fit.save(tmp_path / "pool.nc")
    again = br.load(tmp_path / "pool.nc")
    xr.testing.assert_identical(again.risk([0.01, 0.025]), risk)
    assert again.model == br.Ensemble() and repr(again) == repr(fit)
    assert len(br.plots.members(fit).axes[0].get_yticks()) == 8
    plt.close("all")


def test_paths_and_horizons(pair, returns):
    earlier = PAIR.fit(returns[:900])
    path = earlier.risk_path(returns[900:])
    xr.testing.assert_allclose(path.isel(time=0), earlier.risk(), 1e-5)
    both = pair.risk(horizon=[1, 5], seed=1, paths=10_000, interval="none")
    assert 1.8 < both["VaR"][1] / both["VaR"][0] < 2.8 and both["VaR_mc_error"][1] > 0


def test_a_posterior_agrees_with_the_fit(pair, returns, tmp_path):
    post = PAIR.sample(returns, seed=1)
    risk, fitted = post.risk(draws=True), pair.risk()
    assert post.converged and abs(post.shares - pair.shares).max() < 0.1
    assert abs(risk["VaR"] - fitted["VaR"]) < fitted["VaR_sd"] / 2
    assert risk["VaR_draws"].quantile(0.975) == pytest.approx(float(risk["VaR_upper"]), rel=0.02)
    post.save(tmp_path / "pool.nc")
    xr.testing.assert_identical(br.load(tmp_path / "pool.nc").risk(), post.risk())


@pytest.mark.parametrize("weighting", ["equal", "stacking", "recent", {"far": 1, "gjr": 3}])
def test_weightings(weighting, returns):
    far = br.Model(br.ConstantVariance(sigma2=6.0), mean=br.Zero())
    shares = br.Ensemble({"gjr": GJR, "far": far}, weighting).fit(returns).shares.values
    exact = {"equal": 0.5}.get(weighting) if isinstance(weighting, str) else 0.75
    assert shares[0] == pytest.approx(exact) if exact else shares[0] > 0.85


def test_members_of_any_kind_with_their_own_options(returns):
    members = {"fhs": (br.Model(), {"method": "qml"}), "history": br.HistoricalSimulation(500)}
    fit = br.Ensemble(members).fit(returns)
    own = br.Model().fit(returns, "qml").risk(0.05), members["history"].fit(returns).risk(0.05)
    assert fit.risk(0.05)["VaR"] == pytest.approx(np.mean([x["VaR"] for x in own]))
    with pytest.raises(br.ArgumentError, match="no likelihood"):
        br.Ensemble(members, "aic").fit(returns)


def test_a_ten_day_es_that_explodes_is_flagged_alone_and_left_out_of_a_pool(fit, returns):
    measure = returns**2 + 0.3
    values = {"omega": -0.1, "beta": 0.7, "gamma": 0.3, "xi": 0.0, "phi": 0.9, "sigma_u": 0.5}
    model = br.Model(br.RealisedGARCH(tau1=0.0, tau2=0.25, **values), br.StudentT(nu=4), br.Zero())
    explosive = model.fit(returns, realised=measure)
    with pytest.warns(br.DataWarning) as caught:
        alone = explosive.risk(horizon=10, seed=1, interval="none")
    assert "unstable_es" in alone.attrs["flags"]
    assert any("rests on a few simulated paths" in str(warning.message) for warning in caught)

    pool = br.pool({"sound": fit, "explosive": explosive}, weighting="equal")
    assert "dropped" not in pool.risk().attrs["flags"]
    with pytest.warns(br.BayesriskWarning, match="'explosive'.*simulated ES"):
        pooled = pool.risk(horizon=10, seed=1, interval="none")
    sound = fit.risk(horizon=10, seed=1, interval="none")
    assert float(pooled["ES"]) == pytest.approx(float(sound["ES"]))


def test_a_member_that_fails_is_dropped(fit, returns):
    with pytest.warns(br.ConvergenceWarning, match="no luck"):
        found = br.Ensemble({"broken": Broken(), "gjr": GJR}).fit(returns)
    assert list(found.members) == ["gjr"] and "dropped" in found.risk().attrs["flags"]
    assert found.risk()["VaR"] == pytest.approx(float(fit.risk()["VaR"]))


@pytest.mark.parametrize(
    "arguments",
    [([GJR],), ({},), ({"a": br.GJR()},), ({"a": GJR}, "best"), ({"a": GJR}, [-1]), (None, [1])],
)
def test_refusals(arguments):
    with pytest.raises(br.ArgumentError):
        br.Ensemble(*arguments)


def test_rolling_equals_fresh_fits_and_never_looks_ahead(returns):
    changed = returns.copy()
    changed.iloc[950:] *= 3
    ours, other = (br.rolling(PAIR, y, 900, 25, recalibrate=True) for y in (returns, changed))
    names = [name for name in ours if name.startswith(("VaR", "ES", "shares"))]
    xr.testing.assert_allclose(*(x[names].isel(time=slice(51)) for x in (ours, other)))
    fresh, day = PAIR.fit(returns[50:950]), ours.isel(time=50)
    np.testing.assert_allclose(day["shares"], fresh.shares, atol=1e-5)
    assert day["VaR_upper"] / day["calibration"] == pytest.approx(
        float(fresh.risk()["VaR_upper"]), 1e-4
    )
    assert br.plots.shares(ours).axes[0].get_ylim() == (0, 1)
    plt.close("all")


def test_recalibration_mends_a_var_that_is_too_low(returns):
    low = br.Model(br.ConstantVariance(sigma2=0.4 * returns.var()), mean=br.Zero())
    before, after = (
        br.rolling(low, returns, 100, 900, alpha=0.05, recalibrate=x) for x in (0, 0.1)
    )
    rates = [float((x["returns"] < -x["VaR"]).mean()) for x in (before, after)]
    assert rates[0] > 0.09 and rates[1] == pytest.approx(0.05, abs=0.012)


def test_portfolios(panel, panel_model):
    fit = br.Ensemble({"dcc": panel_model, "ewma": br.Model(br.EWMA(decay=0.96))}, "equal").fit(
        panel, "stepwise"
    )
    risk = fit.risk(weights="min-variance")
    parts = fit.contributions(weights=risk["weights"].values)
    assert parts["ES"].sum() == pytest.approx(float(risk["ES"]))


def test_a_study_takes_it():
    study = br.coverage_study(PAIR, plain.GJR_T, 1000, 10, ["ml"], 1, truth=GJR)
    assert study["VaR_coverage"] >= 0.8 and abs(study["VaR_bias"]) < 0.06


def test_beta_t_egarch_against_a_loop(returns):
    params = {"omega": 0.01, "alpha": 0.06, "gamma": -0.03, "beta": 0.97}
    level, logs = 0.3, []
    for shock in returns:
        logs.append(level)
        u = 6 * shock**2 / (3 * np.exp(level) + shock**2)
        level = 0.01 + 0.06 * (u - 1) - 0.03 * np.sign(shock) * u + 0.97 * level
    model = br.Model(br.BetaTEGARCH(5, start=np.exp(0.3)), mean=br.Zero())
    np.testing.assert_allclose(
        model.fix(returns, params).filter()["volatility"], np.exp(np.array(logs) / 2)
    )
