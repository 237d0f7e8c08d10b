"""The manual's own kind of model, whose latent state can only be simulated."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesrisk as br
from manual.examples import ROOT, examples

SOURCE = examples(ROOT / "docs/how-to/own-kind.md")[0].source
exec(SOURCE)
MODEL = StochasticVolatility()  # noqa: F821


@dataclass(frozen=True)
class Gaussian(br.Fittable):
    """Independent normal returns, whose figures are known."""

    def fit(self, y):
        values = np.asarray(y)
        return GaussianFit(self, y, {"root": np.linalg.cholesky(np.atleast_2d(np.cov(values.T)))})


class GaussianFit(br.SimulatedResult):
    def simulate(self, params, state, horizon, paths, rng):
        return rng.standard_normal((paths, horizon, len(params["root"]))) @ params["root"].T


@pytest.fixture(scope="module")
def y(returns):
    return returns[:320]


@pytest.fixture(scope="module")
def latent(y):
    return MODEL.fit(y[:300])


def test_it_is_short():
    assert len(SOURCE.splitlines()) < 80


def test_one_period_is_the_normal_mixture_of_its_particles(latent, y):
    *_, particles = latent.states({n: x.values for n, x in latent.params.items()}, y[:300].values)
    risk = latent.risk(0.01)
    probability = stats.norm.cdf(-float(risk["VaR"]) / np.exp(particles / 2)).mean()
    assert probability == pytest.approx(0.01, abs=0.001)
    assert risk["VaR_lower"] < risk["VaR"] < risk["VaR_upper"]


def test_it_gets_horizons_and_money(latent):
    risk = latent.risk(0.01, horizon=[1, 10], paths=20_000, interval="none")
    assert 2.3 < risk["VaR"][1] / risk["VaR"][0] < 4
    money = latent.position_risk(1000, horizon=10, units="log-percent", paths=20_000)
    assert money["VaR"] == pytest.approx(-1000 * np.expm1(-risk["VaR"][1].item() / 100), rel=1e-6)


def test_it_loads_in_another_process_that_defines_it(latent, tmp_path):
    latent.save(tmp_path / "latent.nc")
    xr.testing.assert_identical(br.load(tmp_path / "latent.nc").risk(), latent.risk())
    asking = f"print(float(br.load({str(tmp_path / 'latent.nc')!r}).risk(interval='none').VaR))"
    printed = subprocess.check_output([sys.executable, "-c", SOURCE + asking], text=True)
    assert float(printed) == latent.risk()["VaR"]
    unaware = [sys.executable, "-c", "import bayesrisk as br\n" + asking]
    assert (
        "StochasticVolatility. Define"
        in subprocess.run(unaware, capture_output=True, text=True).stderr
    )


def test_it_rolls_and_is_reported(latent, y, tmp_path):
    forecasts = br.rolling(MODEL, y, 300, 10, interval="none")
    path = latent.risk_path(y[300:310], interval="none")
    assert (abs(forecasts["VaR"][:10] - path["VaR"]) < 6 * path["VaR_mc_error"]).all()
    br.report(latent, tmp_path / "latent.html")
    assert "StochasticVolatility" in (tmp_path / "latent.html").read_text(encoding="utf-8")


def test_a_table_gets_the_known_contributions(panel):
    weights, covariance = np.array([1.0, -0.5, 0.3]), np.cov(panel.T)
    volatility = np.sqrt(weights @ covariance @ weights)
    parts = Gaussian().fit(panel).contributions(0.025, weights, horizon=4)
    exact = 2 * stats.norm.pdf(stats.norm.ppf(0.025)) / 0.025 * weights * (covariance @ weights)
    assert (abs(parts["ES"] - exact / volatility) < 4 * parts["ES_mc_error"]).all()


@pytest.mark.slow
def test_it_conforms(y):
    outcomes = br.testing.check_model(MODEL, y)["outcome"]
    assert set(outcomes) == {"passes", "not applicable"}


def test_it_passes_the_check_of_saving_after_its_classes_are_defined_again(y):
    exec(SOURCE, {"__name__": "another_cell"})
    assert br.testing.check_model(MODEL, y, checks="saving")["outcome"].item() == "passes"


def test_a_wrong_shape_and_an_unsavable_field_are_refused(y, tmp_path):
    class Flat(GaussianFit):
        def simulate(self, params, state, horizon, paths, rng):
            return rng.standard_normal(paths)

    @dataclass(frozen=True)
    class Keyed(Gaussian):
        lags: dict

    with pytest.raises(br.ArgumentError, match=r"shape \(200000, 1\)"):
        Flat(Gaussian(), y, {}).risk()
    with pytest.raises(br.ArgumentError, match="'lags' of Keyed"):
        Keyed({1: 0.5}).fit(y).save(tmp_path / "keyed.nc")


def test_a_posterior_gives_the_median_and_quantiles_of_its_draws(y):
    roots = 1 + stats.expon.ppf((np.arange(400) + 0.5) / 400, scale=0.4)
    result = GaussianFit(
        Gaussian(), y, {"root": [[1.0]]}, {"root": roots[:, None, None]}, is_sampled=True
    )
    risk, exact = result.risk(0.05), stats.norm.isf(0.05) * np.quantile(roots, [0.025, 0.5, 0.975])
    assert [risk["VaR_lower"], risk["VaR"], risk["VaR_upper"]] == pytest.approx(exact, rel=0.03)
