import mpmath
import numpy as np
import pytest
from scipy import special, stats

import bayesrisk as br
import plain
from bayesrisk import engine
from bayesrisk.families.skewed import gig

X = np.array([-80, -20, -3, -0.4, 0.1, 2, 15, 80])


def exact_log_density(x, lam, psi, b):
    """Mencía and Sentana's density under their Proposition 1, in 60 digits."""
    with mpmath.workdps(60):
        x, lam, b = map(mpmath.mpf, (x, lam, b))
        gamma = max(1 / mpmath.mpf(psi) - 1, mpmath.mpf("1e-25"))
        k0, k1, k2 = (mpmath.besselk(lam + shift, gamma) for shift in range(3))
        spread = (k2 * k0 / k1**2 - 1) * b * b
        c = (mpmath.sqrt(1 + 4 * spread) - 1) / (2 * spread)
        dispersion, u = gamma * k0 / k1 * c, x + c * b
        root = mpmath.sqrt(b * b * dispersion + gamma**2)
        q = root * mpmath.sqrt(1 + u * u / dispersion)
        kernel = (q / root**2) ** (lam - 0.5) * mpmath.besselk(lam - 0.5, q) * mpmath.exp(b * u)
        return float(
            mpmath.log(gamma**lam * kernel / (k0 * mpmath.sqrt(2 * mpmath.pi * dispersion)))
        )


def log_bessel_k(point):
    value = gig.log_integral(point[0], point[1] / 2, point[1] / 2, 56) - np.log(2)
    return value[None], point


def test_the_bessel_function_and_its_derivatives():
    def derivatives(order, x):
        return engine.differentiated(log_bessel_k)(np.array([order, x], float))

    assert derivatives(1, 800)[0] == pytest.approx(-803.116046, abs=1e-6)
    assert derivatives(200, 1)[0] == pytest.approx(995.868702, abs=1e-6)
    _, slopes, hessian, *_ = derivatives(1.5, 2)
    assert slopes[0, 0] == pytest.approx(0.597884783, abs=1e-9)
    exact = [
        mpmath.diff(lambda v, x: mpmath.log(mpmath.besselk(v, x)), (1.5, 2), orders)
        for orders in [(2, 0), (1, 1), (1, 1), (0, 2)]
    ]
    np.testing.assert_allclose(hessian.ravel(), np.array(exact, float), rtol=1e-9)


@pytest.mark.parametrize(
    "shape",
    [
        (-0.5, 0.4, -0.3),
        (0.2, 0.9, 1.5),
        (1, 1e-5, 0.5),
        (60, 0.5, -2),
        (-3, 1 - 1e-7, -0.4),
        (-3, 1, -0.4),
        (-2.3, 1, 0.01),
        (1.6, 1 - 1e-7, 0.3),
        (1.6, 1, 0.3),
        (0.4, 1, -0.5),
    ],
    ids=str,
)
def test_far_tails_and_limits(shape):
    family = br.GH(*shape)
    expected = [exact_log_density(x, *shape) for x in X]
    np.testing.assert_allclose(family.logpdf(X), expected, rtol=1e-8, atol=1e-7)
    cdf = family.cdf(np.linspace(-80, 80, 641))
    assert np.all(np.diff(cdf) >= 0) and cdf[0] >= 0 and cdf[-1] <= 1
    # The cdf comes from the mixture, so its slope tests it against the density.
    for x in (-80, -20, -3):
        slope = np.diff(family.cdf([x - 1e-5, x + 1e-5]))[0] / 2e-5
        assert slope == pytest.approx(np.exp(family.logpdf(x)), rel=1e-5, abs=1e-250)


def test_against_scipy():
    lam, gamma, b = 1.3, 0.8, -0.6
    k0, k1, k2 = special.kv(lam + np.arange(3), gamma)
    c = 2 / (1 + np.sqrt(1 + 4 * (k2 * k0 / k1**2 - 1) * b * b))
    scale = np.sqrt(gamma * k0 / k1 * c)
    law = stats.genhyperbolic(lam, np.hypot(gamma, b * scale), b * scale, -c * b, scale)
    ours, x = br.GH(lam, 1 / (1 + gamma), b), X[2:-2]
    np.testing.assert_allclose(ours.cdf(x), law.cdf(x), rtol=1e-7)
    np.testing.assert_allclose(
        [0, 1, ours.moment(3), ours.moment(4) - 3], law.stats("mvsk"), atol=1e-9
    )


