"""The bound on the persistence, and a prior on it."""

import numpy as np
import pymc as pm
import pytest
from arch.data import sp500
from scipy import stats

import bayesrisk as br

Y = 100 * np.log(sp500.load()["Adj Close"]).diff().iloc[-300:]


def test_the_flag_and_the_sensitivity_see_what_a_posterior_without_the_bound_shows(model, tmp_path):
    with pytest.warns(br.BoundaryWarning, match="cuts off about [4-6][05]%"):
        post = model.sample(Y, seed=1)
    free = br.Model(br.GJR(stationary=False), br.StudentT()).sample(Y, seed=1, method="laplace")
    assert post.converged and not free.flags
    post.save(tmp_path / "post.nc")
    assert "stationarity_binds" in br.load(tmp_path / "post.nc").risk().attrs["flags"]

    lifted = post.prior_sensitivity().sel(prior="stationarity", power=0.5)
    ratio = float(free.risk()["VaR_sd"] / post.risk()["VaR_sd"])
    assert ratio > 1.5 and lifted["VaR_sd_ratio"] == pytest.approx(ratio, rel=0.15)
    assert lifted["VaR"] == pytest.approx(float(free.risk()["VaR"]), rel=0.03)


def test_a_posterior_far_from_the_bound_has_no_flag(posterior):
    lifted = posterior.prior_sensitivity().sel(prior="stationarity", power=0.5)
    assert not posterior.flags and abs(lifted["VaR_shift"]) < 0.2


PERSISTENCES = {
    "gjr": (br.GJR(), lambda x: x["alpha"] + x["gamma"] / 2 + x["beta"]),
    "nagarch": (br.NAGARCH(), lambda x: x["alpha"] * (1 + x["shift"] ** 2) + x["beta"]),
    "held": (br.GJR(gamma=-0.05), lambda x: x["alpha"] - 0.025 + x["beta"]),
    "lags": (br.GARCH(1, 2), lambda x: x["alpha"] + x["beta"].sum("beta_lag")),
    "egarch": (br.EGARCH(), lambda x: x["beta"]),
}


@pytest.mark.parametrize(
    "name", [x if x == "gjr" else pytest.param(x, marks=pytest.mark.slow) for x in PERSISTENCES]
)
def test_the_persistence_has_exactly_its_prior(name):
    variance, persistence = PERSISTENCES[name]
    priors = {"persistence": pm.Beta.dist(3, 2)}
    draws = br.Model(variance, mean=br.Zero()).prior_predictive(Y, 2000, priors, seed=1)
    assert stats.kstest(persistence(draws), stats.beta(3, 2).cdf).statistic < 0.04


@pytest.mark.slow
def test_a_bounded_prior_holds_beside_the_markets_prior_in_every_member(tmp_path):
    members = {"gjr": br.Model(br.GJR()), "held": br.Model(br.GARCH(alpha=0.1, beta=0.8))}
    priors = {"*": "markets", "persistence": pm.Uniform.dist(0.9, 0.95)}
    br.Ensemble(members).sample(Y, seed=1, priors=priors).save(tmp_path / "pool.nc")
    post = br.load(tmp_path / "pool.nc").members["gjr"]
    persistence = PERSISTENCES["gjr"][1](post.idata.posterior)
    assert 0.9 < persistence.min() < persistence.max() < 0.95
    assert "persistence" in post.priors.index and "persistence" in post.prior_sensitivity()["prior"]


def test_a_persistence_that_does_not_exist_or_is_fixed_is_refused():
    prior = pm.Beta.dist(30, 2)
    with pytest.raises(br.ParameterError, match="needs one asset, and a GARCH"):
        br.Model(br.APARCH()).priors(Y, {"persistence": prior})
    with pytest.raises(br.ParameterError, match="Leave one of them out"):
        br.Model().priors(Y, dict.fromkeys(["alpha", "beta", "persistence"], prior))


def test_the_prior_of_a_transition_says_what_it_describes():
    table = br.Model(br.RegimeSwitching()).priors(Y, {"transition": pm.Beta.dist(1.5, 50)})
    assert "probability of leaving" in table.loc["transition", "prior"]
