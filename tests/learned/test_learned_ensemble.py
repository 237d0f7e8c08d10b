"""The default ensemble, with what was learned from many markets and without it."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesrisk as br
import plain

ORDINARY = ["gjr", "nagarch", "tgarch-gpd", "beta-t", "component", "reactive"]


@pytest.fixture(scope="module")
def pool(returns):
    return br.Ensemble().fit(returns)


def weekly(y):
    return y.set_axis(pd.date_range("2000-01-07", periods=len(y), freq="W-FRI"))


def test_members_are_posterior_modes_and_shares_follow_the_manual(pool, returns):
    assert list(pool.members) == [*ORDINARY, "pretrained"]
    assert {member.method for member in pool.members.values()} == {"map"}
    alone = br.Model(br.GJR(), br.SkewT()).fit(returns, "map", priors="markets")
    assert pool.members["gjr"].loglik == pytest.approx(alone.loglik)
    criteria = pool.summary()["criterion"]
    counted = criteria["gjr"] / 2 + alone.loglik
    assert 2 < counted < 7
    odds = pd.Series({"pretrained": 12}).reindex(criteria.index, fill_value=1)
    shares = odds * np.exp(-(criteria - criteria.min()) / 12)
    np.testing.assert_allclose(pool.shares, shares / shares.sum())


def test_without_learning_it_is_the_pool_of_maximum_likelihood_fits(returns):
    fit = br.Ensemble(learned=None).fit(returns)
    assert list(fit.members) == ORDINARY and repr(fit.model) == "Ensemble(learned=None)"
    assert {member.method for member in fit.members.values()} == {"ml"}


@pytest.mark.slow
def test_other_frequencies_get_that_pool_without_a_flag(returns):
    fit = br.Ensemble().fit(weekly(returns))
    assert fit.model == br.Ensemble(learned=None) and not fit.flags
    rolled = br.rolling(br.Ensemble(), weekly(returns), 900, 100)
    assert list(rolled["member"]) == ORDINARY and "notes" not in rolled.attrs


@pytest.mark.slow
def test_a_user_who_asks_for_the_prior_there_is_told(returns):
    with pytest.warns(br.DataWarning, match="weekly"):
        fit = br.Ensemble().fit(weekly(returns), priors="markets")
    assert "other_frequency" in fit.flags and fit.members["gjr"].method == "map"


@pytest.mark.slow
def test_a_users_prior_overrides_one_parameter_of_every_member(returns):
    fit = br.Ensemble().fit(returns, "map", priors={"skew": pm.Normal.dist(0.3, 0.001)})
    for member in fit.members.values():
        assert float(member.params["skew"]) == pytest.approx(0.3, abs=0.005)
        assert set(member.fitting_options["priors"]) == {"*", "skew"}


@pytest.mark.slow
def test_a_method_without_priors_leaves_them_out(returns):
    with plain.tolerating():
        fit = br.Ensemble().fit(returns, "qml")
    assert [member.method for member in fit.members.values()] == ["qml"] * 7


def test_a_series_without_clustering_takes_the_share_from_the_pretrained_member():
    y = np.random.default_rng(1).standard_t(7, 2500)
    assert float(br.Ensemble().fit(y).shares.sel(member="pretrained")) < 0.25


def test_learned_is_for_the_default_members_alone():
    with pytest.raises(br.ArgumentError, match="default members"):
        br.Ensemble({"gjr": br.Model(br.GJR())}, learned=None)
