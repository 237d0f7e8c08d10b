"""An ensemble judges its members by their evidence, and each keeps its own options."""

import re
import sys
import threading
import warnings

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayesrisk as br
import plain
from currencies import EWMA, USD, Y, var

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")
T = br.Model(br.GJR(), br.StudentT())
CENTRED = br.Model(br.ConstantVariance(), mean=br.Zero())


def drifting(mean):
    noise = np.random.default_rng(0).standard_t(6, 1000) / np.sqrt(1.5)
    return 0.01 * (mean + noise)


@pytest.mark.parametrize("mean", [1, 2.2, 4])
def test_the_default_pool_follows_a_steady_drift(mean):
    y = drifting(mean)
    with plain.tolerating(br.BayesriskWarning):
        fit = br.Ensemble().fit(y)
        rolled = br.rolling(br.Ensemble(), np.append(y, 0), 1000).isel(time=0)
    for risk in (fit.risk(interval="none"), rolled):
        assert risk["VaR"] == pytest.approx(-np.quantile(y, 0.01), abs=0.003)
    assert var(fit, weights=-1) == pytest.approx(np.quantile(y, 0.99), rel=0.1)


@pytest.mark.parametrize("weighting", ["aic", "equal"])
def test_one_right_member_outweighs_many_wrong_ones(weighting):
    y, right = drifting(2), br.Model(br.ConstantVariance())
    pool = br.Ensemble({"a": CENTRED, "b": CENTRED, "c": CENTRED, "right": right}, weighting)
    with plain.tolerating(br.DataWarning):
        risk = pool.fit(y).risk()
        rolled = br.rolling(pool, np.append(y, 0), 1000).isel(time=0)
    assert [risk["VaR"], rolled["VaR"]] == pytest.approx([var(right.fit(y))] * 2, rel=1e-4)
    assert "'right'" not in risk.attrs["notes"]


def test_a_wild_member_without_evidence_is_dropped_and_one_without_a_likelihood_flagged(returns):
    wild = br.Model(br.ConstantVariance(sigma2=100.0), mean=br.Zero())
    with pytest.warns(br.DataWarning, match="'wild': on some dates its VaR is far"):
        risk = br.Ensemble({"t": T, "wild": wild}, "equal").fit(returns).risk()
    assert risk["VaR"] == pytest.approx(var(T.fit(returns)))
    calm = returns * np.where(np.arange(1000) < 900, 1, 0.05)
    fit = br.Ensemble({"ewma": EWMA, "past": br.HistoricalSimulation(1000)}).fit(calm)
    with plain.tolerating(br.DataWarning):
        assert "differ by over 4 times" in fit.risk().attrs["notes"]


def test_a_halt_is_named_wherever_it_is_met():
    halted = USD[:1000].where(np.arange(1000) < 960, 0.0)
    words = "last 40 returns of column 'USD' are 0, from 2020-10-07 on: trading is halted"
    for call in (
        lambda: br.Ensemble({"ewma": EWMA}).fit(halted),
        lambda: EWMA.fit(halted[:950]).update(halted),
        lambda: EWMA.fit(halted[:950]).risk_path(halted[950:]),
        lambda: br.Aggregated(EWMA).fit(Y[:1000].assign(USD=halted)),
    ):
        with pytest.warns(br.DataWarning, match=words):
            call()
    with pytest.warns(br.DataWarning, match=words):
        flags = br.rolling(EWMA, halted, 950, 50)["flags"].values
    assert ["halt" in x for x in flags] == [False] * 15 + [True] * 35


def test_the_default_pool_names_a_halt():
    with plain.tolerating(br.BayesriskWarning):
        risk = br.Ensemble().fit(USD[:1000].where(np.arange(1000) < 960, 0.0)).risk()
    assert "halt" in risk.attrs["flags"].split()


@pytest.mark.slow
def test_a_few_equal_returns_on_calm_days_do_not_fail_a_wide_dcc():
    rng = np.random.default_rng(0)
    size = np.exp(np.sin(np.arange(1000) / 40))[:, None]
    y = size * (rng.standard_normal((1000, 16)) + rng.standard_normal((1000, 1)))
    y[np.argsort(size[:, 0])[:120:10], 3] = 0
    assert br.Model(br.DCC(), mean=br.Zero()).fit(y, "stepwise").converged
    y[700:, 3] = 0
    with plain.tolerating(br.BayesriskWarning):
        halted = br.Model(br.DCC(), mean=br.Zero()).fit(y, "stepwise")
    assert "returns are equal" in halted.flags["convergence"]


