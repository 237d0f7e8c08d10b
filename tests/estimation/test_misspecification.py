"""The estimators' limits under a wrong family, against quadrature and a long sample."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesrisk as br

TRUTH = br.DSMN(0.1, 0.2)


@pytest.fixture(scope="module")
def table():
    return br.asymptotic_bias(br.StudentT(), TRUTH)


def test_the_limits_of_a_t_are_those_of_plain_quadrature(table):
    z, large = np.linspace(-30, 30, 6001), 1 / (0.1 + 0.9 * 0.2)
    laws = stats.norm(0, np.sqrt(large)), stats.norm(0, np.sqrt(0.2 * large))
    density = 0.1 * laws[0].pdf(z) + 0.9 * laws[1].pdf(z)

    def law(nu, scale=1.0):
        return stats.t(nu, scale=scale * np.sqrt((nu - 2) / nu))

    def loss(point):
        return -density @ law(*point).logpdf(z)

    options = {"method": "Nelder-Mead", "tol": 1e-9}
    for method, start in (("sequential", [6.0]), ("ml", [6.0, 1.0])):
        point = optimize.minimize(loss, start, **options).x
        row = table.sel({"method": method})
        assert row["limit"].item() == pytest.approx(point[0], rel=1e-4)
        assert row["VaR"].item() == pytest.approx(law(*point).ppf(0.99), rel=1e-4)
    excess_kurtosis = density @ z**4 / density.sum() - 3
    assert table["limit"].sel({"method": "gmm"}).item() == pytest.approx(4 + 6 / excess_kurtosis)
    true_var = table["true_VaR"].item()
    assert 0.1 * laws[0].sf(true_var) + 0.9 * laws[1].sf(true_var) == pytest.approx(0.01)


def test_the_right_family_has_no_bias_and_a_missing_moment_no_limit():
    table = br.asymptotic_bias(br.StudentT(), br.StudentT(), dim=3, nu=[3.5, 9])
    np.testing.assert_allclose(table["ES_bias"].sel(nu=9), 0, atol=1e-5)
    np.testing.assert_allclose(table["limit"].sel(nu=3.5).squeeze(), [3.5, 3.5, 3.5, np.nan], 1e-4)
    with pytest.raises(br.ArgumentError, match="coverage_study"):
        br.asymptotic_bias(br.StudentT(), br.SkewT(5, -0.2))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrisk.MomentWarning")
def test_each_estimator_ends_near_its_limit_on_a_long_sample(table):
    y = TRUTH.rvs(200_000, seed=1)
    model = br.Model(br.ConstantVariance(), br.StudentT(), br.Zero())
    for method in table["method"].values:
        fit = model.fit(y, str(method))
        limit = table["limit"].sel({"method": method}).item()
        assert abs(fit.params["nu"] - limit) < 3 * fit.std_errors()["nu"]


@pytest.mark.slow
@pytest.mark.parametrize("family", [br.DSMN(), br.PolynomialExpansion(), br.Kotz()], ids=repr)
def test_the_likelihood_of_a_flexible_family_has_less_bias_than_the_normal(family):
    table = br.asymptotic_bias(family, br.StudentT(10), dim=5)
    of_the_normal = stats.norm.ppf(0.99) / table["true_VaR"] - 1
    assert (abs(table["VaR_bias"].isel(method=slice(3))) < abs(of_the_normal)).all()
    # Moments alone need not beat the normal: the expansion's bias is as large, with the other sign.
    assert np.isfinite(table["VaR_bias"].sel({"method": "gmm"}))
