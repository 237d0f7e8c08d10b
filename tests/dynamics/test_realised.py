import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesrisk as br

MODEL = br.Model(br.RealisedGARCH(), mean=br.Zero())
PARAMS = {"omega": 0.06, "beta": 0.55, "gamma": 0.41, "xi": -0.18, "phi": 1.04, "sigma_u": 0.38}
PARAMS |= {"tau1": -0.07, "tau2": 0.07}


def expected_log(h, z, p):
    return p["xi"] + p["phi"] * np.log(h) + p["tau1"] * z + p["tau2"] * (z * z - 1)


def simulated(rng, shape, h=1.0, p=PARAMS):
    y, x = rng.standard_normal((2, *shape))
    for t in range(len(y)):
        x[t] = np.exp(expected_log(h, y[t], p) + p["sigma_u"] * x[t])
        y[t], h = y[t] * np.sqrt(h), np.exp(p["omega"]) * h ** p["beta"] * x[t] ** p["gamma"]
    return y, x


@pytest.fixture(scope="module")
def data():
    dates = pd.bdate_range("2019-01-01", periods=1000)
    return [pd.Series(x, dates) for x in simulated(np.random.default_rng(1), (1000,))]


@pytest.fixture(scope="module")
def fit(data):
    return MODEL.fit(data[0], realised=data[1])


def test_the_path_and_both_likelihoods_are_those_of_a_plain_loop(data):
    y, x = data[0], data[1].mask(np.arange(1000) % 37 == 5)
    h, variances, own, p = np.mean(y**2), [], 0.0, PARAMS
    for shock, measure in zip(y, x, strict=True):
        variances.append(h)
        log = expected_log(h, shock / np.sqrt(h), p)
        if measure > 0:
            own += stats.norm.logpdf(np.log(measure), log, p["sigma_u"])
            log = np.log(measure)
        h = np.exp(p["omega"] + p["beta"] * np.log(h) + p["gamma"] * log)
    given, of_returns = (
        MODEL.fix(y, p, realised=x),
        stats.norm.logpdf(y, 0, np.sqrt(variances)).sum(),
    )
    np.testing.assert_allclose(given.filter()["volatility"] ** 2, variances)
    assert (given.returns_loglik, given.loglik) == pytest.approx((of_returns, of_returns + own))
    assert given.aic == pytest.approx(6 - 2 * of_returns)
    sums = simulated(np.random.default_rng(2), (10, 400_000), h)[0].sum(0)
    assert given.risk(horizon=10, seed=1)["VaR"] == pytest.approx(
        -np.quantile(sums, 0.01), rel=0.025
    )


def test_the_linear_form_and_its_tracking_follow_a_plain_loop(data):
    p = PARAMS | {"omega": 0.05, "alpha": 0.2, "gamma": 0.3}
    (y, x), h, variances = (own.to_numpy() for own in data), 1.0, []
    ratios = np.minimum(y**2 / x, 12 * np.sum(y**2) / x.sum())
    drift = np.average(ratios, weights=0.99 ** np.arange(1000)) / ratios.mean()
    for shock, measure in zip(y, x, strict=True):
        variances.append(h)
        h = 0.05 + (0.2 + 0.3 * (shock < 0)) * measure * drift + 0.55 * h
        drift += 0.01 * (min(shock**2 / measure / ratios.mean(), 12 * drift) - drift)
    given = br.Model(br.RealisedGJR(tracking=0.01, start=1), mean=br.Zero()).fix(y, p, realised=x)
    np.testing.assert_allclose(given.filter()["volatility"] ** 2, variances)


def test_the_form_in_volatilities_follows_a_plain_loop(data):
    p = PARAMS | {"omega": 0.05, "alpha": 0.2, "gamma": 0.3}
    (y, x), sd, path, total = (own.to_numpy() for own in data), 1.0, [], 0.0
    for shock, measure in zip(y, x, strict=True):
        path.append(sd)
        z = shock / sd
        expected = -0.18 + 1.04 * np.log(sd**2) - 0.07 * np.tanh(z) + 0.07 * np.log(1 + z * z)
        total += stats.norm.logpdf(shock, 0, sd) + stats.norm.logpdf(
            np.log(measure), expected, 0.38
        )
        sd = 0.05 + 0.2 * np.sqrt(measure) + 0.3 * max(-shock, 0) + 0.55 * sd
    given = br.Model(br.RealisedTGARCH(start=1), mean=br.Zero()).fix(y, p, realised=x)
    np.testing.assert_allclose(given.filter()["volatility"], path)
    assert given.loglik == pytest.approx(total)


def test_a_fit_recovers_the_truth_in_any_units(fit, data):
    table = fit.summary()
    assert ((table["estimate"] - pd.Series(PARAMS)).abs() < 3.5 * table["std_error"]).all()
    other = MODEL.fit(data[0] / 100, realised=7e3 * data[1])
    np.testing.assert_allclose(100 * other.risk().to_array(), fit.risk().to_array(), rtol=1e-5)


def test_a_dates_measure_never_moves_its_own_forecast(data, tmp_path):
    y, x = data
    moved = x.where(x.index != x.index[-3], 9 * x)
    one, other = (br.rolling(MODEL, y, 990, 4, realised=own)["VaR"] for own in (x, moved))
    xr.testing.assert_equal(one[:-2], other[:-2])
    assert other[-2] > 1.3 * one[-2]
    MODEL.fit(y[:990], realised=x).update(y[990:992], realised=x).save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").risk()["VaR"] == pytest.approx(float(one[2]))


def test_bad_measures_are_named(data, fit):
    y, x = data
    for call, words in [
        (lambda: MODEL.fit(y), "needs realised="),
        (lambda: br.Model().fit(y, realised=x), "takes no realised"),
        (lambda: MODEL.fit(y, realised=-x), "must be a variance"),
        (lambda: MODEL.fit(y, "adaptive", realised=x), "cannot estimate"),
        (lambda: fit.update(0.3), "needs realised="),
    ]:
        with pytest.raises(br.BayesriskError, match=words):
            call()
    with pytest.warns(br.DataWarning, match="break in the realised measure near 202[01]"):
        MODEL.fix(y, PARAMS, realised=x * np.repeat([1, 3], 500))


@pytest.mark.slow
def test_the_posterior_the_bootstrap_and_the_ensemble_agree(fit, data):
    y, x = data
    usual, pool = fit.risk(), br.Ensemble().fit(y, realised=x)
    for other in MODEL.sample(y, realised=x, seed=1).risk(), fit.risk(interval="bootstrap", seed=1):
        assert abs(other["VaR"] - usual["VaR"]) < usual["VaR_sd"] / 2
        assert other["VaR_sd"] == pytest.approx(float(usual["VaR_sd"]), rel=0.25)
    assert sum(x for name, x in pool.shares.to_series().items() if "realised" in name) > 0.7
    ahead = pool.update([-1.0], realised=[2.0]).risk()["VaR"]
    assert pool.risk_path([-1.0, 0.0], realised=[2.0, 1.0])["VaR"][1] == pytest.approx(float(ahead))