def test_limits_are_the_named_families():
    x = X[1:-1]
    np.testing.assert_allclose(br.GH(1, 0, -0.5).logpdf(x), stats.norm.logpdf(x))
    np.testing.assert_allclose(br.GH(1, 0, -0.5).ppf(0.01), stats.norm.ppf(0.01), rtol=1e-7)
    np.testing.assert_allclose(br.AsymmetricT(-2.5, 0).cdf(x), br.StudentT(5).cdf(x), rtol=1e-8)
    np.testing.assert_allclose(br.GH(-1.5, 1, 0).logpdf(x), br.StudentT(3).logpdf(x), rtol=1e-8)
    np.testing.assert_allclose(
        br.NormalGamma(1, 0).logpdf(x), stats.laplace.logpdf(x, 0, 0.5**0.5), 1e-7
    )


def test_the_density_ignores_the_order_of_the_coordinates():
    z, b = np.array([[0.3, -2, 1], [4, 1, -1]]), np.array([-0.5, 0.2, 0.9])
    expected = br.GH(-1, 0.6, b).logpdf(z, dim=3)
    np.testing.assert_allclose(br.GH(-1, 0.6, b[::-1]).logpdf(z[:, ::-1], dim=3), expected)


DYNAMICS = {"mu": 0.03, "omega": 0.05, "alpha": 0.1, "beta": 0.85}


def test_skewness_scales_with_the_volatility(returns):
    shape = {"lam": -1.0, "psi": 0.5, "b": -0.3}
    fit = br.Model(innovations=br.GH()).fix(returns[:40], DYNAMICS | shape)
    sd = np.sqrt(plain.variances(returns[:40], DYNAMICS))
    z = (returns[:40] - 0.03) / sd[:-1]
    terms = [
        exact_log_density(x, -1, 0.5, -0.3 * s) - np.log(s) for x, s in zip(z, sd, strict=False)
    ]
    assert fit.loglik == pytest.approx(sum(terms), abs=1e-8)
    expected = -0.03 + sd[-1] * br.GH(-1, 0.5, -0.3 * sd[-1]).expected_shortfall(0.01)
    assert float(fit.risk()["ES"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "shape", [(1, 1e-6, 0.5), (-3, 1, -0.4), (-3, 1, 0), (2, 1, 0.3), (1, 0, 0)]
)
def test_derivatives_are_finite_at_the_limits(returns, shape):
    fit = br.Model(innovations=br.GH()).fix(
        returns, DYNAMICS | dict(zip(("lam", "psi", "b"), shape, strict=True))
    )
    assert np.isfinite(fit.scores()).all() and np.isfinite(fit.hessian()).all()


@pytest.mark.parametrize(
    ("draw", "edge", "psi"),
    [
        (lambda rng: rng.standard_t(5, 1000), "asymmetric t", 1),
        (lambda rng: br.NormalGamma(2.5, -0.5).rvs(1000, seed=rng), "normal-gamma", 1),
        (lambda rng: (lambda x: np.append(x, -x))(rng.uniform(-1, 1, 500)), "the normal", 0),
    ],
)
def test_estimates_reach_the_limits(draw, edge, psi):
    model, found = br.Model(br.ConstantVariance(), br.GH()), []
    for seed in range(4):
        with plain.tolerating():
            fit = model.fit(draw(np.random.default_rng(seed)))
        assert fit.converged and 0 < fit.risk()["VaR_sd"] < 0.3 * fit.risk()["VaR"]
        if edge in fit.flags.get("boundary", ""):
            found.append(
                float(fit.params["psi"])
                if psi
                else 1 / np.hypot(fit.params["lam"], 1 / fit.params["psi"])
            )
    assert found and np.allclose(found, psi, atol=1e-5)


def test_units_do_not_matter(returns):
    model = br.Model(innovations=br.NIG())
    fit, scaled = model.fit(returns), model.fit(returns / 100)
    assert float(scaled.params["b"] / 100) == pytest.approx(float(fit.params["b"]), rel=1e-5)
    np.testing.assert_allclose(
        100 * scaled.risk().to_dataarray(), fit.risk().to_dataarray(), rtol=1e-5
    )


@pytest.mark.parametrize(
    "family", [br.GH(-2.0, 0.6, -0.2), br.AsymmetricT(-3, 0), br.NoncentralT(5, -0.4)], ids=repr
)
def test_the_density_that_chains_use_is_the_exact_one(family):
    from bayesrisk import engine

    def both(family, z, params):
        return [family.log_density(z, params | x, 1) for x in ({}, {"_for_chains": 1})]

    z, params = np.linspace(-9, 6, 500), {n: np.array(x) for n, x in family.held_values.items()}
    np.testing.assert_allclose(*engine.compiled(both, family)(z, params), rtol=0, atol=1e-8)
    slopes = engine.directional(both, family)(np.ones((1, 500)), z, params)
    np.testing.assert_allclose(*slopes, rtol=0, atol=1e-6)
