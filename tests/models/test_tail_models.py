import numpy as np
import pytest

import bayesrisk as br
import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")

ALPHA = 0.05


def one_factor(y, p):
    factor, sizes = 0.0, np.log(np.maximum(np.abs(y), 1e-3 * np.sqrt(np.mean(y**2))))
    for value, size in zip(y, sizes - sizes.mean(), strict=True):
        v, e = -p["b"] * p["c"] * np.exp(factor), -p["b"] * np.exp(factor)
        yield -v, -e
        forcing = -((value <= v) * value / ALPHA - e) / e
        factor = p["beta"] * factor + p["gamma"] * forcing + p.get("delta", 0) * size


def two_factor(y, p):
    """In the paper's signs."""
    beta, levels = np.array(p["beta"]), -np.array(p["level"])
    figures = levels
    for value in y:
        yield -figures
        (v, e), hit = figures, value <= figures[0]
        news = np.array(p["a_v"]) * -v * (hit - ALPHA) + np.array(p["a_e"]) * (
            hit * value / ALPHA - e
        )
        figures = (1 - beta) * levels + beta * figures + news


def garch(y, p):
    variance = np.mean(y**2)
    for value in y:
        yield p["b"] * p["c"] * variance**0.5, p["b"] * variance**0.5
        variance = (
            (1 - p["beta"] - p["gamma"]) * np.mean(y**2)
            + p["beta"] * variance
            + p["gamma"] * value**2
        )


def caviar(y, p):
    news = np.where(y < 0, p["gamma_loss"], p["gamma"]) * np.abs(y)
    var = (p["omega"] + news.mean()) / (1 - p["beta"])
    for value in news:
        yield var, var / p["c"]
        var = p["omega"] + p["beta"] * var + value


ONE = {"beta": 0.97, "gamma": -0.01, "b": 2.1, "c": 0.7}
TWO = {"level": [1.5, 2.3], "beta": [0.97, 0.97], "a_v": [0.01, 0.02], "a_e": [0.005, 0.008]}
CASES = [
    (br.OneFactorGAS(ALPHA), ONE, one_factor),
    (br.HybridGAS(ALPHA), ONE | {"delta": 0.02}, one_factor),
    (br.TwoFactorGAS(ALPHA), TWO, two_factor),
    (br.GARCHFZ(ALPHA), ONE | {"beta": 0.9, "gamma": 0.07}, garch),
    (
        br.CAViaR(ALPHA, "asymmetric"),
        {"omega": 0.05, "beta": 0.9, "gamma": 0.05, "gamma_loss": 0.2, "c": 0.7},
        caviar,
    ),
]


@pytest.mark.parametrize(("model", "params", "loop"), CASES, ids=[repr(x[0]) for x in CASES])
def test_paths_follow_the_paper(model, params, loop, returns):
    path = model.fix(returns, params).risk_path()
    expected = np.array([*loop(returns.to_numpy(), params)])
    np.testing.assert_allclose(path[["VaR", "ES"]].to_dataarray().T, expected, rtol=1e-9)
    assert not path["VaR_sd"].any()


def test_the_two_factor_model_keeps_its_order_in_a_crash(returns):
    crossing = TWO | {"a_e": [0.03, 0.0], "a_v": [0.5, 0.5]}
    later = np.tile([-30.0, 0.1, 0.2, -0.1, *[0.3] * 60], 5)
    path = br.TwoFactorGAS(ALPHA).fix(returns, crossing).risk_path(later)
    assert ((path["ES"] >= path["VaR"]) & (path["VaR"] > 0)).all()
    assert (path["ES"] == path["VaR"]).any()


def test_the_search_beats_the_truth_in_any_units():
    y = plain.simulated(plain.GARCH_T | {"mu": 0.0}, 2000, seed=1)
    fit, small = (br.GARCHFZ(ALPHA).fit(y * k) for k in (1, 1e-4))
    es = br.StudentT(6).expected_shortfall(ALPHA)
    truth = {"beta": 0.85, "gamma": 0.1, "b": es, "c": -br.StudentT(6).ppf(ALPHA) / es}
    assert fit.converged
    assert 0 < fit.model.fix(y, truth).loss - fit.loss < 0.02
    table = fit.summary()
    assert (abs(table["estimate"] - list(truth.values())) < 3 * table["std_error"]).all()
    np.testing.assert_allclose(1e4 * small.risk().to_dataarray(), fit.risk().to_dataarray(), 1e-6)
    assert fit.risk()["VaR_lower"] < fit.risk()["VaR"] < fit.risk()["VaR_upper"]
    with pytest.warns(br.ConvergenceWarning):
        assert not br.GARCHFZ(ALPHA).fit(y, maxiter=1).converged


def test_a_constant_caviar_is_the_sample_quantile_with_its_errors():
    y = np.random.default_rng(0).standard_normal(4000)
    risk = br.CAViaR(ALPHA, beta=0, gamma=0).fit(y).risk()
    lowest = np.sort(y)[:200]
    assert [float(risk["VaR"]), float(risk["ES"])] == pytest.approx(
        [-lowest[-1], -lowest.mean()], 5e-3
    )
    # The asymptotic errors of a normal sample's 5% quantile and tail mean.
    assert [float(risk["VaR_sd"]), float(risk["ES_sd"])] == pytest.approx([0.0334, 0.039], rel=0.25)


def test_historical_simulation_is_a_rolling_quantile(returns):
    fit = br.HistoricalSimulation(100).fit(returns[:500])
    path = fit.risk_path(returns, ALPHA)
    expected = returns.rolling(100).apply(lambda x: -np.sort(x)[:5].mean()).shift()
    np.testing.assert_allclose(path["ES"], expected)
    assert float(fit.risk(ALPHA)["VaR"]) == float(path["VaR"][500]) == -np.sort(returns[400:500])[4]


def test_tail_models_refuse_what_they_cannot_do(returns, panel):
    fit = br.OneFactorGAS(ALPHA).fix(returns, ONE)
    for call, message in [
        (lambda: fit.risk(0.01), "alpha=0.05 alone"),
        (lambda: fit.risk(horizon=10), "one period"),
        (lambda: br.GARCHFZ(0.95), "did you mean"),
        (lambda: br.GARCHFZ(0.01).fit(returns[:200]), "violations"),
        (lambda: br.GARCHFZ(ALPHA).fit(panel), "one series"),
    ]:
        with pytest.raises(br.BayesriskError, match=message):
            call()


@pytest.mark.slow
def test_the_quasi_posterior_has_the_spread_of_the_sandwich():
    y = plain.simulated(plain.GARCH_T | {"mu": 0.0}, 4000, seed=1)
    fit, drawn = br.GARCHFZ(ALPHA).fit(y), br.GARCHFZ(ALPHA).sample(y, 500, seed=1)
    np.testing.assert_allclose(drawn.summary()["sd"], fit.summary()["std_error"], rtol=0.25)
    assert abs(drawn.risk()["VaR"] - fit.risk()["VaR"]) < fit.risk()["VaR_sd"]
    assert drawn.risk_path(y[-5:])["VaR"].size == 5
