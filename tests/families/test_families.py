import numpy as np
import pytest
from arch.univariate import GeneralizedError, SkewStudent
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bayesrisk as br
from bayesrisk import engine
from bayesrisk.families.numerics.dependence import exceedance_correlation
from bayesrisk.parameters.parameter import UNIT_SCALE
from bayesrisk.parameters.space import Space

# The 1% VaR and ES of one coordinate, from quadrature by separate code.
TABLE = [
    (br.StudentT(nu=5), 1, 2.6064636, 3.4488368),
    (br.StudentT(nu=10), 5, 2.4719906, 3.0081836),
    (br.Kotz(kappa=0.5), 1, 2.6617804, 3.1296511),
    (br.Kotz(kappa=-0.15), 2, 2.1823645, 2.4631935),
    (br.Kotz(kappa=0.2), 5, 2.4743262, 2.8988250),
    (br.DSMN(prob=0.05, ratio=0.246), 5, 2.3876673, 2.9864657),
    (br.PolynomialExpansion(c2=35 / 12, c3=-1), 5, 2.5882629, 3.0898106),
    (br.PolynomialExpansion(c2=0, c3=-0.2), 2, 2.2763182, 2.6609537),
    (br.GH(lam=-0.5, psi=1 / 2.5, b=-0.3), 1, 2.9170271, 3.7066457),
    (br.GH(lam=1, psi=1 / 1.8, b=-0.2), 1, 2.8603836, 3.5689884),
    (br.GH(lam=-4, psi=1 / 1.3, b=-0.5), 1, 2.8530878, 3.7606185),
]
LAWS = [row[:2] for row in TABLE[1:9]] + [
    (br.Normal(), 3),
    (br.DSMN([0.05, 0.3], [0.3, 0.4]), 2),
    (br.PolynomialExpansion(c2=0.4, c3=-0.25, c4=0.2), 1),
    (br.GH(-1, 0.5, [-0.5, 0.3, 1]), 3),
    (br.AsymmetricT(-9, -0.5), 1),
    (br.NormalGamma(2.5, 0.7), 1),
    (br.SkewT(9, -0.4), 1),
    (br.GED(1.2), 1),
    (br.NoncentralT(9, -1.5), 1),
]
ENDS = np.array([-1e12, -30, -3, -1, 0, 1, 3, 30, 1e12])


def first(draws):
    return draws if draws.ndim == 1 else draws[:, 0]


def moments(log_density, orders, ends=ENDS):
    def integrand(u, order):
        return np.sinh(u) ** order * np.exp(log_density(np.sinh(u))) * np.cosh(u)

    u, orders = np.arcsinh(ends)[:, None], np.asarray(orders, float)
    return integrate.tanhsinh(
        integrand, u[:-1], u[1:], args=(orders,), minlevel=4, maxlevel=6
    ).integral.sum(0)


@pytest.mark.core
@pytest.mark.parametrize(("family", "dim", "var", "es"), TABLE, ids=str)
def test_reference_tail_figures(family, dim, var, es):
    assert -family.ppf(0.01, dim) == pytest.approx(var, abs=1e-6)
    assert family.expected_shortfall(0.01, dim) == pytest.approx(es, abs=1e-6)


@pytest.mark.parametrize(("family", "dim"), LAWS, ids=str)
def test_draws_follow_the_cdf_and_the_moments(family, dim):
    draws = family.rvs(200_000, dim, seed=1)
    assert stats.kstest(first(draws)[:4000], lambda x: family.cdf(x, dim)).pvalue > 0.005
    levels = np.array([0.001, 0.3, 0.5, 0.99])
    quantiles = family.ppf(levels, dim)
    np.testing.assert_allclose(family.cdf(quantiles, dim), levels, rtol=1e-8)
    np.testing.assert_allclose((first(draws)[:, None] < quantiles).mean(0), levels, rtol=0.25)
    np.testing.assert_allclose(np.cov(draws.T), np.eye(dim).squeeze(), atol=0.02)
    squares = (draws.reshape(len(draws), -1) ** 2).sum(1)
    kurtosis = (squares**2).mean() / (dim * (dim + 2))
    assert 1 + family.mardia_kurtosis(dim) == pytest.approx(kurtosis, rel=0.06)


