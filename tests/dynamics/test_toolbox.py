import numpy as np
import pandas as pd
import pytest
from arch import univariate as peer
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.arima_process import ArmaProcess

import bayesrisk as br
import plain
from bayesrisk.parameters.parameter import UNIT_SCALE

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")

GARCH = {"omega": 0.05, "alpha": 0.08, "beta": 0.88}
WITH_ARCH = {
    "EGARCH": (
        br.EGARCH,
        peer.EGARCH(1, 1, 1),
        {"omega": 0.01, "alpha": 0.1, "gamma": -0.1, "beta": 0.9},
    ),
    "APARCH": (
        br.APARCH,
        peer.APARCH(1, 1, 1),
        {"omega": 0.03, "alpha": 0.08, "gamma": 0.5, "beta": 0.9, "delta": 1.3},
    ),
    "TGARCH": (
        br.TGARCH,
        peer.GARCH(1, 1, 1, power=1.0),
        {"omega": 0.03, "alpha": 0.03, "gamma": 0.12, "beta": 0.9},
    ),
    "FIGARCH": (
        lambda **start: br.FIGARCH(100, **start),
        peer.FIGARCH(truncation=100),
        {"omega": 0.05, "alpha": 0.1, "d": 0.5, "beta": 0.45},
    ),
}


def variances(volatility, params, y):
    return br.Model(volatility, mean=br.Zero()).fix(y, params).filter()["volatility"].values ** 2


@pytest.mark.parametrize("name", WITH_ARCH)
def test_paths_are_those_of_arch(name):
    (ours, theirs, params), y = WITH_ARCH[name], plain.sp500().to_numpy()[:1000]
    path = peer.ZeroMean(y, volatility=theirs).fix([*params.values()]).conditional_volatility ** 2
    np.testing.assert_allclose(variances(ours(start=path[0]), params, y), path, rtol=1e-9)


def looped(y, first, step):
    state, path = first, []
    for shock in y:
        path.append(state[0])
        state = step(shock, *state)
    return path


def component(e, h, q):
    later = 0.02 + 0.98 * q + 0.03 * (e * e - h)
    return later + 0.1 * (e * e - q) + 0.7 * (h - q), later


LOOPS = {
    "GQARCH": (
        br.GQARCH(start=1.0),
        GARCH | {"shift": 0.4},
        lambda e, h, _: (0.05 + 0.08 * (e - 0.4) ** 2 + 0.88 * h, 0),
    ),
    "NAGARCH": (
        br.NAGARCH(start=1.0),
        GARCH | {"shift": 0.4},
        lambda e, h, _: (0.05 + 0.08 * (e - 0.4 * h**0.5) ** 2 + 0.88 * h, 0),
    ),
    "IGARCH": (
        br.IGARCH(start=1.0),
        {"omega": 0.01, "alpha": 0.1},
        lambda e, h, _: (0.01 + 0.1 * e * e + 0.9 * h, 0),
    ),
    "component": (
        br.ComponentGARCH(start=1.0),
        {"omega": 0.02, "rho": 0.98, "alpha": 0.1, "beta": 0.7, "long_alpha": 0.03},
        component,
    ),
    "spline": (
        br.SplineGARCH((-1, 0, 2), start=1.0),
        GARCH | {"alpha": [0.15, 0.02, 0.06]},
        lambda e, h, s: (
            0.05 + np.interp(e / s, (-1, 0, 2), (0.15, 0.02, 0.06)) * e * e + 0.88 * h,
            s,
        ),
    ),
}


@pytest.mark.parametrize("name", LOOPS)
def test_paths_are_those_of_a_plain_loop(name, returns):
    (volatility, params, step), y = LOOPS[name], returns.to_numpy()[:250]
    y = y / np.sqrt(np.mean(y**2))
    np.testing.assert_allclose(variances(volatility, params, y), looped(y, (1.0, 1.0), step))


def test_moving_average_is_a_rolling_mean(returns):
    found = variances(br.MovingAverage(20), {}, returns)
    np.testing.assert_allclose(found[20:], (returns**2).rolling(20).mean()[19:-1])


def test_egarch_gives_the_published_estimates_in_any_units():
    fit = br.Model(br.EGARCH()).fit(plain.dem2gbp())
    published = [-0.011679, -0.126339, 0.333056, -0.038458, 0.912654]
    np.testing.assert_allclose(fit.summary()["estimate"], published, atol=1e-3)
    small = br.Model(br.EGARCH()).fit(plain.dem2gbp() / 1e4)
    np.testing.assert_allclose(
        1e4 * small.risk().to_dataarray(), fit.risk().to_dataarray(), rtol=1e-4
    )


def test_aparch_beats_the_optimum_of_arch_in_any_units():
    y = plain.sp500().to_numpy()[:1000]
    theirs = peer.ConstantMean(y, volatility=peer.APARCH(1, 1, 1)).fit(disp="off").params
    model = br.Model(br.APARCH())
    fit, small = model.fit(y), model.fit(y / 100)
    at_theirs = model.fix(y, dict(zip(fit.params, theirs, strict=True)))
    assert fit.converged
    assert 0 <= fit.loglik - at_theirs.loglik < 1
    assert float(100 * small.risk()["VaR_upper"]) == pytest.approx(
        float(fit.risk()["VaR_upper"]), rel=1e-4
    )


