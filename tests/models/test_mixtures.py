"""An ensemble's answers are those of the mixture of its members' laws; and `br.pool`."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy import integrate, optimize, stats

import bayesrisk as br

GJR, GARCH = (br.Model(x, br.StudentT()) for x in (br.GJR(), br.GARCH()))
PAIR = br.Ensemble({"gjr": GJR, "garch": GARCH})


def given(returns, mu, sigma, nu):
    """A result with known values, and its law in SciPy."""
    model = br.Model(br.ConstantVariance(), br.StudentT())
    fit = model.fix(returns, {"mu": mu, "sigma2": sigma**2, "nu": nu})
    return fit, stats.t(nu, mu, sigma * np.sqrt((nu - 2) / nu))


@pytest.fixture(scope="module")
def known(returns):
    (thin, thin_law), (fat, fat_law) = given(returns, 0.3, 0.8, 30), given(returns, -0.2, 1.5, 3.5)
    return br.pool({"thin": thin, "fat": fat}, [0.7, 0.3]), thin_law, fat_law


@pytest.fixture(scope="module")
def pair(returns):
    return PAIR.fit(returns)


@pytest.fixture(scope="module")
def sampled(returns):
    return PAIR.sample(returns, seed=1)


@pytest.mark.parametrize("alpha", [0.001, 0.01, 0.05])
def test_predictive_figures_are_those_of_the_exact_mixture(known, alpha):
    pool, thin, fat = known
    quantile = optimize.brentq(lambda x: 0.7 * thin.cdf(x) + 0.3 * fat.cdf(x) - alpha, -30, 0)
    partial_mean = integrate.quad(
        lambda x: x * (0.7 * thin.pdf(x) + 0.3 * fat.pdf(x)), -np.inf, quantile
    )[0]
    risk = pool.risk(alpha)
    assert risk["VaR_predictive"] == pytest.approx(-quantile, rel=1e-3)
    assert risk["ES_predictive"] == pytest.approx(-partial_mean / alpha, rel=1e-3)


def test_moments_and_transforms_are_those_of_the_mixture(known, returns):
    pool, thin, fat = known
    mean = 0.7 * 0.3 - 0.3 * 0.2
    variance = 0.7 * thin.moment(2) + 0.3 * fat.moment(2) - mean**2
    filtered, forecast = pool.filter(), pool.forecast(4)
    np.testing.assert_allclose(filtered["mean"], mean)
    np.testing.assert_allclose(filtered["residual"], (returns - mean) / np.sqrt(variance))
    np.testing.assert_allclose(pool.pit(), 0.7 * thin.cdf(returns) + 0.3 * fat.cdf(returns))
    np.testing.assert_allclose(forecast["variance"], variance)
    # One member holds for all four periods, so the doubt about the mean grows with their square.
    within = 0.7 * thin.var() + 0.3 * fat.var()
    assert forecast["cumulative_variance"][-1] == pytest.approx(
        4 * within + 16 * (variance - within)
    )


def test_the_mixture_is_diagnosed(pair, known):
    table = pair.diagnose()
    uniform = stats.kstest(pair.pit(), "uniform")
    assert table["pvalue"].sel(test="pit_uniform") == pytest.approx(uniform.pvalue)
    assert (
        table["pvalue"].sel(test="arch_lm")
        > 0.01
        > known[0].diagnose()["pvalue"].sel(test="arch_lm")
    )


def test_the_summary_has_each_members_criterion_checks_and_var(pair):
    summary = pair.summary(0.025)
    for name, member in pair.members.items():
        row = summary.loc[name]
        assert row["criterion"] == pytest.approx(member.aic) and row["converged"]
        assert row["VaR"] == pytest.approx(float(member.risk(0.025)["VaR"]))
        assert row["arch_lm_pvalue"] == pytest.approx(
            member.diagnose()["pvalue"].sel(test="arch_lm").item()
        )


@pytest.mark.core
def test_idata_has_each_members_draws(sampled, pair):
    posterior = sampled.idata["posterior"]
    for name, member in sampled.members.items():
        np.testing.assert_array_equal(posterior[f"{name}::nu"], member.idata["posterior"]["nu"])
    assert "gjr::gamma" in az.summary(sampled.idata).index
    assert not hasattr(pair, "idata")


def test_a_pool_of_the_members_is_the_ensemble(pair, sampled, returns):
    for result in (pair, sampled):
        pool = br.pool(dict(result.members))
        xr.testing.assert_identical(pool.risk([0.01, 0.05]), result.risk([0.01, 0.05]))
    for weighting in ("stacking", "recent"):
        fitted = br.Ensemble(PAIR.members, weighting).fit(returns)
        xr.testing.assert_allclose(br.pool(dict(pair.members), weighting).shares, fitted.shares)


def test_a_pool_of_unlike_samples_updates_and_saves(returns, posterior, tmp_path):
    long, short = (
        GJR.fit(returns[:900]).update(returns[900:980]),
        GARCH.fit(returns[300:980], "qml"),
    )
    pool = br.pool({"long": long, "short": (short, {"tail": "gpd"})})
    later = returns[980:]
    paths = long.risk_path(later), short.risk_path(later, tail="gpd")
    xr.testing.assert_allclose(
        pool.risk_path(later)["VaR"], (paths[0]["VaR"] + paths[1]["VaR"]) / 2
    )
    assert pool.update(later[:5]).risk()["VaR"] == pytest.approx(
        pool.risk_path(later)["VaR"][5].item()
    )
    assert pool.filter().sizes["time"] == 980
    pool.save(tmp_path / "pool.nc")
    xr.testing.assert_identical(br.load(tmp_path / "pool.nc").risk(), pool.risk())
    mixed = br.pool({"fit": long.update(later), "posterior": posterior})
    assert mixed.risk(draws=True)["VaR_draws"].sizes == {"chain": 4, "draw": 1000}


def test_results_of_other_returns_are_not_pooled(fit, returns):
    for other, error, words in [
        (GJR.fit(returns[:-1]), br.DataError, "different dates"),
        (GJR.fit(returns / 100), br.DataError, "same units"),
        (GJR, br.ArgumentError, "use br.Ensemble"),
        ((fit, {"tial": "gpd"}), br.ArgumentError, "Did you mean 'tail'"),
    ]:
        with pytest.raises(error, match=words):
            br.pool({"fit": fit, "other": other})
    with pytest.raises(br.ArgumentError, match="different returns"):
        br.pool({"fit": fit, "short": GJR.fit(returns[100:])}, "aic")


def test_rolling_pools_as_risk_does(returns):
    ensemble = br.Ensemble({"gjr": GJR, "pareto": (GARCH, {"tail": "gpd"}), "inner": PAIR})
    forecasts = br.rolling(ensemble, returns, 980, 10, alpha=[0.01, 0.025])
    path = ensemble.fit(returns[:980]).risk_path(returns[980:990], [0.01, 0.025])
    xr.testing.assert_allclose(forecasts[list(path)].isel(time=slice(10)), path, 1e-5)


def test_the_pit_follows_each_members_own_tail(returns):
    members = {"fhs": (br.Model(), {"method": "qml"}), "pareto": (GJR, {"tail": "gpd"})}
    fit = br.Ensemble(members).fit(returns[:-1])

    def pit_at(result, loss):
        return result.pit(0 * returns[-1:] - float(loss)).item()

    pareto = fit.members["pareto"]
    assert pit_at(pareto, pareto.risk(0.002)["VaR"]) == pytest.approx(0.002)
    mixture_var = fit.risk(interval="none")["VaR_predictive"]
    assert pit_at(fit, mixture_var) == pytest.approx(0.01, abs=0.0007)


def test_a_pool_takes_the_level_and_units_of_its_members():
    recorded = br.datasets.ecb_returns("USD")["2021":"2024"]
    returns = recorded.copy()
    returns.attrs = {}
    model = br.GARCHFZ(0.05)
    pool = br.pool({"plain": model.fit(returns), "recorded": model.fit(recorded)})
    money = pool.position_risk(100)
    assert money["alpha"] == 0.05
    assert money["VaR"] == pytest.approx(-100 * np.expm1(-float(pool.risk()["VaR"]) / 100))
