import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayesrisk as br
import plain
from bayesrisk.bayes.compat import pm


class Gumbel(br.Family):
    def log_density(self, z, params, dim):
        x = np.pi / np.sqrt(6) * z + np.euler_gamma
        return np.log(np.pi / np.sqrt(6)) - x - pt.exp(-x)


class PlainT(br.SphericalFamily):
    def parameters(self, dim):
        return [br.Parameter("df", lower=2, start=8.0)]

    def log_generator(self, square, params, dim):
        df = params["df"]
        constant = (
            pt.gammaln((df + dim) / 2) - pt.gammaln(df / 2) - dim / 2 * pt.log(np.pi * (df - 2))
        )
        return constant - (df + dim) / 2 * pt.log1p(square / (df - 2))


def test_a_density_alone_gives_tails_moments_and_draws():
    scale = np.sqrt(6) / np.pi
    law, levels = stats.gumbel_r(-np.euler_gamma * scale, scale), [1e-6, 0.01, 0.6, 0.999]
    np.testing.assert_allclose(Gumbel().ppf(levels), law.ppf(levels), rtol=1e-8)
    assert Gumbel().expected_shortfall(0.05) == pytest.approx(
        -law.expect(lb=-5, ub=law.ppf(0.05)) / 0.05
    )
    assert Gumbel().moment(3) == pytest.approx(law.stats("s"))
    assert stats.kstest(Gumbel().rvs(5000, seed=0), law.cdf).pvalue > 0.01


def test_a_generator_alone_gives_any_dimension():
    own, known = PlainT(df=6), br.StudentT(6)
    assert own.expected_shortfall(0.01, 20) == pytest.approx(known.expected_shortfall(0.01))
    assert own.marginal_logpdf([1, -2], 7, 2) == pytest.approx(known.logpdf([1, -2], 2))
    assert stats.kstest(own.rvs(5000, dim=4, seed=0)[:, 2], known.cdf).pvalue > 0.01


def test_it_gives_the_same_risk_in_a_model(fit, returns):
    own = br.Model(br.GJR(), PlainT()).fit(returns)
    np.testing.assert_allclose(own.risk().to_dataarray(), fit.risk().to_dataarray(), rtol=1e-5)


def test_a_density_that_is_not_standardised_is_refused(returns):
    class Laplace(br.Family):
        def log_density(self, z, params, dim):
            return -abs(z) - np.log(2)

    with pytest.raises(br.ParameterError, match=r"gives 1, .* and 2"):
        br.Model(innovations=Laplace()).fit(returns)


@pytest.mark.parametrize(
    ("family", "shape", "outside"),
    [
        (br.StudentT, {"nu": 5.0}, 1.5),
        (br.Kotz, {"kappa": 0.3}, -0.9),
        (br.DSMN, {"prob": 0.2, "ratio": 0.3}, 1.2),
        (br.PolynomialExpansion, {"c2": 0.5, "c3": -0.1}, 3.0),
        (br.GED, {"nu": 1.5}, -1.0),
        (br.SkewT, {"skew": -0.3, "nu": 6.0}, 1.5),
        (br.NoncentralT, {"nu": 6.0, "nc": -1.0}, 1.0),
        pytest.param(br.GH, {"psi": 0.5, "lam": -1.0, "b": -0.4}, 1.5, marks=pytest.mark.core),
    ],
)
@pytest.mark.slow
@pytest.mark.sweep("StudentT", "DSMN")
def test_inside_a_pymc_model_on_its_default_backend(family, shape, outside):
    (name, value), *_ = shape.items()
    y = 1 + 2 * family(**shape).rvs(50, seed=0)

    def expected(x):
        return (family(**shape | {name: x[0]}).logpdf((y - 1) / 2) - np.log(2)).sum()

    with pm.Model() as model:
        br.pymc_distribution("y", family(), 1, 2, observed=y, **shape | {name: pm.Flat("x")})
    both = model.compile_fn([model.logp(), model.dlogp()])
    density, slope = both({"x": value})
    assert density == pytest.approx(expected([value]))
    assert slope == pytest.approx(plain.jacobian(expected, [value]), rel=1e-5)
    assert both({"x": outside})[0] == -np.inf
    draws = pm.draw(br.pymc_distribution(None, family(**shape), 1, 2, shape=2000), random_seed=0)
    assert stats.kstest((draws - 1) / 2, family(**shape).cdf).pvalue > 0.005


def test_a_multivariate_family_inside_pymc():
    root, mean = np.array([[2.0, 0], [-1, 0.5]]), np.array([1.0, -1])
    law = br.pymc_distribution(None, br.StudentT(6), mean, root, dim=2, shape=(20_000, 2))
    draws = pm.draw(law, random_seed=0)
    np.testing.assert_allclose(np.cov(draws.T), root @ root.T, rtol=0.05)
    expected = stats.multivariate_t(mean, root @ root.T * 4 / 6, df=6).logpdf(draws)
    np.testing.assert_allclose(pm.logp(law, draws).eval(), expected)


def test_family_pictures(fit, posterior):
    points = br.plots.qq(fit).axes[0].lines[0]
    law = plain.innovation_law(plain.by_name(fit.params))
    np.testing.assert_allclose(
        points.get_xdata(), law.ppf((np.arange(1000) + 0.5) / 1000), atol=1e-3
    )
    np.testing.assert_allclose(points.get_ydata(), np.sort(fit.filter()["residual"]))
    assert br.plots.residuals(posterior).axes[1].get_yscale() == "log"
    assert len(br.plots.contours([br.Normal(), br.Kotz(-0.15)]).axes) == 2
    flat = br.plots.exceedance_correlation(br.Normal()).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(flat, 0, atol=1e-9)