def test_a_member_counts_at_the_horizons_and_levels_that_it_can_give(returns):
    fit = br.Ensemble({"t": T, "past": br.HistoricalSimulation(500)}).fit(returns)
    options = {"seed": 1, "interval": "none"}
    with pytest.warns(br.DataWarning, match="'past'.* one period"):
        both = fit.risk(horizon=[1, 10], **options)
    assert both["VaR"][0] == pytest.approx(var(fit))
    assert both["VaR"][1] == pytest.approx(var(fit.members["t"], horizon=10, **options))
    with pytest.warns(br.DataWarning, match="'past'.* too few"):
        levels = fit.risk([0.001, 0.01])
    assert levels["VaR"].values == pytest.approx([var(fit.members["t"], alpha=0.001), var(fit)])


def test_a_member_answers_as_it_does_in_the_pool(returns, tmp_path):
    pool = br.Ensemble({"plain": T, "gpd": (T, {"tail": "gpd", "threshold": 0.08})})
    pool.fit(returns[:990]).update(returns[:995]).save(tmp_path / "pool.nc")
    fit = br.load(tmp_path / "pool.nc").update(returns)
    fit.members["gpd"].save(tmp_path / "member.nc")
    expected = fit.members["plain"].risk(tail="gpd", threshold=0.08)
    for member in (fit.members["gpd"], br.load(tmp_path / "member.nc")):
        xr.testing.assert_allclose(member.risk(), expected)
    assert var(fit) == pytest.approx(fit.shares.values @ [var(x) for x in fit.members.values()])
    assert var(fit, tail="model") == pytest.approx(var(fit.members["plain"]))


def test_figures_that_some_members_lack_are_flagged():
    fit = br.Ensemble({"summed": br.Aggregated(EWMA), "joint": EWMA}).fit(Y)
    with pytest.warns(br.DataWarning, match="'summed': .* CoVaR and MES need"):
        covar = fit.covar("USD", "JPY")
    assert covar["CoVaR"] == pytest.approx(float(fit.members["joint"].covar("USD", "JPY")["CoVaR"]))
    with pytest.warns(br.DataWarning, match="'summed': .* CoVaR and MES need"):
        fit.mes()


@pytest.mark.slow
def test_a_prior_goes_where_its_name_means_the_same():
    priors = {
        "beta": pm.Beta.dist(40, 4),
        "omega": pm.LogNormal.dist(-15, 1),
        "nu": pm.Gamma.dist(8, 1),
        "alpha": pm.Uniform.dist(0.21, 0.3),
    }
    with plain.tolerating(br.BayesriskWarning):
        fit = br.Ensemble().fit(USD, "map", priors=priors)
        del priors["alpha"]
        posterior = br.Ensemble().sample(USD, 500, 2, priors=priors, seed=1)
    assert (
        len(fit.members) == 7 and "['component'] keep their default" in fit.flags["priors_unused"]
    )
    assert {name: sorted(x.given_priors) for name, x in posterior.members.items()} == {
        "gjr": ["*", "beta", "nu", "omega"],
        "nagarch": ["*", "beta", "nu", "omega"],
        "tgarch-gpd": ["*", "nu"],
        "beta-t": ["*", "nu"],
        "component": ["*", "nu", "omega"],
        "reactive": ["*", "nu"],
        "pretrained": ["*", "nu"],
    }


def test_a_prior_that_no_member_can_take_is_refused(returns):
    pool = br.Ensemble({"t": T, "past": br.HistoricalSimulation()})
    with pytest.raises(br.ParameterError, match="'betta', but no member"):
        pool.sample(returns, priors={"betta": pm.Beta.dist(9, 1)})
    with pytest.raises(br.ParameterError, match="PyMC distribution"):
        pool.sample(returns, priors={"beta": 0.9})


@pytest.mark.slow
def test_members_keep_their_methods_and_priors(returns, tmp_path):
    tight = {"nu": pm.Normal.dist(30, 0.1)}
    members = {
        "usual": T,
        "nuts": (T, {"method": "nuts"}),
        "cut": (T, {"method": "sequential"}),
        "qml": (T, {"method": "qml"}),
        "tight": (T, {"priors": tight}),
    }
    with plain.tolerating(br.SamplingWarning):
        br.Ensemble(members).sample(returns, 500, 2, seed=1).save(tmp_path / "pool.nc")
    posterior = br.load(tmp_path / "pool.nc")
    methods = [x.method for x in posterior.members.values()]
    assert methods == ["laplace", "nuts", "sequential", "qml", "laplace"]
    fit = br.Ensemble(members).fit(returns, seed=1)
    assert [x.method for x in fit.members.values()] == ["ml", "nuts", "sequential", "qml", "map"]
    for result in (posterior, fit):
        assert result.members["tight"].params["nu"] == pytest.approx(30, abs=0.3)


def test_a_wrapped_member_that_is_fitted_takes_no_draws():
    pool = br.Ensemble({"filtered": (br.Aggregated(CENTRED), {"method": "qml"})})
    assert var(pool.sample(Y, seed=1), weights="equal") == var(pool.fit(Y), weights="equal")