@pytest.mark.parametrize(("family", "dim"), LAWS, ids=str)
def test_tails_and_moments_follow_the_marginal_density(family, dim):
    def log_density(x):
        return family.marginal_logpdf(x, dim)

    found = [family.moment(order, dim) for order in range(5)]
    np.testing.assert_allclose(found, moments(log_density, range(5)), rtol=1e-6, atol=1e-6)
    mass, mean = moments(log_density, [0, 1], np.array([-1e12, -30, family.ppf(0.025, dim)]))
    np.testing.assert_allclose(
        [0.025, family.expected_shortfall(0.025, dim)], [mass, -mean / mass], 1e-7
    )


@pytest.mark.parametrize(
    "family",
    [
        br.Kotz(0.3),
        br.StudentT(5),
        br.PolynomialExpansion(c2=1, c3=-0.5),
        br.GH(1, 0.6, [0.4, -0.7, 1]),
    ],
    ids=str,
)
def test_a_pair_is_the_integral_of_the_joint_density(family):
    pair = np.array([-1.5, 0.7])

    def log_joint(x):
        return family.logpdf(np.stack(np.broadcast_arrays(*pair, x), axis=-1), dim=3)

    expected = np.log(moments(log_joint, [0])[0])
    assert family.marginal_logpdf(pair, 3, coordinates=2) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("family", "dim", "ranges"),
    [
        (br.StudentT(), 3, [(1e-8, 0.35)]),
        (br.Kotz(), 1, [(-0.55, 2)]),
        (br.Kotz(), 4, [(-0.28, 2)]),
        (br.DSMN(), 2, [(1e-3, 0.999), (0.01, 1)]),
        (br.PolynomialExpansion(), 1, [(1e-9, 1 - 1e-9)] * 2),
        (br.PolynomialExpansion(5), 3, [(1e-3, 0.999)] * 4),
        (br.SkewT(), 1, [(1e-8, 0.35), (-0.9, 0.9)]),
        (br.GED(), 1, [(0.5, 8)]),
        (br.NoncentralT(), 1, [(1e-6, 0.35), (-4, 4)]),
        (br.GH(), 1, [(1e-6, 0.33), (0, 1), (-3, 3)]),
        (br.GH(), 1, [(0.33, 5), (0.02, 0.98), (-2, 2)]),
    ],
    ids=str,
)
@settings(max_examples=15)
@given(data=st.data())
def test_standardised_over_the_admissible_region(family, dim, ranges, data):
    space = Space([family], dim)
    point = [data.draw(st.floats(*ends)) for ends in ranges]
    params = space.params(space.entries(np.array([point]), UNIT_SCALE)[0])
    law = type(family)(**params)  # which also checks that the point is admissible
    if dim == 1:
        found, expected = moments(law.logpdf, [0, 1, 2]), [1, 0, 1]
    else:
        sphere = 2 * np.pi ** (dim / 2) / special.gamma(dim / 2)
        along = moments(
            lambda r: law.logpdf(r[..., None] * np.eye(dim)[0], dim), [dim - 1, dim + 1], ENDS[4:]
        )
        found, expected = sphere * along, [1, dim]
    np.testing.assert_allclose(found, expected, atol=2e-4)


@given(st.floats(-1.5, 6), st.floats(-8, 0), st.sampled_from([1, 5]))
def test_the_box_covers_the_whole_third_order_region(c2, c3, dim):
    squares = np.linspace(0, 3000, 300_001)
    terms = [special.eval_genlaguerre(j, dim / 2 - 1, squares / 2) for j in (2, 3)]
    lowest = (1 + c2 * terms[0] / (2 * terms[0][0]) + c3 * terms[1] / (2 * terms[1][0])).min()
    assume(abs(lowest) > 1e-3 and c3 < -0.01)
    space = Space([br.PolynomialExpansion()], dim)
    to_box = engine.compiled(Space._coordinates_graph, space)
    shares = to_box(np.array([c2, c3]), UNIT_SCALE)
    assert np.all((shares > 0) & (shares < 1)) == (lowest > 0)