def test_mixture_likelihood_and_quantile_follow_a_plain_loop(returns):
    from scipy import stats

    pairs = {
        "omega": np.array([0.05, 0.02]),
        "alpha": np.array([0.05, 0.04]),
        "beta": np.array([0.8, 0.9]),
    }
    fit = br.Model(br.MixtureGARCH(0.2, -0.1), mean=br.Zero()).fix(returns, pairs)
    level, probs = np.mean(returns**2), np.array([0.2, 0.8])
    resting = (pairs["omega"] + pairs["alpha"] * level) / (1 - pairs["beta"])
    parts, square, densities = level * resting / resting.sum(), level, []
    for y in [*returns, -float(fit.risk(0.01)["VaR"])]:
        parts = pairs["omega"] + pairs["alpha"] * square + pairs["beta"] * parts
        law = stats.norm(
            -0.1 * np.array([2, -0.5]) * parts.sum() ** 0.5, (0.99 * parts / probs) ** 0.5
        )
        densities.append(probs @ law.pdf(y))
        square = y * y
    assert fit.loglik == pytest.approx(np.log(densities[:-1]).sum())
    assert probs @ law.cdf(y) == pytest.approx(0.01)


@given(st.lists(st.floats(-0.99, 0.99), min_size=5, max_size=5))
def test_every_point_of_the_box_is_a_stationary_and_invertible_arma(partials):
    space = br.Model(br.ConstantVariance(), mean=br.ARMA(3, 2)).process_for(1).space()
    point = np.round([0, *partials, 1.0], 6)
    entries = space.entries(point[None], UNIT_SCALE)[0]
    process = ArmaProcess.from_coeffs(entries[1:4], entries[4:6])
    assert process.isstationary
    assert process.isinvertible
    np.testing.assert_allclose(space.coordinates(entries, UNIT_SCALE), point, atol=1e-6)


def test_bic_finds_the_order_of_a_moving_average():
    z = np.random.default_rng(0).standard_normal(1001)
    y, model = z[1:] + 0.5 * z[:-1], br.Model(br.ConstantVariance())
    assert br.select_order(model, y, 1, 1).order == (0, 1)
    fit = br.Model(br.ConstantVariance(), mean=br.ARMA(0, 1)).fit(y)
    theta = fit.summary().loc["theta"]
    assert theta["estimate"] == pytest.approx(0.5, abs=0.06)
    assert theta["std_error"] == pytest.approx(np.sqrt(0.75 / 1000), rel=0.15)
    last = (fit.filter()["returns"] - fit.filter()["mean"])[-1]
    expected = [fit.params["mu"] + theta["estimate"] * last, fit.params["mu"]]
    np.testing.assert_allclose(fit.forecast(2)["mean"], expected, atol=1e-10)


def test_a_regression_is_least_squares_and_forecasts_need_their_regressors():
    rng, dates = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=260)
    x = pd.DataFrame({"a": rng.normal(size=260), "b": 100 + 20 * rng.normal(size=260)}, dates)
    y = 0.5 * x["a"] + 0.01 * (x["b"] - 100) + rng.normal(size=260)
    model, design = br.Model(br.ConstantVariance()), np.column_stack([np.ones(260), x])
    fit, slopes = model.fit(y[:250], x=x[:250]), np.linalg.lstsq(design[:250], y[:250])[0]
    np.testing.assert_allclose(
        fit.summary()["estimate"][["mu", "coef[a]", "coef[b]"]], slopes, 1e-5
    )
    expected = 2.3263479 * float(fit.params["sigma2"]) ** 0.5 - design[250:] @ slopes
    np.testing.assert_allclose(fit.risk_path(y[250:], x=x)["VaR"], expected, rtol=1e-5)
    tomorrows = [
        fit.risk(x=x.iloc[250]),
        fit.risk(x=x[["b", "a"]]),
        model.fit(y[:250], x=x).risk(),
        model.fit(y.to_numpy()[:250], x=x.to_numpy()[:251]).risk(),
    ]
    assert [float(risk["VaR"]) for risk in tomorrows] == pytest.approx([expected[0]] * 4, rel=1e-5)
    with pytest.raises(br.DataError, match="coming period"):
        fit.risk()
    with pytest.raises(br.DataError, match="'a' has no finite value for 2020-01-01"):
        model.fit(y, x=x.shift())
    with pytest.raises(br.DataError, match="constant"):
        model.fit(y, x=x.assign(c=1.0))


RECOVERED = {
    "premium": (br.Model(mean=br.InMean()), {"premium": 0.3}),
    "level": (br.Model(br.SplineLevel(knots=2)), {"level": [1.5, -1.0]}),
    "regressors": (
        br.Model(br.VarianceRegressors(columns="b")),
        {"coef": [0.2], "variance_coef": [0.5]},
    ),
}