def test_shared_priors_reach_the_members_of_a_rolling_run(returns):
    pool, priors = br.Ensemble({"t": T, "normal": CENTRED}), {"nu": pm.Normal.dist(30, 0.1)}
    rolled = br.rolling(pool, returns, 999, method="map", priors=priors).isel(time=0)
    assert rolled["VaR"] == pytest.approx(var(pool.fit(returns[:999], "map", priors=priors)), 1e-4)
    assert "dropped" not in rolled["flags"].item()


def test_a_hard_peg_has_figures_of_0_and_a_flag(tmp_path):
    with plain.tolerating(br.BayesriskWarning):
        br.Ensemble().fit(np.zeros(300)).save(tmp_path / "peg.nc")
        risk = br.load(tmp_path / "peg.nc").risk(0.025, weights=-1)
        broken = br.load(tmp_path / "peg.nc").update([-0.15, 0.03]).risk()
    assert "cause is a jump on row 300" in broken.attrs["notes"]
    assert not risk.drop_vars("weights").to_dataarray().any() and "peg" in risk.attrs["notes"]


def test_a_crawling_peg_gets_members_that_need_no_density(returns):
    y = returns.where(np.random.default_rng(0).random(1000) < 0.3, 0.01)
    with pytest.warns(br.DataWarning, match="as under a peg"):
        fit = br.Ensemble().fit(y)
    path = fit.risk_path(alpha=0.05)["VaR"].values
    assert fit.converged and np.mean(y < -path) == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (br.datasets.ecb_returns("CHF")[:"2015-09-01"][-1000:], "cause is a jump on 2015-01-15"),
        (USD * np.where(np.arange(1100) < 1000, 1, 0.02), "last 20 returns are 0.0.* times"),
        (USD * np.where(np.arange(1100) < 1085, 1, 8), "last 20 returns are .* times"),
    ],
    ids=["end of a peg", "peg", "crisis"],
)
def test_the_cause_of_a_figure_far_from_filtered_simulation_is_named(y, words):
    fit = br.Ensemble({"static": CENTRED}).fit(y)
    with plain.tolerating(br.DataWarning):
        assert re.search(words, fit.risk().attrs["notes"])


def test_members_that_silence_warnings_at_once_leave_them_on(returns):
    first_is_silent, second_is_silent, first_is_done = (threading.Event() for _ in range(3))

    class Hushed:
        def __init__(self, is_first):
            self.is_first = is_first

        def fit(self, y):
            if not self.is_first:
                first_is_silent.wait(2)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                (first_is_silent if self.is_first else second_is_silent).set()
                (second_is_silent if self.is_first else first_is_done).wait(2)
            first_is_done.set()
            return br.HistoricalSimulation().fit(y)

    br.HistoricalSimulation().fit(returns)
    ensemble = br.Ensemble({"first": Hushed(True), "second": Hushed(False)})
    filters = list(warnings.filters)
    ensemble.fit(returns)
    assert warnings.filters == filters


def test_members_that_differ_in_their_tail_share_a_fit_and_keep_their_own_figures():
    pool = br.Ensemble({"t": T, "other": EWMA, "gpd": (T, {"tail": "gpd"})}, "equal")
    fit, tails = pool.fit(USD), {"t": "model", "gpd": "gpd"}
    assert list(fit.members) == ["t", "other", "gpd"]
    assert fit.members["t"].basis.estimate is fit.members["gpd"].basis.estimate
    for name, tail in tails.items():
        assert var(fit.members[name]) == pytest.approx(float(T.fit(USD).risk(tail=tail)["VaR"]))

    window = len(USD) - 40
    alone = [br.rolling(T, USD, window, 2, tail=tail)["VaR"] for tail in tails.values()]
    alone.append(br.rolling(EWMA, USD, window, 2)["VaR"])
    np.testing.assert_allclose(br.rolling(pool, USD, window, 2)["VaR"], sum(alone) / 3, 1e-5)


def test_one_bad_price_is_named_although_it_makes_two_jumps():
    y = br.datasets.ecb_returns("USD")["2019":"2024"].copy()
    y.iloc[-30] += 10
    y.iloc[-29] -= 10
    with pytest.warns(br.DataWarning, match="cause is a jump on 2024-11-18"):
        br.Ensemble().fit(y).risk()


@pytest.mark.slow
def test_a_very_long_run_has_the_figures_of_a_shorter_one(monkeypatch):
    y = br.datasets.ecb_returns("USD")[:"2024"][-545:]
    pool = br.Ensemble({"gjr": (br.Model(br.GJR(), br.SkewT()), {"priors": "markets"})})
    in_stages = br.rolling(pool, y, 500)
    monkeypatch.setattr(sys.modules["bayesrisk.evaluation.rolling"], "_MANY_WINDOWS", 40)
    whole = br.rolling(pool, y, 500)
    np.testing.assert_allclose(whole["VaR_upper"], in_stages["VaR_upper"], rtol=1e-5)