def test_against_arch_and_scipy():
    x, p = np.linspace(-7, 7, 15), np.array([0.001, 0.2, 0.9])
    for ours, theirs, shape in [
        (br.SkewT(5, -0.5), SkewStudent(), [5, -0.5]),
        (br.GED(1.3), GeneralizedError(), [1.3]),
    ]:
        expected = theirs.loglikelihood(shape, x, np.ones(15), individual=True)
        np.testing.assert_allclose(ours.logpdf(x), expected, rtol=1e-10)
        np.testing.assert_allclose(ours.ppf(p), theirs.ppf(p, shape), rtol=1e-8)
    for nu, nc in [(5, -1), (2.5, 3), (60, 0.5)]:
        law, ours = stats.nct(nu, nc), br.NoncentralT(nu, nc)
        t = law.mean() + law.std() * x[4:]
        np.testing.assert_allclose(ours.logpdf(x[4:]), law.logpdf(t) + np.log(law.std()), rtol=1e-6)
        np.testing.assert_allclose(ours.cdf(x[4:]), law.cdf(t), rtol=1e-6, atol=1e-14)


def test_skew_t_shortfall_of_patton_ziegel_and_chen():
    found = br.SkewT(5, -0.5).expected_shortfall([0.01, 0.025, 0.05])
    np.testing.assert_allclose(found, [4.506, 3.465, 2.767], atol=0.015)  # theirs is simulated


def test_kurtosis_of_amengual_fiorentini_and_sentana():
    assert br.Kotz(-0.15).mardia_kurtosis(5) == pytest.approx(-0.15)
    assert br.StudentT(10).mardia_kurtosis(5) == pytest.approx(1 / 3)
    assert br.PolynomialExpansion(c2=35 / 12, c3=-1).mardia_kurtosis(5) == pytest.approx(1 / 3)
    assert br.StudentT(4).mardia_kurtosis() == br.AsymmetricT(-4, 0.1).moment(4) == np.inf
    assert np.isnan(br.SkewT(3, 0.1).moment(3))


@pytest.mark.parametrize("family", [br.Normal(), br.Kotz(0.5), br.NIG(0.5, [-0.5, -0.3])], ids=str)
def test_exceedance_correlation_matches_simulation(family):
    draws = family.rvs(2_000_000, dim=2, seed=0)
    expected = [np.corrcoef(draws[(draws * np.sign(x) > abs(x)).all(1)].T)[0, 1] for x in (-1, 0.5)]
    np.testing.assert_allclose(exceedance_correlation(family, [-1, 0.5], 2), expected, atol=0.015)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: br.Kotz(-0.5).ppf(0.01, dim=5), "outside its range"),
        (lambda: br.PolynomialExpansion(c2=1.5).logpdf(0.0), "positivity"),
        (lambda: br.PolynomialExpansion(c2=0.5, c3=0.01).logpdf(0.0), "positivity"),
        (lambda: br.PolynomialExpansion(2, c3=-0.1), "no c3"),
        (lambda: br.DSMN([0.6, 0.5], [0.5, 0.5]), "add up"),
        (lambda: br.NIG(psi=1, b=0), "no variance"),
        (lambda: br.GH(psi=1), "AsymmetricT or NormalGamma"),
        (lambda: br.AsymmetricT(lam=-1.5), "outside its range"),
        (lambda: br.NIG(0.5, [0.1, 0.2]).logpdf([0, 0, 0], dim=3), "takes 3 values"),
        (lambda: br.GED(1).rvs(3, dim=2), "one variable"),
        (lambda: br.Normal().logpdf([1, 2, 3], dim=2), "length 2"),
    ],
)
def test_inadmissible_laws_are_refused(call, cause):
    with pytest.raises(br.BayesriskError, match=cause):
        call()
