import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
import plain

MU, SD = 0.001, 0.03
STATIC = br.Model(br.ConstantVariance())


@pytest.fixture(scope="module")
def lognormal(returns):
    return STATIC.fix(returns / 50, {"mu": MU, "sigma2": SD**2})


@pytest.mark.parametrize("tail", ["model", "empirical", "gpd", "el"])
def test_the_short_side_is_the_long_side_of_the_mirror_image(returns, tail):
    model = br.Model(innovations=br.SkewT())
    short = model.fit(returns).risk(weights=-2, tail=tail).drop_vars("weights")
    xr.testing.assert_allclose(short, 2 * model.fit(-returns).risk(tail=tail), rtol=1e-4)


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("side", [1, -1])
def test_a_lognormal_position_has_its_closed_form(lognormal, side, horizon):
    mu, sd, z = horizon * MU, SD * horizon**0.5, side * stats.norm.ppf(0.01)
    var = -side * np.expm1(mu + sd * z)
    es = side * (1 - np.exp(mu + sd**2 / 2) * stats.norm.cdf(side * (z - sd)) / 0.01)
    found = lognormal.position_risk(side * 1e6, horizon=horizon, returns="log")
    assert (found["VaR"], found["ES"]) == pytest.approx(
        (1e6 * var, 1e6 * es), rel=1e-6 if horizon == 1 else 0.02
    )


def test_a_mixed_book_matches_a_plain_simulation(panel):
    covariance, amounts = (0.5 + 0.5 * np.eye(3)) * 0.05**2, np.array([100, -80, 30])
    given = STATIC.fix(panel / 50, {"mu": np.zeros(3), "sigma2": covariance})
    losses = -amounts * np.expm1(
        np.random.default_rng(0).multivariate_normal([0] * 3, covariance, 2 * 10**6)
    )
    worst = losses[np.argsort(losses.sum(1))[-20_000:]]
    found = given.position_risk(dict(zip(panel, amounts, strict=True)), returns="log")
    assert (found["VaR"], found["ES"]) == pytest.approx(
        (worst[0].sum(), worst.sum(1).mean()), rel=0.006
    )
    np.testing.assert_allclose(found["ES_contribution"], worst.mean(0), atol=0.15)
    assert found["VaR_contribution"].sum() == pytest.approx(float(found["VaR"]))


def test_a_short_position_under_a_power_tail_has_no_es(fit):
    with pytest.warns(br.DataWarning, match="no finite ES"):
        found = fit.position_risk(-100, returns="log-percent")
    assert np.isinf(found["ES"]) and "infinite_es" in found.attrs["flags"]
    assert found["VaR"] == pytest.approx(100 * np.expm1(float(fit.risk(weights=-1)["VaR"]) / 100))
    assert np.isfinite(fit.position_risk(-100, returns="log-percent", tail="empirical")["ES"])


@pytest.mark.parametrize(("last", "finite"), [(1.0, True), (200.0, False)])
def test_any_one_of_many_short_assets_can_leave_no_es(last, finite):
    """An exponential tail has a mean price only if the volatility is small enough."""
    sd = np.array([1, 1, 1, 1, 1, 1, last])
    y = sd * np.random.default_rng(0).standard_normal((200, 7))
    model = br.Model(br.ConstantVariance(), br.NIG(psi=0.5, b=0), br.Zero())
    with plain.tolerating(br.DataWarning):
        given = model.fix(y, {"sigma2": np.diag(sd**2)})
        found = given.position_risk([-1.0] * 7, returns="log-percent", interval="none")
    assert np.isfinite(found["ES"]) == finite


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        ({"z": 1}, "not one of the assets"),
        (pd.Series([1, 2], ["a", "a"]), "twice"),
        ({"a": np.nan}, "not a finite number"),
        ({"a": "1e6"}, "not a finite number"),
        ([1, 2], "an amount for each"),
    ],
)
def test_wrong_positions(panel_fit, positions, words):
    with pytest.raises(br.ArgumentError, match=words):
        panel_fit.position_risk(positions, returns="log-percent")


@pytest.fixture(scope="module")
def earlier(model, returns):
    return model.fit(returns[:950])


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 9)), min_size=1, max_size=4))
def test_updates_in_any_steps_equal_one_pass(earlier, returns, steps):
    result, end = earlier, 950
    for overlap, new in steps:
        result = result.update(returns[end - overlap : (end := end + new)])
    xr.testing.assert_allclose(result.risk(), earlier.risk_path(returns[950:]).isel(time=end - 950))


def test_revisions_are_refused_and_a_refit_falls_due(earlier, model, returns):
    revised = returns.mask(np.arange(1000) == 940, 3.0)
    with pytest.raises(br.DataError, match="revised, first at 2021-08-09"):
        earlier.update(revised)
    accepted = earlier.update(revised, revise=True).filter()["volatility"]
    params = {name: float(x) for name, x in earlier.params.items()}
    np.testing.assert_allclose(
        accepted[-50:], model.fix(revised, params).filter()["volatility"][-50:]
    )
    with pytest.warns(br.DataWarning, match="refit is due"):
        earlier.update(plain.simulated(plain.GJR_T, 250, seed=1))


def test_an_updated_posterior_matches_a_fresh_one(model, returns, posterior, tmp_path):
    model.sample(returns[:970], seed=2).update(returns[970:]).save(tmp_path / "post.nc")
    carried, fresh = br.load(tmp_path / "post.nc").risk(), posterior.risk()
    assert carried["time"] == fresh["time"]
    assert abs(carried["VaR"] - fresh["VaR"]) < 0.15 * fresh["VaR_sd"]
    assert carried["VaR_sd"] == pytest.approx(float(fresh["VaR_sd"]), rel=0.12)


def test_the_stressed_year_is_the_worst_one(returns):
    y = returns / 100 * np.where(np.arange(1000) // 250 == 2, 4, 1)
    found = br.stressed_risk(y, -1e6, 0.02, returns="simple")
    year = y[found["start"].values : found["end"].values]
    assert len(year) == 250 and y.index[450] < year.index[0] < y.index[550]
    assert found["ES"] == pytest.approx(1e6 * year.nlargest(5).mean())
