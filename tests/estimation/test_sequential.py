import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import bayesrisk as br
import plain

MODEL = br.Model(br.GARCH(), br.StudentT())
THIN = plain.GARCH_T | {"nu": 20.0}


@pytest.fixture(scope="module")
def y():
    return plain.simulated(THIN | {"nu": 12.0}, 1000, seed=3)


@pytest.fixture(scope="module")
def residuals(y):
    return br.Model().fit(y).filter()["residual"].values


def test_sequential_is_qml_then_the_likelihood_of_the_residuals(y, residuals):
    fit, first = MODEL.fit(y, "sequential"), br.Model().fit(y)
    best = optimize.minimize_scalar(
        lambda nu: -plain.innovation_law({"nu": nu}).logpdf(residuals).sum(), bounds=(3, 100)
    )
    assert float(fit.params["nu"]) == pytest.approx(best.x, rel=1e-4)
    np.testing.assert_allclose(fit.summary().iloc[:4], first.summary(), rtol=1e-9)
    assert fit.risk().attrs["tail"] == "model"


def test_gmm_on_the_fourth_moment_matches_the_kurtosis(y, residuals):
    nu = float(MODEL.fit(y, "gmm", moments="powers").params["nu"])
    assert nu == pytest.approx(4 + 6 / (np.mean(residuals**4) - 3), rel=1e-6)


def test_continuously_updated_gmm_is_the_same_on_powers_and_polynomials():
    y = plain.simulated(THIN, 1000, seed=5)
    fits = [
        MODEL.fit(y, "gmm", orders=(2, 3), weighting="continuous", moments=kind)
        for kind in ("powers", "polynomials")
    ]
    powers, polynomials = (1 / float(fit.params["nu"]) for fit in fits)
    assert powers == pytest.approx(polynomials, abs=0.002)


def t_blocks(nu, dim):
    """M_ss, M_sr and M_rr in η = 1/ν (Fiorentini, Sentana and Calzolari 2003)."""
    trigamma = special.polygamma(1, nu / 2) - special.polygamma(1, (dim + nu) / 2)
    rest = dim * nu**4 * (nu**2 + dim * (nu - 4) - 8) / (2 * (nu - 2) ** 2 * (dim + nu))
    cross = -2 * (dim + 2) * nu**2 / ((nu - 2) * (dim + nu) * (dim + nu + 2))
    return (dim + nu) / (dim + nu + 2), cross, nu**4 / 4 * trigamma - rest / (dim + nu + 2)


def closed_forms(nu, dim):
    """Variances of η by Amengual, Fiorentini and Sentana's Propositions 4, 7 and 9."""
    (m_ss, m_sr, m_rr), kappa = t_blocks(nu, dim), 2 / (nu - 4)
    scale = dim * (2 * (kappa + 1) + dim * kappa) / 4
    joint = dim / (2 * m_ss + dim * (m_ss - 1 - m_sr**2 / m_rr))
    eighth = (dim + 6) * (dim + 4) * (nu - 2) * (nu - 4) / (dim * (dim + 2) * (nu - 6) * (nu - 8))
    polynomial = (nu - 2) ** 2 / (nu - 4) ** 2 * (eighth - 1)
    polynomial -= 8 * (nu - 2) ** 2 * (dim + nu - 2) / (dim * (nu - 6) ** 2 * (nu - 4))
    slope = 8 * (nu - 2) / (dim * (nu - 4) * (nu - 6))
    return {
        "efficient-mm": 1 / m_rr + (m_sr / m_rr) ** 2 * joint,
        "sequential": 1 / m_rr + (m_sr / m_rr) ** 2 * scale,
        "gmm": (polynomial + slope**2 * scale) / (2 * nu**2 / (nu - 4) ** 2) ** 2,
    }


@pytest.mark.parametrize(("nu", "dim"), [(10.0, 5), (20.0, 1)])
def test_efficiencies_are_the_closed_forms(nu, dim):
    table = br.asymptotic_efficiency(br.StudentT(), dim, nu=nu).isel(parameter=0)
    for method, variance in closed_forms(nu, dim).items():
        found = float(table["sd"].sel({"method": method})) / nu**2
        assert found == pytest.approx(np.sqrt(variance), rel=1e-5)
    law = plain.innovation_law({"nu": nu})
    empirical = np.sqrt(0.01 * 0.99) / law.pdf(law.ppf(0.01))
    assert float(table["quantile_sd"].sel({"method": "empirical"})) == pytest.approx(empirical)
    assert (table["quantile_efficiency"] <= 1 + 1e-12).all()


def test_an_estimator_without_its_moments_has_no_finite_error():
    table = br.asymptotic_efficiency(br.StudentT(), nu=[3.5, 6, 9])
    assert np.isinf(table["sd"][:, :4, 0]).sum("method").values.tolist() == [3, 1, 0]
    assert len(br.plots.efficiency(table).axes) == 2


def test_influence_functions_give_the_closed_forms_in_a_long_sample():
    y = MODEL.simulate(THIN, 130_000, seed=2)["returns"].values
    for method in ("sequential", "efficient-mm", "gmm"):
        row = MODEL.fit(y, method).summary().loc["nu"]
        expected = np.sqrt(closed_forms(row["estimate"], 1)[method] / len(y))
        # The error of GMM rests on a sample eighth moment: across seeds it varies by 11%.
        tolerance = 0.25 if method == "gmm" else 0.03
        assert row["std_error"] / row["estimate"] ** 2 == pytest.approx(expected, rel=tolerance)
        assert abs(row["estimate"] - 20) < 3 * row["std_error"]


