import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesrisk as br
import plain
from bayesrisk.risk.tails.pareto_fit import pareto_estimates

LAYOUT = [measure + end for measure in ("VaR", "ES") for end in ("", "_lower", "_upper", "_sd")]


def plain_risk(y, params, alpha):
    law, sd = plain.innovation_law(params), np.sqrt(plain.variances(y, params)[-1])
    quantile = law.ppf(alpha)
    return -params["mu"] - sd * np.array([quantile, law.expect(ub=quantile) / alpha])


def test_layout(fit, returns):
    one, many = fit.risk(0.01), fit.risk_path(alpha=[0.01, 0.05])
    assert list(one) == list(many) == LAYOUT
    assert one["VaR"].dims == () and many["VaR"].dims == ("time", "alpha")
    assert one["time"] == returns.index[-1] + pd.offsets.BDay()
    assert many.indexes["time"].equals(returns.index)
    assert np.isnan(fit.risk(interval="none")["VaR_lower"])


@pytest.mark.core
def test_delta_method_matches_a_plain_one(fit, returns):
    def figures(values):
        return plain_risk(returns, dict(zip(fit.params, values, strict=True)), 0.025)

    point, risk = fit.params.to_dataarray().values, fit.risk(0.025, ci_prob=0.9)
    slopes = plain.jacobian(figures, point)
    sd = np.sqrt(np.diag(slopes @ fit.cov().values @ slopes.T))
    np.testing.assert_allclose([risk["VaR"], risk["ES"]], figures(point), rtol=1e-8)
    np.testing.assert_allclose([risk["VaR_sd"], risk["ES_sd"]], sd, rtol=1e-5)
    on_log_scale = stats.lognorm(sd[1] / float(risk["ES"]), scale=float(risk["ES"]))
    np.testing.assert_allclose(
        [risk["ES_lower"], risk["ES_upper"]], on_log_scale.interval(0.9), 1e-5
    )


def test_empirical_tail_of_a_constant_model_is_the_sample_quantile(returns):
    risk = br.Model(br.ConstantVariance()).fit(returns).risk(0.05, tail="empirical")
    worst = np.sort(returns)[:50]
    np.testing.assert_allclose([risk["VaR"], risk["ES"]], [-worst[-1], -worst.mean()])
    # The error of the mean and variance must cancel against that of the residuals' tail.
    textbook = np.minimum(returns - worst[-1], 0).std(ddof=0) / 0.05 / np.sqrt(1000)
    assert float(risk["ES_sd"]) == pytest.approx(textbook, rel=1e-5)


@pytest.mark.parametrize(("method", "tail"), [("ml", "model"), ("qml", "empirical")])
@pytest.mark.slow
def test_stated_sd_matches_the_spread_of_the_error(method, tail):
    model, params = br.Model(br.GARCH(), br.StudentT()), plain.GARCH_T | {"nu": 8.0}
    law, errors, stated = plain.innovation_law(params), [], []
    standard = np.array([law.ppf(0.025), law.expect(ub=law.ppf(0.025)) / 0.025])
    for seed in range(300):
        data = model.simulate(params, 2001, seed=seed)
        volatility = float(data["volatility"][-1])
        with plain.tolerating():
            risk = model.fit(data["returns"].values[:-1], method).risk(0.025, tail=tail)
        errors.append((np.array([risk["VaR"], risk["ES"]]) + params["mu"]) / volatility + standard)
        stated.append(np.array([risk["VaR_sd"], risk["ES_sd"]]) / volatility)
    ratio = np.sqrt(np.mean(np.square(stated), axis=0)) / np.std(errors, axis=0)
    np.testing.assert_allclose(ratio, 1, atol=0.12)
    assert np.all(np.mean(np.abs(errors) < 1.96 * np.array(stated), axis=0) > 0.89)


@pytest.mark.parametrize("tail", ["model", "empirical"])
def test_given_values_have_no_width(model, returns, tail):
    risk = model.fix(returns, plain.GJR_T).risk(tail=tail)
    assert risk["VaR_lower"] == risk["VaR"] == risk["VaR_upper"] and risk["ES_sd"] == 0


def test_the_last_return_moves_only_the_next_forecast(fit, returns):
    new = pd.Series([0.3, -0.2, 0.0], pd.bdate_range(returns.index[-1], periods=4)[1:])
    changed = new.copy()
    changed.iloc[1] = -5.0
    before, after = fit.risk_path(new), fit.risk_path(changed)
    xr.testing.assert_identical(before.isel(time=[0, 1]), after.isel(time=[0, 1]))
    xr.testing.assert_allclose(before.isel(time=0), fit.risk(), rtol=1e-12)
    expected = plain_risk(np.append(returns, [0.3, -5.0]), plain.by_name(fit.params), 0.01)
    assert float(after["VaR"][-1]) == pytest.approx(expected[0])


@pytest.mark.parametrize("labelled", [True, False])
def test_new_returns_continue_one_filtering_pass(model, labelled):
    values = plain.simulated(plain.GJR_T, 1500, seed=9)
    y = pd.Series(values, pd.bdate_range("2015-01-01", periods=1500)) if labelled else values
    fit = model.fit(y[:1000])
    expected = plain.variances(values, plain.by_name(fit.params), fitted=1000)[:-1]
    np.testing.assert_allclose(fit.filter(y)["volatility"] ** 2, expected, rtol=1e-12)
    for first in (800, 1000):
        xr.testing.assert_equal(
            fit.risk_path(y[first:]), fit.risk_path(y).isel(time=slice(first, None))
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alpha": 0.99}, r"did you mean alpha=0.01\?"),
        ({"alpha": 2.5}, r"did you mean alpha=0.025\?"),
        ({"alpha": [0.01, 0.5]}, "did you mean"),
        ({"alpha": float("nan")}, "tail probability"),
        ({"alpha": []}, "one number"),
        ({"ci_prob": 95}, "ci_prob"),
        ({"tail": "fat"}, "'model', 'empirical'"),
        ({"interval": "posterior"}, "'asymptotic'"),
        ({"weights": [1.0, 0.0]}, "weights"),
        ({"alpha": 1e-4, "tail": "empirical"}, "too few"),
        ({"draws": True}, "needs a posterior"),
    ],
)
def test_bad_requests_are_refused(fit, options, cause):
    with pytest.raises(br.ArgumentError, match=cause):
        fit.risk(**options)


def test_a_thin_empirical_tail_warns(fit):
    with pytest.warns(br.DataWarning, match="put 2 in the tail"):
        assert fit.risk(0.002, tail="empirical").attrs["flags"] == "thin_tail"


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.4])
def test_the_pareto_fit_is_scipys(shape):
    shortfalls = -np.sort(-stats.genpareto.rvs(shape, size=(5, 200), random_state=1))
    shapes, scales = pareto_estimates(shortfalls, np.full(shortfalls.shape, 1 / 200))
    for row, ours in zip(shortfalls, np.hstack([shapes, scales]), strict=True):
        np.testing.assert_allclose(ours, stats.genpareto.fit(row, floc=0)[::2], atol=3e-4)
