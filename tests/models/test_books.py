from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesrisk as br
from bayesrisk.estimation.shrinkage import shrunk_correlation

W = np.array([0.5, -0.2, 0.7])
pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")


def test_aggregated_is_the_model_of_each_dates_own_portfolio(model, panel, tmp_path):
    past, rows = panel[:990], pd.DataFrame([W, W[::-1]], panel.index[[990, 995]], panel.columns)
    br.Aggregated(model).fit(past).save(tmp_path / "book.nc")
    book = br.load(tmp_path / "book.nc")
    path = book.risk_path(panel[990:], weights=rows)
    for weights, dates in ((W, slice(5)), (W[::-1], slice(5, None))):
        own = model.fit(past @ weights).risk_path(panel[990:] @ weights).isel(time=dates)
        xr.testing.assert_allclose(
            path[list(own)].isel(time=dates).drop_vars("asset", errors="ignore"), own
        )
    rolled = br.rolling(br.Aggregated(model), panel, 990, 10, weights=rows)
    np.testing.assert_allclose(rolled["VaR"], path["VaR"])
    total = book.update(panel[990:993]).risk(weights=W)
    assert total["VaR"] == pytest.approx(float(path["VaR"][3]))
    parts = book.update(panel[990:993]).contributions(weights=W)
    assert parts["ES"].sum() == pytest.approx(float(total["ES"]))
    money = book.position_risk(100 * W, returns="log-percent")
    exact = model.fit(np.expm1(past / 100) @ (100 * W)).risk()
    assert money["VaR"] == pytest.approx(float(exact["VaR"]), rel=1e-5)


def test_a_ragged_book_keeps_its_history_and_says_so(model, panel):
    ragged = panel.copy()
    ragged.iloc[:700, 1] = ragged.iloc[[100, 800], 2] = np.nan
    with pytest.warns(br.DataWarning, match="'b', 700 periods before .* 'c', 2 holidays"):
        book = br.Aggregated(model).fit(ragged)
    assert book.nobs == 1000
    with pytest.warns(br.DataWarning):
        filled = br.complete_book(ragged)
    pd.testing.assert_frame_equal(filled.where(ragged.notna()), ragged, check_freq=False)
    np.testing.assert_allclose(filled.corr(), panel.corr(), atol=0.2)
    whole = model.fit(panel @ W).risk()
    assert abs(book.risk(weights=W)["VaR"] - whole["VaR"]) < 2 * whole["VaR_sd"]


def test_a_normal_copula_with_normal_margins_is_the_dcc(panel):
    copula, dcc = (
        br.Copula(br.Model(), "normal").fit(panel),
        br.Model(br.DCC()).fit(panel, "stepwise"),
    )
    assert copula.loglik == pytest.approx(dcc.loglik, abs=1e-3)
    for call, name, rel in [
        (lambda x: x.risk(weights=W, interval="none"), "ES", 1e-5),
        (lambda x: x.contributions(weights=W, interval="none"), "VaR", 1e-4),
        (lambda x: x.risk(weights=W, horizon=5, interval="none", seed=1), "VaR", 0.025),
        (lambda x: x.covar("a", "b", interval="none"), "CoVaR", 0.02),
        (lambda x: x.mes(interval="none"), "MES", 0.04),
    ]:
        np.testing.assert_allclose(call(copula)[name], call(dcc)[name], rtol=rel)
    alone = br.Model().fit(panel["b"]).risk(weights=-1)
    assert copula.risk(weights=[0, -1, 0])["VaR"] == pytest.approx(float(alone["VaR"]))


