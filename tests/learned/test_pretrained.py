"""The pretrained variance, against a plain loop, and with everything that a variance part does."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
import plain

MODEL = br.Model(br.Pretrained(), br.StudentT(), br.Zero())
PARAMS = {"log_scale": 0.03, "leverage": 0.1, "nu": 6.0}
RECORD = json.loads(br.Pretrained().learned.text)


@cache
def nasdaq():
    from arch.data import nasdaq

    prices = nasdaq.load()[-1001:]
    return br.to_returns(prices), br.range_variance(prices)


def rates(*half_lives):
    return 1 - 0.5 ** (1 / np.array(half_lives))


def plain_volatilities(y, params):
    """Of each date and the next, from the manual's formula and the numbers in the shipped file."""
    weights = {name: np.array(values) for name, values in RECORD["weights"].items()}
    first, shock_rates = np.abs(y).mean(), rates(1, 3, 10, 30, 120)
    sizes, shocks, squares = np.full(7, first), np.zeros(5), np.full(3, 1.8 * first**2)
    traits, last, before, count, volatilities = np.zeros(14), 0.0, 0.0, 5, []
    for value in [*y, 0.0]:
        usual = 0.3 * (sizes[2] + sizes[3]) + 0.2 * (sizes[4] + sizes[5])
        levels = np.tanh(np.log(sizes / usual) / 2)
        trends = np.sin(np.arctan(shocks / usual / np.sqrt(shock_rates) / 3))
        trend = trends[1] + trends[2]
        spreads = np.tanh(np.log(squares / 1.8 / usual**2) / 2)
        fast = levels[0] + levels[1]
        singles = [last, abs(last), before, abs(before), 100 / (100 + count)]
        singles += [traits[0] * trend, traits[1] * fast]
        features = np.concatenate([levels, trends, spreads, traits, singles])
        hidden = np.sin(np.arctan(features @ weights["inner"] + weights["inner_bias"]))
        shared = weights["bias"] + features @ weights["direct"] + hidden @ weights["outer"]
        volatility = usual * np.exp(shared + params["log_scale"] - params["leverage"] * trend)
        volatilities.append(min(volatility, max(5 * sizes[6], 1.2 * sizes[1])))

        count += 1
        capped = value / np.hypot(1, value / usual / 10)
        before, last = last, value / np.hypot(value, 4 * usual)
        surprise, kurtosis = abs(last) - 0.22, last**4 - 0.02
        jump = (capped**2 / (capped**2 + 25 * (squares[1] + 1e-6 * usual**2))) ** 2 - 0.01
        news = [surprise * x for x in (trend, fast, levels[3] - levels[5], before)]
        news += [last, before * last, last**3, kurtosis, jump, surprise]
        news += [min(abs(value) / usual, 0.15) - 0.14, abs(levels[2] - levels[5]) - 0.13]
        news += [surprise * trend, kurtosis]
        traits += rates(*[700] * 12, 70, 70) * (np.array(news) - traits)
        sizes += np.maximum(rates(1.5, 4, 10, 25, 70, 200, 700), 1 / count) * (abs(capped) - sizes)
        shocks += shock_rates * (capped - shocks)
        squares += np.maximum(rates(3, 15, 100), 1 / count) * (capped**2 - squares)
    return np.array(volatilities)


@pytest.fixture(scope="module")
def mode(returns):
    return MODEL.fit(returns, "map")


@pytest.mark.core
def test_volatility_likelihood_and_var_match_a_plain_loop(returns):
    fixed, expected = MODEL.fix(returns, PARAMS), plain_volatilities(returns.values, PARAMS)
    law = plain.innovation_law(PARAMS)
    np.testing.assert_allclose(fixed.filter()["volatility"], expected[:-1], rtol=1e-9)
    terms = law.logpdf(returns / expected[:-1]) - np.log(expected[:-1])
    assert fixed.loglik == pytest.approx(terms.sum(), rel=1e-10)
    assert float(fixed.risk(0.01)["VaR"]) == pytest.approx(-expected[-1] * law.ppf(0.01))


def test_it_follows_a_volatility_that_it_has_never_seen(mode, returns):
    truth = np.sqrt(plain.variances(returns, plain.GJR_T)[:-1])
    errors = np.log(mode.filter()["volatility"].values / truth)[100:]
    smoothed = np.sqrt((returns**2).ewm(alpha=0.06).mean().shift().values)
    errors_of_an_ewma = np.log(smoothed / truth)[100:]
    assert np.mean(errors**2) < np.mean(errors_of_an_ewma**2) < np.log(truth).var() / 2


@given(st.floats(-12, 12))
def test_figures_follow_the_units(mode, returns, power):
    names = ["VaR", "VaR_lower", "ES_upper"]
    scaled = MODEL.fit(returns * 10**power, "map").risk()[names].to_array()
    np.testing.assert_allclose(scaled, 10**power * mode.risk()[names].to_array(), rtol=1e-5)


def test_an_interval_has_the_doubt_about_the_weights_when_nothing_else_is_unknown(returns):
    held = br.Model(br.Pretrained(log_scale=0, leverage=0), br.StudentT(6), br.Zero())
    doubt, risk = RECORD["weights"]["doubt"], held.fit(returns).risk(0.01)
    assert 0.01 < doubt < 0.05
    assert float(risk["VaR_sd"] / risk["VaR"]) == pytest.approx(doubt)
    assert float(risk["VaR_upper"] / risk["VaR"]) == pytest.approx(1 + 1.96 * doubt, rel=1e-4)


