import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

import bayesrisk as br
import plain
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.specification.nesting import mixture_degrees
from bayesrisk.specification.student import conditions

STATIC = br.Model(br.ConstantVariance())


def test_static_normality_tests_are_jarque_bera_and_mardia(panel):
    y = np.random.default_rng(0).standard_t(9, 1000)
    table = STATIC.fit(y).normality_test()["statistic"]
    assert float(table.sel(test="supremum")) == pytest.approx(stats.jarque_bera(y).statistic)
    centred = (panel - panel.mean()).to_numpy()
    squares = (centred @ np.linalg.inv(np.cov(centred.T, ddof=0)) * centred).sum(1)
    dim = panel.shape[1]
    mardia = len(panel) * ((squares**2).mean() - dim * (dim + 2)) ** 2 / (8 * dim * (dim + 2))
    table = STATIC.fit(panel).normality_test()["statistic"]
    assert float(table.sel(test="kurtosis")) == pytest.approx(mardia, rel=1e-6)


def test_thin_tails_do_not_count_in_the_one_sided_test():
    table = STATIC.fit(np.random.default_rng(0).uniform(-1, 1, 1000)).normality_test()
    skewness = float(table["statistic"].sel(test="skewness"))
    expected = (stats.chi2.sf(skewness, 1) + stats.chi2.sf(skewness, 2)) / 2
    assert float(table["pvalue"].sel(test="kuhn_tucker")) == pytest.approx(expected)
    assert table["pvalue"].sel(test="supremum") < 1e-6


def test_the_student_conditions_have_the_variances_of_propositions_4_and_7():
    eta, dim = 0.125, 3
    model = br.Model(br.ConstantVariance(sigma2=np.eye(dim)), br.StudentT(8), br.Zero())
    y = br.StudentT(8).rvs(100, dim, seed=0)
    variance = conditions(Linearised(model.process_for(dim), np.empty(0), y))[1].diagonal() / 100
    wide = 1 + (dim + 2) * eta
    assert variance[0] == pytest.approx(2 * (dim + 2) / ((1 - 2 * eta) * wide))
    kurtosis = 8 * dim * (dim + 2) * eta**2 / ((1 - 4 * eta) ** 2 * wide * (1 + (dim - 2) * eta))
    assert variance[-1] == pytest.approx(kurtosis)


@pytest.mark.parametrize("nu", [3.0, 9.0])
@pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")
@pytest.mark.slow
def test_student_tests_keep_their_size(nu):
    model, rng = br.Model(br.ConstantVariance(), br.StudentT()), np.random.default_rng(1)
    tables = [model.fit(rng.standard_t(nu, 1000)).student_t_test() for _ in range(200)]
    rates = np.mean([table["pvalue"] < 0.1 for table in tables], axis=0)
    assert 0.05 < rates[2] < 0.16
    assert rates.max() < 0.16


def test_student_tests_see_skewness_and_short_tails():
    skewed = STATIC.fit(br.SkewT(8, -0.3).rvs(1000, seed=1)).student_t_test()
    assert skewed["pvalue"].sel(test=["skewness", "joint", "kuhn_tucker"]).max() < 1e-4
    laplace = STATIC.fit(np.random.default_rng(2).laplace(size=1000))
    table = laplace.student_t_test(bootstrap=99, seed=1)
    assert table["pvalue"].sel(test="kurtosis_one_sided") <= 0.02
    assert table["pvalue"].sel(test="skewness") > 0.05
    assert table.identical(laplace.student_t_test(bootstrap=99, seed=1))


def test_diagnose_agrees_with_statsmodels_and_scipy(fit, returns):
    table, z = fit.diagnose(lags=5), fit.filter()["residual"].values
    uniforms = plain.innovation_law({"nu": float(fit.params["nu"])}).cdf(z)
    np.testing.assert_allclose(fit.pit(), uniforms, rtol=1e-9)
    expected = {
        "ljung_box": acorr_ljungbox(z, [5])["lb_pvalue"].item(),
        "ljung_box_squared": acorr_ljungbox(z**2, [5])["lb_pvalue"].item(),
        "arch_lm": het_arch(z, 5)[1],
        "pit_uniform": stats.kstest(uniforms, "uniform").pvalue,
    }
    assert table["pvalue"].sel(test=list(expected)).values == pytest.approx([*expected.values()])
    assert table["pvalue"].sel(test="normality_supremum") < 1e-6
    missed = STATIC.fit(returns).diagnose()["pvalue"]
    assert missed.sel(test=["arch_lm", "sign_bias_joint"]).max() < 0.01


def test_a_portfolio_has_its_own_transform(panel_fit):
    path = panel_fit.risk_path(alpha=0.05, weights="equal", interval="none")
    below = panel_fit.pit(weights="equal") < 0.05
    assert (below == (path["returns"] < -path["VaR"])).all()
    figure = br.plots.pit_discrepancy({"DCC": panel_fit}, weights="equal")
    assert np.abs(figure.axes[0].lines[-1].get_ydata()).max() < 0.05


@pytest.mark.parametrize(
    ("small", "large", "degrees"),
    [
        (br.Model(), br.Model(innovations=br.StudentT()), (0, 1)),
        (br.Model(), br.Model(innovations=br.GH()), (1, 2)),
        (br.Model(), br.Model(innovations=br.DSMN()), None),
        (br.Model(), br.Model(br.GJR(), br.GED()), (2,)),
        (br.Model(), br.Model(br.GARCH(2, 1)), (0, 1)),
        (br.Model(mean=br.Zero()), br.Model(), (1,)),
        (br.Model(innovations=br.StudentT()), br.Model(innovations=br.GH()), (1, 2)),
        (br.Model(innovations=br.StudentT()), br.Model(innovations=br.GH(b=0)), (0, 1)),
        (br.Model(innovations=br.StudentT()), br.Model(innovations=br.AsymmetricT()), (1,)),
        (br.Model(innovations=br.StudentT(5)), br.Model(innovations=br.SkewT()), (2,)),
        (br.Model(innovations=br.NIG()), br.Model(innovations=br.GH()), (1,)),
        (br.Model(innovations=br.AsymmetricT()), br.Model(innovations=br.GH()), (0, 1)),
    ],
)
def test_the_mixture_follows_from_the_nesting(small, large, degrees):
    assert mixture_degrees(small.process_for(1), large.process_for(1))[0] == degrees


def test_likelihood_ratio_on_the_boundary():
    y = np.random.default_rng(4).standard_t(25, 1000)
    small, large = STATIC.fit(y), br.Model(br.ConstantVariance(), br.StudentT()).fit(y)
    ratio = 2 * (stats.t.logpdf(y, *stats.t.fit(y)).sum() - small.loglik)
    exact = br.likelihood_ratio_test(small, large)
    assert float(exact["pvalue"]) == pytest.approx(stats.chi2.sf(ratio, 1) / 2, rel=1e-3)
    simulated = br.likelihood_ratio_test(small, large, bootstrap=99, seed=1)
    assert float(simulated["pvalue"]) == pytest.approx(float(exact["pvalue"]), abs=0.07)
    with pytest.raises(br.ArgumentError, match="nested"):
        br.likelihood_ratio_test(large, small)
    with pytest.raises(br.DataError, match="different returns"):
        br.likelihood_ratio_test(STATIC.fit(y[1:]), large)