def test_information_blocks_match_closed_forms_and_quadrature():
    blocks, (m_ss, m_sr, m_rr) = br.StudentT(7).information(3), t_blocks(7.0, 3)
    found = [blocks["scale"], -blocks["scale_shape"] * 49, blocks["shape"] * 49**2]
    assert [x.item() for x in found] == pytest.approx([m_ss, m_sr, m_rr], rel=1e-8)
    kotz = br.Kotz(0.3).information(4)
    assert float(kotz["scale"]) == pytest.approx((4 * 0.3 + 2) / (6 * 0.3 + 2))
    assert np.isinf(br.Kotz(0.3).information(1)["location"])

    def density(x):
        return 0.2 * stats.norm.pdf(x, scale=2.5**0.5) + 0.8 * stats.norm.pdf(x, scale=0.625**0.5)

    fisher = integrate.quad(
        lambda x: ((density(x + 1e-5) - density(x - 1e-5)) / 2e-5) ** 2 / density(x), -20, 20
    )
    assert float(br.DSMN(0.2, 0.25).information()["location"]) == pytest.approx(fisher[0], rel=1e-6)


def test_expected_and_simulated_information_agree(fit):
    exact, simulated, hessian = (
        fit.summary(kind)["std_error"] for kind in ("information", "simulated", "hessian")
    )
    np.testing.assert_allclose(simulated, exact, rtol=0.2)
    np.testing.assert_allclose(exact, hessian, rtol=0.25)


@pytest.mark.parametrize(("method", "nu", "order"), [("sequential", 3.0, 4), ("gmm", 6.0, 8)])
def test_missing_moments_are_flagged(method, nu, order):
    y = plain.simulated(plain.GARCH_T | {"nu": nu, "alpha": 0.07}, 1000, seed=7)
    with pytest.warns(br.MomentWarning, match=f"order {order}"):
        fit = MODEL.fit(y, method)
    assert "moments" in fit.risk().attrs["flags"]


@pytest.mark.parametrize("method", ["sequential", "gmm", "efficient-mm"])
def test_thin_tails_end_on_the_normal_boundary(method):
    rng, variance, y = np.random.default_rng(1), 1.0, []
    for z in rng.uniform(-(3**0.5), 3**0.5, 1000):
        y.append(variance**0.5 * z)
        variance = 0.05 + 0.15 * y[-1] ** 2 + 0.8 * variance
    with pytest.warns(br.BoundaryWarning, match="nu = inf"):
        fit = MODEL.fit(y, method)
    assert fit.converged
    assert 0 < fit.risk()["VaR_sd"] < 0.5


def test_overidentification_rejects_a_wrong_family_only():
    def pvalue(nu):
        y = MODEL.simulate(THIN | {"nu": nu}, 1000, seed=1)["returns"]
        return br.Model().fit(y, "gmm", orders=(2, 3)).overidentification_test()

    assert pvalue(6.0)["pvalue"] < 1e-4 < 0.05 < pvalue(1e8)["pvalue"]
    assert pvalue(6.0)["note"] == "chi2(2)"


def test_several_assets_carry_the_error_into_covar(panel):
    fit = br.Model(br.ConstantVariance(), br.DSMN()).fit(panel, "sequential")
    held = br.DSMN(float(fit.params["prob"]), float(fit.params["ratio"]))
    known = br.Model(br.ConstantVariance(), held).fit(panel, "sequential")
    both, first = (x.covar(*panel.columns[:2], alpha=0.01) for x in (fit, known))
    assert float(both["CoVaR"]) == pytest.approx(float(first["CoVaR"]))
    assert both["CoVaR_sd"] > 1.2 * first["CoVaR_sd"]


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (br.SkewT(), {}, "symmetric family"),
        (br.DSMN(), {"orders": [2]}, "as many orders"),
        (br.StudentT(), {"orders": [1, 2]}, "from 2 to"),
        (br.StudentT(), {"weighting": "best"}, "weighting"),
    ],
)
def test_gmm_refuses(family, options, message, y):
    with pytest.raises(br.ArgumentError, match=message):
        br.Model(innovations=family).fit(y, "gmm", **options)


@pytest.mark.slow
def test_the_cut_posterior_ignores_the_family_and_has_the_sandwich_spread():
    y = br.Model(innovations=br.SkewT(7, -0.3)).simulate(
        {"mu": 0.05, "omega": 0.1, "alpha": 0.12, "beta": 0.78}, 8000, seed=1
    )["returns"]
    cut = MODEL.sample(y, 500, seed=1, method="sequential").summary()
    normal = br.Model().sample(y, 500, seed=1, method="sequential").summary()
    np.testing.assert_allclose(cut["mean"][:4], normal["mean"], rtol=1e-9)
    fit = MODEL.fit(y, "sequential").summary()
    np.testing.assert_allclose(cut["sd"], fit["std_error"], rtol=0.25)
    assert (abs(cut["mean"] - fit["estimate"]) < 0.6 * fit["std_error"]).all()
