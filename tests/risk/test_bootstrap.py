from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import bayesrisk as br
import plain
from bayesrisk.estimation.estimators.likelihood import MaximumLikelihood


@pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")
def test_batched_refits_are_the_fits(model, returns):
    samples = np.array([plain.simulated(plain.GJR_T, 1000, seed) for seed in range(20)])
    entries = MaximumLikelihood().refitter(model.process_for(1), returns.to_numpy())(samples)
    for own, sample in zip(entries, samples, strict=True):
        table = model.fit(sample).summary()
        assert (abs(own - table["estimate"]) <= 0.01 * table["std_error"].fillna(0)).all()


def test_a_normal_variance_has_its_chi_square_spread():
    y = np.random.default_rng(0).standard_normal(250)
    risk = br.Model(br.ConstantVariance(), mean=br.Zero()).fit(y).risk(interval="bootstrap", seed=1)
    ratios = np.sqrt(stats.chi2.ppf([0.025, 0.975], 250) / 250)
    assert float(risk["VaR_upper"] / risk["VaR_lower"]) == pytest.approx(
        ratios[1] / ratios[0], 0.02
    )
    assert (risk.attrs["replications"], risk.attrs["failed_refits"]) == (999, 0)


@pytest.mark.parametrize("tail", ["model", "empirical", "el", "gpd"])
def test_the_bootstrap_agrees_with_the_delta_method(tail, fit):
    delta = fit.risk(0.025, tail=tail)
    found = fit.risk(0.025, tail=tail, interval="bootstrap", replications=199, seed=1)
    assert found["ES"] == delta["ES"]
    assert float(found["ES_sd"]) == pytest.approx(float(delta["ES_sd"]), rel=0.3)


def test_a_path_ends_as_the_forecast_does_on_any_executor(fit, returns):
    options = {"interval": "bootstrap", "replications": 199, "seed": 2}
    longer = np.append(returns, 0.5)
    with ThreadPoolExecutor(2) as pool:
        path = fit.risk_path(longer, executor=pool, **options)
    np.testing.assert_allclose(path.to_dataarray()[:, -1], fit.risk(**options).to_dataarray())


def test_the_spherical_scheme_for_several_assets():
    y = br.StudentT(8).rvs(1000, dim=2, seed=1) @ [[1, 0.5], [0, 1]]
    fit, options = br.Model(br.ConstantVariance()).fit(y), {"replications": 199, "seed": 1}
    for tail in ("symmetric", "empirical"):
        found = fit.risk(0.05, "equal", tail=tail, interval="bootstrap", **options)["VaR_sd"]
        assert float(found) == pytest.approx(
            float(fit.risk(0.05, "equal", tail=tail)["VaR_sd"]), 0.25
        )
    found = fit.mes(0, interval="bootstrap", **options)["MES_sd"]
    assert float(found) == pytest.approx(float(fit.mes(0)["MES_sd"]), rel=0.35)


def test_failed_refits_are_counted_and_flagged(fit, monkeypatch):
    working = MaximumLikelihood.refitter

    def failing(*arguments):
        refit = working(*arguments)
        return lambda samples: np.where(
            np.arange(len(samples))[:, None] % 10, refit(samples), np.nan
        )

    monkeypatch.setattr(MaximumLikelihood, "refitter", failing)
    with pytest.warns(br.ConvergenceWarning, match="5 of 50 bootstrap refits failed"):
        risk = fit.risk(interval="bootstrap", replications=50, seed=1)
    assert (risk.attrs["failed_refits"], risk.attrs["flags"]) == (5, "failed_refits")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrisk.MomentWarning")
@pytest.mark.parametrize("method", ["map", "sequential", "gmm", "log-lad", "adaptive", "stepwise"])
def test_every_estimator_can_be_repeated(method):
    y = plain.simulated(plain.GARCH_T | {"nu": 10.0}, 2000, seed=1)
    fit = br.Model(innovations=br.StudentT()).fit(y, method)
    found = fit.risk(0.05, interval="bootstrap", replications=60, seed=1)
    assert float(found["VaR_sd"]) == pytest.approx(float(fit.risk(0.05)["VaR_sd"]), rel=0.4)
