"""Both kinds of estimation risk in one table, their split, and the volatility's band."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayesrisk as br

Z = stats.norm.ppf(0.975)
CONSTANT = br.Model(br.ConstantVariance(), mean=br.Zero())


def test_one_fit_stands_under_several_intervals(fit, posterior):
    results = {
        "hessian": (fit, {"interval": "hessian"}),
        "sandwich": (fit, {"interval": "sandwich"}),
        "empirical": (fit, {"tail": "empirical"}),
        "posterior": posterior,
    }
    table = br.compare_risk(results, ci_prob=0.9, split=True)
    assert list(table["interval"].values) == ["hessian", "sandwich", "asymptotic", "posterior"]
    assert table["VaR_upper"][1] == fit.risk(ci_prob=0.9)["VaR_upper"]
    parts = table["VaR_dynamics_sd"] ** 2 + table["VaR_shape_sd"] ** 2 + 2 * table["VaR_covariance"]
    np.testing.assert_allclose(parts, table["VaR_sd"] ** 2, rtol=1e-4)
    # Under the right family, both kinds of inference split the error alike.
    for name in ("VaR_dynamics_sd", "VaR_shape_sd"):
        assert table[name][3] == pytest.approx(float(table[name][0]), rel=0.2)
    assert table["VaR_shape_sd"][2] > 1.5 * table["VaR_shape_sd"][1]
    assert len(br.plots.compare_risk(table).axes) == 3
    assert len(br.plots.risk_uncertainty(results).axes[0].get_legend().texts) == 4
    plt.close("all")
    with pytest.raises(br.ArgumentError, match="intervals"):
        br.compare_risk({"a": (fit, {"intervals": "none"})})


def test_options_that_differ_are_labelled_by_method(fit):
    table = br.compare_risk({"a": (fit, {"horizon": 2, "ci_prob": 0.5}), "b": fit}, seed=1)
    assert table["horizon"].values.tolist() == [2, 1]
    assert table["ci_prob"].values.tolist() == [0.5, 0.95]


def test_the_hessians_interval_of_a_normal_variance_is_the_textbooks(returns):
    fit, n = CONSTANT.fit(returns), len(returns)
    textbook, robust = (fit.risk(interval=name) for name in ("hessian", "sandwich"))
    assert textbook["VaR_sd"] == pytest.approx(float(textbook["VaR"]) / np.sqrt(2 * n), rel=1e-5)
    excess = np.sqrt((np.mean(returns**4) / np.mean(returns**2) ** 2 - 1) / 2)
    assert robust["VaR_sd"] == pytest.approx(excess * float(textbook["VaR_sd"]), rel=1e-5)


def test_the_split_is_the_delta_method_on_each_factor(returns):
    fit = br.Model(br.ConstantVariance(), br.StudentT(), br.Zero()).fit(returns)
    sigma, nu = np.sqrt(float(fit.params["sigma2"])), float(fit.params["nu"])

    def quantile(nu):
        return stats.t.ppf(0.99, nu) * np.sqrt((nu - 2) / nu)

    by_nu = sigma * (quantile(nu + 1e-5) - quantile(nu - 1e-5)) / 2e-5
    slopes = -3 * np.array([quantile(nu) / (2 * sigma), by_nu])
    expected = fit.cov().values * np.outer(slopes, slopes)
    split = fit.variance_split(weights=-3)
    assert split["VaR_dynamics_sd"] ** 2 == pytest.approx(expected[0, 0], rel=1e-3)
    assert split["VaR_shape_sd"] ** 2 == pytest.approx(expected[1, 1], rel=1e-3)
    assert split["VaR_covariance"] == pytest.approx(expected[0, 1], rel=1e-3)


def test_a_constant_volatilitys_band_is_that_of_its_variance(returns):
    fit = CONSTANT.fit(returns)
    path = fit.filter(ci_prob=0.95, weights=-2)
    relative_error = float(fit.std_errors()["sigma2"] / fit.params["sigma2"]) / 2
    expected = path["volatility"] * np.exp(Z * relative_error)
    np.testing.assert_allclose(path["volatility_upper"], expected, rtol=1e-6)
    assert "volatility_upper" not in fit.filter()


def test_the_bands_are_the_quantiles_of_the_draws(fit, posterior):
    bayes, ml = (result.filter(ci_prob=0.9, draws=True) for result in (posterior, fit))
    assert bayes["volatility_draws"].shape == (4, 1000, 1000)
    for path, tolerance in ((bayes, 1e-4), (ml, 0.1)):
        upper = path["volatility_draws"].quantile(0.95, ["chain", "draw"])
        np.testing.assert_allclose(path["volatility_upper"], upper, rtol=tolerance)
        assert np.median(abs(path["volatility_upper"] / upper - 1)) < tolerance / 5
    assert len(br.plots.volatility({"ML": fit, "Bayes": posterior}).axes[0].collections) == 2
    plt.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")
@pytest.mark.parametrize("kind", ["DCC", "Ensemble", "Aggregated", "Copula"])
def test_every_kind_has_a_band_for_each_asset(kind, panel):
    margin, table = br.Model(), panel.assign(cash=0.0)
    model = {
        "DCC": br.Model(br.DCC()),
        "Ensemble": br.Ensemble({"dcc": br.Model(br.DCC()), "alone": br.Aggregated(margin)}),
        "Aggregated": br.Aggregated(margin),
        "Copula": br.Copula(margin, "normal"),
    }[kind]
    path = model.fit(table[:900]).filter(table[900:], ci_prob=0.95)
    alone = margin.fit(panel.iloc[:900, 0]).filter(panel.iloc[900:, 0], ci_prob=0.95)
    np.testing.assert_allclose(path["volatility_upper"][:, 0], alone["volatility_upper"], rtol=0.15)
    assert not path["volatility_upper"].sel(asset="cash").any()
    assert (path["volatility_lower"] <= path["volatility"]).all()
