"""Real windows and stale prices on which a likelihood is irregular, and values on an edge."""

import numpy as np
import pytest

import bayesrisk as br
import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")


def window(currency, first):
    return br.datasets.ecb_returns(currency)[first:][:1000]


def stale(y, share):
    """The returns of a price that is quoted anew on this share of the days."""
    quoted = np.random.default_rng(0).random(len(y)) < share
    return y.cumsum().where(quoted).ffill().diff().fillna(0)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("family", "method"),
    [
        (br.StudentT(), "ml"),
        (br.Normal(), "ml"),
        slow(br.StudentT(), "sequential"),
        slow(br.DSMN(), "stepwise"),
        slow(br.GED(), "ml"),
        slow(br.NIG(), "ml"),
    ],
)
def test_prices_that_seldom_move_fail_and_say_what_to_use(family, method, returns):
    with pytest.warns(br.ConvergenceWarning, match="returns are equal.*HistoricalSimulation"):
        fit = br.Model(br.GJR(), family).fit(stale(returns, 0.3), method)
    assert not fit.converged


def test_the_advice_for_stale_prices_works(model, returns):
    y = stale(returns, 0.3)
    fit = model.fit(y, "qml")
    assert fit.converged
    assert np.mean(y < -fit.risk_path(alpha=0.05)["VaR"].values) == pytest.approx(0.05, abs=0.002)


def test_a_long_halt_fails_and_scattered_holidays_do_not(model, returns):
    assert not model.fit(returns.where(np.arange(1000) // 200 != 2, 0.0)).converged
    assert model.fit(stale(returns, 0.9)).converged


@pytest.mark.slow
def test_a_posterior_of_stale_prices_has_not_converged(returns):
    posterior = br.Model(br.ConstantVariance()).sample(stale(returns, 0.3), seed=1)
    assert not posterior.converged and "returns are equal" in posterior.flags["convergence"]


@pytest.mark.parametrize(
    ("family", "currency", "first"),
    [
        slow(br.SkewT(), "USD", "2013-01-22"),
        slow(br.SkewT(), "USD", "2020-09-09"),
        slow(br.Normal(), "CHF", "2012-09-27"),
    ],
)
def test_an_erratic_egarch_stops_at_alpha_0(family, currency, first):
    y = window(currency, first)
    fit = br.Model(br.EGARCH(), family).fit(y)
    assert fit.converged and "alpha = 0" in fit.flags["boundary"]
    risk, usual = fit.risk(), -np.quantile(y, 0.01)
    assert 0 < risk["VaR_lower"] < risk["VaR"] < risk["VaR_upper"] < 4 * usual


@pytest.mark.slow
def test_an_aparch_converges_on_a_cusp_and_has_a_sound_interval():
    model = br.Model(br.APARCH(), br.StudentT())
    fit = model.fit(window("JPY", "2000-03-01"))
    assert fit.converged and "delta = 0.2" in fit.flags["boundary"]
    risk = fit.risk()
    assert 0.02 < risk["VaR_sd"] / risk["VaR"] < 0.3


@pytest.mark.parametrize(
    "edge",
    [
        {"alpha": 0.1, "gamma": 0.0, "beta": 0.9 + 2e-12},
        {"alpha": 0.05, "gamma": 0.1, "beta": 0.9 + 5e-9},
        {"alpha": -1e-13, "gamma": 0.1, "beta": 0.9},
        {"alpha": 0.1, "gamma": -0.1 - 1e-10, "beta": 0.9},
    ],
)
def test_values_within_rounding_of_an_edge_are_accepted(edge, model, returns):
    params = plain.GJR_T | edge
    volatility = model.fix(returns, params).filter()["volatility"]
    np.testing.assert_allclose(volatility**2, plain.variances(returns, params)[:-1], rtol=1e-8)


@pytest.mark.parametrize("beyond", [{"beta": 0.9001}, {"alpha": -1e-4}, {"nu": 2 - 1e-12}])
def test_values_beyond_an_edge_are_refused(beyond, model, returns):
    with pytest.raises(br.ParameterError, match=next(iter(beyond))):
        model.fix(returns, plain.GJR_T | {"alpha": 0.1, "gamma": 0.0, "beta": 0.9} | beyond)