@pytest.mark.slow
def test_a_posterior_adds_that_doubt_to_the_spread_of_its_draws(mode, returns):
    posterior = MODEL.sample(returns, 300, seed=1, method="laplace")
    risk, draws = posterior.risk(0.01), posterior.idata["posterior"]
    at_zero = plain_volatilities(returns.values, {"log_scale": 0, "leverage": 0})[-1]
    trend = np.log(
        at_zero / plain_volatilities(returns.values, {"log_scale": 0, "leverage": 1})[-1]
    )
    nu = draws["nu"].values
    quantiles = -stats.t.ppf(0.01, nu) * np.sqrt(1 - 2 / nu)
    by_draw = at_zero * np.exp(draws["log_scale"] - draws["leverage"] * trend).values * quantiles
    expected = np.hypot(by_draw.std(), RECORD["weights"]["doubt"] * np.median(by_draw))
    assert float(risk["VaR_sd"]) == pytest.approx(expected, rel=0.01)
    assert float(mode.risk(0.01)["VaR_sd"]) == pytest.approx(expected, rel=0.2)


def test_sixty_days_give_a_sound_var_on_both_sides(returns):
    truth = np.sqrt(plain.variances(returns, plain.GJR_T))
    quantile = -plain.innovation_law(plain.GJR_T).ppf(0.01)
    for end in range(60, 1000, 120):
        fit = MODEL.fit(returns[end - 60 : end], "map")
        for side in (1, -1):
            ratio = float(fit.risk(0.01, weights=side)["VaR"]) / (quantile * truth[end])
            assert 0.6 < ratio < 1.6


@pytest.mark.slow
def test_paths_stay_near_their_start_for_250_days(mode):
    variances = mode.forecast(250)["variance"].values
    assert variances.min() / variances[0] > 0.4 and variances.max() / variances[0] < 3


@pytest.mark.slow
def test_a_range_sharpens_it_in_any_units_and_may_be_missing():
    y, ranges = nasdaq()
    params = PARAMS | {"log_scale": 0}
    without, with_ranges = MODEL.fix(y, params), MODEL.fix(y, params, realised=ranges)
    assert with_ranges.loglik > without.loglik + 2
    assert MODEL.fix(y, params, realised=1e6 * ranges).loglik == pytest.approx(with_ranges.loglik)
    with plain.tolerating(br.DataWarning):
        stopped = MODEL.fix(y, params, realised=ranges[:500])
    ratios = (stopped.filter()["volatility"] / without.filter()["volatility"])[550:]
    assert np.abs(np.log(ratios)).mean() < 2 * RECORD["weights"]["doubt"]


def test_a_file_carries_the_weights_that_were_used(returns, tmp_path):
    changed = RECORD | {"weights": RECORD["weights"] | {"bias": RECORD["weights"]["bias"] + 0.1}}
    (tmp_path / "weights.json").write_text(json.dumps(changed))
    model = br.Model(br.Pretrained(br.load(tmp_path / "weights.json")), br.StudentT(), br.Zero())
    model.fix(returns, PARAMS).save(tmp_path / "fit.nc")
    (tmp_path / "weights.json").unlink()
    ratio = br.load(tmp_path / "fit.nc").risk()["VaR"] / MODEL.fix(returns, PARAMS).risk()["VaR"]
    assert float(ratio) == pytest.approx(np.exp(0.1))


@pytest.mark.slow
def test_other_frequencies_are_flagged(returns):
    weekly = returns.set_axis(pd.date_range("2000-01-07", periods=len(returns), freq="W-FRI"))
    with pytest.warns(br.DataWarning, match="weekly, but .* daily"):
        fit = MODEL.fit(weekly[:700])
    assert "other_frequency" in fit.risk().attrs["flags"]
    assert br.backtest(weekly, fit.risk_path(weekly[700:])).attrs["flags"].startswith("other_freq")


def test_a_shock_beyond_what_it_responds_to_is_flagged(returns):
    crashed = returns.where(returns.index != returns.index[-3], -30.0)
    with pytest.warns(br.DataWarning, match=f"{returns.index[-3]:%Y-%m-%d} is over 15 times"):
        assert "large_shock" in MODEL.fix(crashed, PARAMS).risk().attrs["flags"]


def test_a_short_sample_without_the_prior_is_flagged(returns):
    with pytest.warns(br.DataWarning, match="method='map'"), plain.tolerating():
        assert "short_sample" in MODEL.fit(returns[:60]).flags


def test_regimes_refuse_it():
    with pytest.raises(br.ArgumentError, match="simple part such as GJR"):
        br.RegimeSwitching(br.Pretrained())


@pytest.mark.slow
def test_a_margin_of_a_dcc_is_the_part_on_its_own(panel):
    fit = br.Model(br.DCC(br.Pretrained()), mean=br.Zero()).fit(panel, "stepwise")
    for asset in panel:
        params = plain.by_name(fit.params[["log_scale", "leverage"]].sel(asset=asset))
        expected = plain_volatilities(panel[asset].values, params)[:-1]
        np.testing.assert_allclose(fit.filter()["volatility"].sel(asset=asset), expected, rtol=1e-8)


@pytest.mark.slow
def test_many_quick_refits_give_what_single_fits_give(returns):
    rolled = br.rolling(MODEL, returns[:520], 500, method="map")
    alone = MODEL.fit(returns[19:519], "map").risk()
    for name in ("VaR", "VaR_lower", "ES_sd"):
        assert float(rolled[name][-1]) == pytest.approx(float(alone[name]), rel=1e-4)
