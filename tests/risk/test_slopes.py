"""Contributions are the slopes of the figure that is reported, and shares follow the portfolio."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesrisk as br
import plain

HEDGED = np.array([1.0, -0.8, 0.3])
GJR = br.Model(br.GJR(), br.StudentT())


def central_differences(figures_of, amounts, step):
    changes = step * np.eye(len(amounts))
    differences = [figures_of(amounts * (1 + x)) - figures_of(amounts * (1 - x)) for x in changes]
    return np.transpose(differences) / (2 * step)


def largest_miss(result, step=0.01, **options):
    """Of any asset's part of the VaR or the ES, as a share of the VaR."""

    def figures_of(weights):
        risk = result.risk(0.01, weights, interval="none", **options)
        return risk[["VaR", "ES"]].to_array().values

    parts = result.contributions(0.01, HEDGED, **options)[["VaR", "ES"]].to_array().values
    slopes = central_differences(figures_of, HEDGED, step)
    return np.abs(parts - slopes).max() / figures_of(HEDGED)[0]


@pytest.fixture(scope="module")
def default(panel):
    return br.Ensemble().fit(panel)


def test_a_models_contributions_count_its_new_estimate_and_later_returns(panel):
    assert largest_miss(br.Aggregated(GJR).fit(panel[:950]).update(panel[950:])) < 0.002


def test_those_of_a_horizon_are_slopes_too(panel):
    assert largest_miss(br.Aggregated(GJR).fit(panel), 0.03, horizon=5, seed=0) < 0.03


def test_those_of_a_filtered_simulation_count_the_tracking_of_correlations(panel):
    assert largest_miss(br.FilteredSimulation().fit(panel), step=1e-6) < 1e-5


def test_those_in_money_count_the_revaluation(panel):
    fit, amounts = br.FilteredSimulation().fit(3 * panel), 1e6 * HEDGED

    def in_money(amounts):
        return fit.position_risk(amounts, units="log-percent")

    money = in_money(amounts)
    slopes = central_differences(lambda x: float(in_money(x)["VaR"]), amounts, 0.01)
    assert money["VaR_contribution"].values == pytest.approx(slopes, abs=0.02 * float(money["VaR"]))


@pytest.mark.slow
def test_a_mean_that_meets_the_kinks_of_its_variance_is_fitted_again(panel):
    with plain.tolerating():
        assert largest_miss(br.Aggregated(br.Model(br.TGARCH(), br.StudentT())).fit(panel)) < 0.03


@pytest.mark.slow
def test_the_default_answers_for_a_portfolio_whose_own_returns_are_stale(panel):
    y = panel.copy()
    y.iloc[:700, 0] = 0.0
    with warnings.catch_warnings(action="ignore", category=br.BayesriskWarning):
        fit = br.Ensemble().fit(y)
        risk, own = (x.risk(0.01, [1, 0, 0]) for x in (fit, fit.members["aggregated"]))
    assert risk["VaR"] == pytest.approx(float(own["VaR"])) and "stale" in risk.attrs["flags"]


def test_a_model_without_derivatives_is_fitted_again(panel):
    assert largest_miss(br.Aggregated(br.HistoricalSimulation(500)).fit(panel)) < 0.03


def test_past_thirty_positions_such_a_model_says_that_the_rest_are_rough():
    y = np.random.default_rng(0).standard_normal((500, 32))
    with pytest.warns(br.BayesriskWarning, match="all but the 30 largest"):
        br.Aggregated(br.HistoricalSimulation(500)).fit(y).contributions(0.05, "equal")


@pytest.mark.slow
def test_those_of_the_default_count_the_change_in_every_share(default):
    assert largest_miss(default.members["aggregated"]) < 0.02
    assert largest_miss(default) < 0.02

    def in_money(amounts):
        return default.position_risk(amounts, 0.01, units="log-percent")

    money = in_money(1e6 * HEDGED)
    assert np.isfinite(money["ES"])
    slopes = central_differences(lambda x: float(in_money(x)["VaR"]), 1e6 * HEDGED, 0.01)
    assert money["VaR_contribution"].values == pytest.approx(slopes, abs=0.03 * float(money["VaR"]))


@pytest.mark.slow
def test_members_that_miss_a_tight_hedge_lose_their_say(returns, tmp_path):
    index = returns.copy()
    index.iloc[-12:] *= 6  # a crisis
    noise = 0.02 * np.random.default_rng(0).standard_normal(len(index))
    y = pd.DataFrame({"index": index, "tracker": index + noise})
    with warnings.catch_warnings(action="ignore", category=br.BayesriskWarning):
        fit = br.Ensemble().fit(y)
        risk = fit.risk(0.01, [-1, 1])
        assert fit.members["filtered"].risk(0.01, [-1, 1])["VaR"] > 2 * risk["VaR"]
    assert risk["VaR"] == pytest.approx(0.02 * stats.norm.isf(0.01), rel=0.25)
    assert fit.shares_for([-1, 1]).sel(member="aggregated") > 0.98
    assert fit.shares_for([1, 1]).sel(member="aggregated") < 0.8
    fit.save(tmp_path / "hedge.nc")
    xr.testing.assert_allclose(
        br.load(tmp_path / "hedge.nc").shares_for([1, 1]), fit.shares_for([1, 1])
    )