def test_a_t_copula_with_unlike_margins_finds_the_truth(tmp_path):
    laws, joint = (
        {0: br.SkewT(6, -0.3), 1: br.Normal()},
        stats.multivariate_t(shape=[[1, 0.6], [0.6, 1]], df=5),
    )
    levels = stats.t.cdf(joint.rvs(500_000, 1), 5).T
    y = np.column_stack([law.ppf(x) for law, x in zip(laws.values(), levels, strict=True)])
    margins = {name: br.Model(br.ConstantVariance(), type(law)()) for name, law in laws.items()}
    model, truth = br.Copula(margins, dynamic=False), -np.quantile(y.sum(1), 0.01)
    sds = []
    for result in model.fit(y[:2000]), model.sample(y[:2000], seed=1):
        result.save(tmp_path / "copula.nc")
        again = br.load(tmp_path / "copula.nc")
        risk, nu = again.risk(weights=[1, 1]), again.summary().loc["(copula)", "nu"]
        assert (
            abs(risk["VaR"] - truth) < 2.5 * risk["VaR_sd"]
            and abs(nu["estimate"] - 5) < 3 * nu["std_error"]
        )
        sds.append(float(risk["VaR_sd"]))
    assert sds[0] == pytest.approx(sds[1], rel=0.4)


@pytest.mark.parametrize("count", [60, 300])
def test_shrinkage_comes_closer_than_the_sample(count):
    truth = 0.7 * np.eye(100) + 0.3
    x = np.random.default_rng(0).multivariate_normal(np.zeros(100), truth, count)
    found = shrunk_correlation(x)
    assert np.linalg.eigvalsh(found)[0] > 0.4
    least = [np.linalg.pinv(own).sum(1) for own in (truth, found, np.corrcoef(x.T))]
    best, shrunk, sample = (w @ truth @ w / w.sum() ** 2 for w in least)
    assert shrunk - best < 0.6 * (sample - best)  # the variance of the safest portfolio


@pytest.mark.slow
def test_the_wide_route_agrees_and_takes_fewer_days_than_assets(panel_model, panel, panel_fit):
    with ThreadPoolExecutor(2) as pool:
        shrunk = panel_model.fit(panel, "stepwise", shrinkage=True, executor=pool).risk(weights=W)
    usual = panel_fit.risk(weights=W)
    assert abs(shrunk["VaR"] - usual["VaR"]) < usual["VaR_sd"]
    assert shrunk["VaR_sd"] == pytest.approx(float(usual["VaR_sd"]), rel=0.3)
    rng = np.random.default_rng(1)
    y = rng.standard_normal((90, 110)) + rng.standard_normal((90, 1))
    risk = br.Model(br.CCC(br.ConstantVariance())).fit(y, "stepwise").risk(weights="equal")
    assert risk["VaR_lower"] < stats.norm.isf(0.01) * np.sqrt(1 + 1 / 110) < risk["VaR_upper"]


def test_too_many_assets_are_refused_at_once(panel_model):
    with pytest.raises(br.ArgumentError, match="limit is 600"):
        panel_model.fit(np.random.default_rng(0).standard_normal((60, 601)), "stepwise")


def test_the_default_pool_of_a_table_is_the_mean_of_its_members(panel, tmp_path):
    br.Ensemble().fit(panel[:-3]).update(panel).save(tmp_path / "pool.nc")
    pool = br.load(tmp_path / "pool.nc")
    assert repr(pool.model) == "Ensemble()"
    assert list(pool.members) == ["aggregated", "filtered", "dcc"]
    risk, each = pool.risk(weights=W), [x.risk(weights=W)["VaR"] for x in pool.members.values()]
    assert risk["VaR"] == pytest.approx(pool.shares_for(W).values @ each)
    assert risk["time"] > panel.index[-1]
    money = pool.position_risk(100 * W, returns="simple-percent")
    assert money["VaR_contribution"].sum() == pytest.approx(float(risk["VaR"]), rel=1e-4)


def test_a_copulas_filter_has_the_correlations_of_its_returns(panel):
    margin = br.Model(br.ConstantVariance(), br.SkewT(nu=6, skew=-0.4))
    margins = dict.fromkeys(panel, margin) | {panel.columns[0]: br.Model(br.ConstantVariance())}
    fit = br.Copula(margins, dynamic=False).fit(panel)
    law = stats.multivariate_t(shape=fit.params["corr"].values, df=float(fit.params["nu"]), seed=1)
    uniforms = stats.t.cdf(law.rvs(400_000), law.df)
    innovations = [
        own.innovations.ppf(u) for own, u in zip(margins.values(), uniforms.T, strict=True)
    ]
    np.testing.assert_allclose(
        fit.filter()["correlation"][-1], np.corrcoef(innovations), atol=0.005
    )