@pytest.mark.parametrize("name", RECOVERED)
def test_added_terms_are_recovered(name):
    model, own = RECOVERED[name]
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(3001, 2)), columns=["b", "a"])
    extra = {"x": x} if name == "regressors" else {}
    y = model.simulate({"mu": 0.0, **GARCH, **own}, 3000, seed=1, **extra)["returns"]
    fit = model.fit(y, **extra)
    for parameter, truth in own.items():
        error = fit.std_errors()[parameter]
        assert (abs(fit.params[parameter] - truth) < 3 * error).all()
        assert (error < 0.6 * np.abs(truth)).all()


def test_news_impact_is_the_recursion(fit):
    shock, volatility = br.plots.news_impact({"GJR": fit}).axes[0].lines[0].get_data()
    slope = float(fit.params["alpha"]) + float(fit.params["gamma"]) * (shock < 0)
    np.testing.assert_allclose(volatility**2 - volatility[100] ** 2, slope * shock**2, atol=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: br.ARMA(2, 0, phi=[0.7, 0.5]), "not stationary"),
        (lambda: br.ARMA(0, 1, theta=1.2), "outside its range"),
        (lambda: br.NAGARCH(alpha=0.1, beta=0.85, shift=1.0), "persistence"),
        (lambda: br.FIGARCH(d=0.2, alpha=0.1, beta=0.6), "positive"),
        (lambda: br.EGARCH(delta=1.0), "no parameter 'delta'"),
        (lambda: br.Model(br.MixtureGARCH(), br.StudentT()), "own family"),
        (lambda: br.DCC(br.MixtureGARCH()), "inside another"),
        (lambda: br.SplineGARCH(knots=(1, 0)), "rising"),
    ],
)
def test_bad_parts_are_refused(build, message):
    with pytest.raises(br.BayesriskError, match=message):
        build()


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [br.EGARCH(), br.NAGARCH()], ids=repr)
def test_posteriors_do_not_depend_on_the_units(volatility, returns):
    model = br.Model(volatility, br.StudentT())
    one, other = (
        model.sample(returns * k, 500, seed=1).risk().to_dataarray() / k for k in (1, 1e-2)
    )
    np.testing.assert_allclose(one, other, rtol=1e-5)
    assert float(one[0]) == pytest.approx(float(model.fit(returns).risk()["VaR"]), rel=0.04)


EVERY_PART = [
    *(br.Model(x(), br.StudentT()) for x in (br.APARCH, br.TGARCH, br.GQARCH, br.IGARCH)),
    *(br.Model(x(), br.StudentT()) for x in (br.ComponentGARCH, br.SplineGARCH, br.SplineLevel)),
    br.Model(br.FIGARCH(50), br.StudentT()),
    br.Model(br.MovingAverage(30), br.StudentT()),
    br.Model(br.MixtureGARCH()),
    br.Model(br.VarianceRegressors(br.EGARCH(), "b"), br.StudentT(), br.InMean(base=br.ARMA(2, 0))),
]
OTHER_METHODS = ["sequential", "log-ls", "adaptive", "efficient-mm", "log-lad", "stepwise", "map"]


@pytest.mark.slow
@pytest.mark.sweep("APARCH", "MixtureGARCH", "VarianceRegressors")
@pytest.mark.filterwarnings("ignore::bayesrisk.SamplingWarning")
@pytest.mark.parametrize(
    "case", range(len(EVERY_PART)), ids=[repr(x.volatility) for x in EVERY_PART]
)
def test_every_part_is_fitted_sampled_simulated_and_saved(case, returns, tmp_path):
    model, x = EVERY_PART[case], np.random.default_rng(0).normal(size=(1002, 2))
    extra = {"x": pd.DataFrame(x, columns=["a", "b"])} if isinstance(model.mean, br.InMean) else {}
    fit = model.fit(returns, **extra)
    usual, other = fit.risk(0.05), model.fit(returns, OTHER_METHODS[case % 7], **extra)
    drawn = model.sample(returns, 100, 2, seed=1, tune=150, **extra)
    for result in (other, drawn):
        assert float(result.risk(0.05)["VaR"]) == pytest.approx(float(usual["VaR"]), rel=0.25)
    assert 1.2 < fit.risk(0.05, horizon=2, interval="none", paths=4000)["VaR"] / usual["VaR"] < 1.65
    fit.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").risk(0.05).identical(usual)


@pytest.mark.slow
def test_a_variance_with_its_own_units_serves_as_a_margin(panel):
    fit = br.Model(br.CCC(br.EGARCH())).fit(panel / 100, "stepwise")
    alone = br.Model(br.EGARCH()).fit(panel.iloc[:, 1] / 100)
    joint = fit.model.fit(panel / 100)
    assert float(fit.params["omega"][1]) == pytest.approx(float(alone.params["omega"]), rel=1e-3)
    assert 0 < joint.loglik - fit.loglik < 20
