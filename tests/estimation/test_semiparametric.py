import numpy as np
import pytest
from scipy import optimize, stats

import bayesrisk as br
import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")

MODEL = br.Model(mean=br.Zero())
TRUTH = {"omega": 0.1, "alpha": 0.15, "beta": 0.75}
TAILS = ("standardised", "el", "hill", "gpd")


def in_standard_units(fit, alpha, **options):
    normal = fit.risk(0.05, tail="empirical", interval="none")
    z = fit.filter()["residual"].values
    volatility = -float(normal["VaR"] + fit.params.get("mu", 0)) / np.sort(z)[len(z) // 20 - 1]
    risk = fit.risk(alpha, **options)
    return z, [float(risk[name] + fit.params.get("mu", 0)) / volatility for name in ("VaR", "ES")]


def test_standardised_and_weighted_tails_follow_their_definitions(fit):
    z, found = in_standard_units(fit, 0.02, tail="standardised")
    lowest = np.sort(stats.zscore(z))[:20]
    assert found == pytest.approx([-lowest[-1], -lowest.mean()])
    z, moments = np.sort(z), np.column_stack([np.sort(z), np.sort(z) ** 2 - 1])
    tilt = optimize.root(lambda x: moments.T @ (1 / (1 + moments @ x)), [0, 0]).x
    cumulative = np.cumsum(1 / (1 + moments @ tilt)) / len(z)
    shortfall = -np.diff(np.minimum(cumulative, 0.02), prepend=0) @ z / 0.02
    expected = [-z[np.searchsorted(cumulative, 0.02)], shortfall]
    assert in_standard_units(fit, 0.02, tail="el")[1] == pytest.approx(expected)


def test_extreme_value_tails_follow_hill_and_scipy(fit):
    z, found = in_standard_units(fit, 0.0005, tail="hill", threshold=50)
    losses = np.sort(-z)[::-1]
    shape = np.log(losses[:50] / losses[50]).mean()
    quantile = losses[50] * (0.05 / 0.0005) ** shape
    assert found == pytest.approx([quantile, quantile / (1 - shape)])
    shape, _, scale = stats.genpareto.fit(losses[:100] - losses[100], floc=0)
    law = stats.genpareto(shape, losses[100], scale)
    expected = [law.isf(0.1), law.expect(lb=law.isf(0.1), conditional=True)]
    assert in_standard_units(fit, 0.01, tail="gpd", threshold=0.1)[1] == pytest.approx(
        expected, 1e-3
    )
    both = fit.risk([0.01, 0.1], tail="gpd")
    assert float(both["ES"][1]) == pytest.approx(float(fit.risk(0.1, tail="gpd")["ES"]))
    with pytest.raises(br.ArgumentError, match="more than alpha"):
        fit.risk(0.05, tail="gpd", threshold=20)


def spread_and_stated(replications, summarise, family=br.StudentT(8)):  # noqa: B008
    found = []
    for seed in range(replications):
        data = br.Model(innovations=family, mean=br.Zero()).simulate(TRUTH, 2001, seed)
        found.append(summarise(data["returns"].values[:-1], float(data["volatility"][-1])))
    estimates, stated = np.moveaxis(found, 1, 0)
    return estimates.mean(0), estimates.std(0), np.sqrt((stated**2).mean(0))


@pytest.mark.slow
def test_the_intervals_of_every_tail_count_both_steps():
    def summarise(y, volatility):
        fit = MODEL.fit(y, "qml")
        risks = [fit.risk(0.025, tail=tail) / volatility for tail in TAILS]
        return [[[x[name + end] for name in ("VaR", "ES")] for x in risks] for end in ("", "_sd")]

    mean, spread, stated = spread_and_stated(200, summarise)
    np.testing.assert_allclose(stated, spread, rtol=0.2)
    truth = [-br.StudentT(8).ppf(0.025), br.StudentT(8).expected_shortfall(0.025)]
    np.testing.assert_allclose(mean, [truth] * 4, rtol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["log-ls", "log-lad", "adaptive"])
def test_estimators_state_their_own_spread(method):
    def summarise(y, volatility):
        fit = MODEL.fit(y, method)
        table, risk = fit.summary(), fit.risk(0.05) / volatility
        return [table["estimate"]["alpha"], risk["VaR"]], [
            table["std_error"]["alpha"],
            risk["VaR_sd"],
        ]

    mean, spread, stated = spread_and_stated(150, summarise)
    np.testing.assert_allclose(mean, [0.15, -br.StudentT(8).ppf(0.05)], rtol=0.08)
    np.testing.assert_allclose(stated, spread, rtol=0.25)


@pytest.mark.parametrize(("method", "power"), [("log-ls", 2), ("log-lad", 1)])
def test_log_estimators_minimise_their_criterion_and_skip_zeros(method, power):
    y = plain.simulated(TRUTH | {"nu": 3.0}, 2000, seed=2)
    y[::25] = 0
    fit = MODEL.fit(y, method)

    def criterion(x):
        params = dict(zip(TRUTH, np.abs(x), strict=True))
        gaps = np.log(y[y != 0] ** 2 / plain.variances(y, params)[:-1][y != 0])
        return np.mean(np.abs(gaps - (np.mean if power == 2 else np.median)(gaps)) ** power)

    ours = fit.summary()["estimate"].to_numpy()
    assert all(
        criterion(ours) < criterion(ours * (1 + x))
        for x in 0.1 * np.vstack([np.eye(3), -np.eye(3)])
    )
    assert np.mean(fit.filter()["residual"] ** 2) == pytest.approx(1, abs=0.02)
    assert fit.risk().attrs["tail"] == "empirical"


def test_the_adaptive_step_gains_where_the_density_is_far_from_normal():
    data = br.Model(innovations=br.SkewT(5, -0.7), mean=br.Zero()).simulate(TRUTH, 2000, seed=3)
    adaptive, gaussian = (
        MODEL.fit(data["returns"], x).summary().loc["beta"] for x in ("adaptive", "qml")
    )
    assert adaptive["std_error"] < 0.75 * gaussian["std_error"]
    assert abs(adaptive["estimate"] - 0.75) < 2.5 * adaptive["std_error"]


@pytest.mark.parametrize("tail", TAILS)
def test_a_posterior_weights_its_residuals(tail, fit, posterior):
    ours, point = posterior.risk(0.025, tail=tail), fit.risk(0.025, tail=tail)
    for name in ("VaR", "ES"):
        assert abs(ours[name] - point[name]) < 0.6 * point[f"{name}_sd"]
        assert abs(ours[f"{name}_predictive"] / ours[name] - 1) < 0.05
    assert 0.7 < ours["VaR_sd"] / point["VaR_sd"] < 1.5


def test_portfolios_take_every_tail(panel_fit):
    plain_tail = panel_fit.risk(0.025, "equal", tail="empirical")
    for tail in TAILS:
        risk = panel_fit.risk(0.025, "equal", tail=tail)
        assert abs(risk["VaR"] - plain_tail["VaR"]) < 1.5 * plain_tail["VaR_sd"]
        assert 0.5 < risk["VaR_sd"] / plain_tail["VaR_sd"] < 1.5


def test_threshold_plots_show_the_estimates(fit):
    losses = np.sort(-fit.filter()["residual"].values)[::-1]
    counts, shapes = br.plots.hill(fit).axes[0].lines[0].get_data()
    assert shapes[-1] == pytest.approx(np.log(losses[: counts[-1]] / losses[counts[-1]]).mean())
    thresholds, means = br.plots.mean_excess(fit).axes[0].lines[0].get_data()
    assert means[3] == pytest.approx(losses[losses > thresholds[3] + 1e-9].mean() - thresholds[3])


def test_hill_warns_away_from_the_far_tail(fit):
    with pytest.warns(br.BayesriskWarning, match="far tail"):
        risk = fit.risk(0.1, tail="hill")
    assert "wide_tail" in risk.attrs["flags"]
    assert risk["ES"] > 1.1 * fit.risk(0.1, tail="empirical")["ES"]
