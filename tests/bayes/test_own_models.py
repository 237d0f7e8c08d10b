import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesrisk as br
import plain
from bayesrisk.bayes.compat import az, pm
from bayesrisk.engine import building_graph, constant_value

GARCH_T = br.Model(innovations=br.StudentT())
VARIANCES = "GJR EGARCH BetaTEGARCH APARCH TGARCH GQARCH NAGARCH IGARCH FIGARCH ComponentGARCH EWMA"
VARIANCES += (
    " MixtureGARCH SplineGARCH SplineLevel ConstantVariance CCC DCC BEKK FactorGARCH MarketModel"
)
FAMILIES = "SkewT GED Kotz DSMN PolynomialExpansion GH NIG AsymmetricT NoncentralT"
PARTS = [
    *(br.Model(getattr(br, name)()) for name in VARIANCES.split()),
    *(br.Model(innovations=getattr(br, name)()) for name in FAMILIES.split()),
    *(br.Model(mean=x) for x in (br.ARMA(2, 1), br.InMean(), br.VAR())),
]


def log_density(model, y, params, **options):
    with pm.Model() as own:
        model.observe("y", y, params, **options)
    with building_graph():
        return own.logp(sum=False)[0].eval(mode="FAST_COMPILE")


@pytest.mark.core
def test_the_density_is_that_of_a_plain_loop_and_0_outside_the_region(returns):
    y = returns[:200]
    np.testing.assert_allclose(
        log_density(GARCH_T, y, plain.GARCH_T), plain.log_densities(y, plain.GARCH_T)
    )
    for wrong in ({"beta": 0.95}, {"omega": -1}, {"nu": 2}):
        assert np.isneginf(log_density(GARCH_T, y, plain.GARCH_T | wrong)).all()


@pytest.mark.slow
@pytest.mark.sweep("Model(volatility=DCC", "Model(volatility=EGARCH")
@pytest.mark.parametrize("model", PARTS, ids=repr)
def test_every_part_has_the_density_of_fix(model, returns, panel):
    y = (panel if model.abilities.is_joint else returns)[:120]
    process = model.process_for(y.size // len(y))
    params = process.space().params(process.space().first_entries(process.scale_of(y.values)))
    free = {p.name: params[p.name] for p in process.space().free}
    assert log_density(model, y, free).sum() == pytest.approx(model.fix(y, params).loglik)


def test_a_table_has_parameters_by_asset(panel):
    y, alpha = panel[:100], np.linspace(0.03, 0.1, panel.shape[1])
    found = log_density(GARCH_T, y, plain.GARCH_T | {"alpha": alpha})
    for column, own, value in zip(y.values.T, found.T, alpha, strict=True):
        np.testing.assert_allclose(
            own, plain.log_densities(column, plain.GARCH_T | {"alpha": value})
        )


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"mu": 0}, "No value was given for omega"),
        (plain.GJR_T, "no parameter 'gamma'"),
        (plain.GARCH_T | {"nu": [5, 6]}, "shape"),
        (plain.GARCH_T | {"nu": "five"}, "PyMC variable"),
    ],
)
def test_wrong_parameters(params, words, returns):
    with pytest.raises(br.ParameterError, match=words):
        log_density(GARCH_T, returns, params)


@pytest.mark.core
@pytest.mark.slow
def test_a_model_of_ones_own_has_the_posterior_of_sample(returns):
    model = br.Model(br.GARCH(omega=0.05, beta=0.85), br.StudentT(), br.Zero())
    priors = {"alpha": pm.Uniform.dist(0, 0.15), "nu": pm.Uniform.dist(3, 30)}
    with pm.Model(coords={"day": range(1000)}) as own:
        params = {"alpha": pm.Uniform("alpha", 0, pm.Data("top", 0.15))}
        params["nu"] = pm.Uniform("nu", 3, 30)
        model.observe("y", returns, params, dims="day", volatility="sigma")
        idata = br.sample_pymc(seed=1)
    theirs, ours = model.from_draws(returns, idata), model.sample(returns, priors=priors, seed=1)
    gaps = (theirs.summary()["mean"] - ours.summary()["mean"]) / ours.summary()["sd"]
    assert theirs.converged and gaps.abs().max() < 0.12
    assert theirs.risk()["VaR"] == pytest.approx(float(ours.risk()["VaR"]), rel=0.005)
    sigma = idata.posterior["sigma"].median(("chain", "draw"))
    np.testing.assert_allclose(sigma, theirs.filter()["volatility"])
    few = idata.isel(draw=slice(3))
    replicas = pm.sample_posterior_predictive(few, own, progressbar=False, random_seed=1)
    assert replicas.posterior_predictive["y"].std() == pytest.approx(returns.std(), rel=0.3)


def test_draws_from_anywhere_give_a_whole_posterior(model, posterior, returns, tmp_path):
    draws = {name: x.values for name, x in posterior.idata.posterior.items()}
    model.from_draws(returns, draws).save(tmp_path / "given.nc")
    xr.testing.assert_allclose(br.load(tmp_path / "given.nc").risk(), posterior.risk())
    for wrong, words in (
        (draws | {"beta": draws["beta"] + 0.2}, "outside the admissible"),
        (draws | {"nu": draws["nu"][0]}, "shape"),
        ({"mu": draws["mu"]}, "No value"),
    ):
        with pytest.raises(br.ParameterError, match=words):
            model.from_draws(returns, wrong)


@pytest.mark.core
def test_priors_are_saved_without_code():
    from bayesrisk.bayes.prior_records import prior_from, prior_records

    each = [pm.Gamma.dist(2, 0.1), pm.Normal.dist([0, 1], 2), pm.HalfStudentT.dist(3, 2)]
    each += [
        pm.Truncated.dist(pm.Gamma.dist(2, 0.1), lower=3),
        pm.TruncatedNormal.dist(5, 2, lower=2),
    ]
    each += [pm.Mixture.dist([0.3, 0.7], [pm.Normal.dist(0, 1), pm.Gamma.dist(2, 1)])]
    for prior in each:
        again = prior_from(json.loads(json.dumps(prior_records({"x": prior})))["x"])
        np.testing.assert_allclose(*(constant_value(pm.logp(x, 6.5)) for x in (prior, again)))


def test_a_strong_prior_survives_saving_and_shows_in_the_sensitivity(model, returns, tmp_path):
    priors = {"nu": pm.Gamma.dist(30, 2)}
    model.sample(returns, priors=priors, seed=1, method="laplace").save(tmp_path / "post.nc")
    post = br.load(tmp_path / "post.nc")
    shifts = post.prior_sensitivity()["ES_shift"].sel(power=0.5)
    assert shifts.sel(prior="nu") > 0.1 > abs(shifts.sel(prior="mu"))
    idata = post.full_idata(50, seed=1)
    np.testing.assert_allclose(
        idata.log_prior["nu"], stats.gamma.logpdf(idata.posterior["nu"], 30, scale=0.5), 1e-5
    )
    assert idata.prior["nu"].mean() == pytest.approx(15, abs=1.5)
    assert idata.prior_predictive["returns"].shape == (1, 50, 1000)
    assert idata.posterior_predictive["returns"].shape == idata.log_likelihood["returns"].shape
    assert len(az.loo(idata, pointwise=True).pareto_k) == 1000
