"""The learned prior, against SciPy's densities in coordinates that are written out by hand."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, special, stats

import bayesrisk as br
import plain

MODEL = br.Model(br.GARCH(), br.StudentT())
PRIOR = json.loads(br.Pretrained().learned.text)["prior"]
# In the order in which the prior takes them.
NAMES = ["mu", "alpha", "beta", "omega", "nu"]
LABELS = ["Constant.mu", "GARCH.alpha", "GARCH.beta", "GARCH.omega", "StudentT.nu"]


def plain_coordinates(values, spread):
    mu, alpha, beta, omega, nu = values
    shares = special.logit([alpha, beta / (1 - alpha)])
    return np.array([mu / spread, *shares, np.log(omega / spread**2), special.logit(2 / nu)])


def plain_terms(values, spread):
    """The log-density of each coordinate, given those before it."""
    covariance = np.zeros((len(PRIOR["labels"]),) * 2)
    covariance[np.tril_indices_from(covariance)] = PRIOR["covariance"]
    covariance = covariance + np.tril(covariance, -1).T
    chosen = [PRIOR["labels"].index(label) for label in LABELS]
    covariance = covariance[np.ix_(chosen, chosen)]
    distances = plain_coordinates(values, spread) - np.array(PRIOR["centre"])[chosen]
    bounded = distances / (1 + (distances / 3) ** 4 / covariance.diagonal() ** 2) ** 0.25
    terms = []
    for turn, distance in enumerate(distances):
        slopes = np.linalg.solve(covariance[:turn, :turn], covariance[:turn, turn])
        sd = np.sqrt(covariance[turn, turn] - slopes @ covariance[:turn, turn])
        terms.append(stats.t.logpdf(distance, 5, slopes @ bounded[:turn], sd))
    return np.array(terms)


def plain_log_prior(values, spread, kept=slice(None)):
    slopes = plain.jacobian(lambda x: plain_coordinates(x, spread), values, 1e-6).diagonal()
    return (plain_terms(values, spread) + np.log(np.abs(slopes)))[kept].sum()


def pymc_log_priors(model, y, priors, rows):
    """The log-prior of the named parameters, by way of the PyMC model, less that of the first."""
    pymc_model = model.to_pymc(y, priors)
    variables = pymc_model.free_RVs
    total = sum(x.sum() for x in pymc_model.logp(variables, jacobian=False, sum=False))
    log_prior, values = pymc_model.compile_fn(total, mode="FAST_COMPILE"), []
    for row in rows:
        point = {}
        for variable in variables:
            entries = np.squeeze([row[NAMES.index(name)] for name in variable.name.split("_")])
            transform = pymc_model.rvs_to_transforms[variable]
            moved = transform.forward(pm.math.constant(entries)).eval(mode="FAST_COMPILE")
            point[pymc_model.rvs_to_values[variable].name] = moved
        values.append(log_prior(point))
    return np.array(values) - values[0]


ROWS = np.array(
    [[0.02, 0.06, 0.92, 0.02, 7.0], [-0.03, 0.11, 0.85, 0.05, 4.5], [0.05, 0.04, 0.95, 0.004, 12.0]]
)


@pytest.mark.core
def test_the_density_is_the_one_described(returns):
    expected = np.array([plain_log_prior(row, returns.values.std()) for row in ROWS])
    log_priors = pymc_log_priors(MODEL, returns, "markets", ROWS)
    np.testing.assert_allclose(log_priors, expected - expected[0], atol=5e-3)


@pytest.mark.slow
def test_a_users_prior_takes_the_place_of_one_factor(returns):
    priors = {"*": "markets", "alpha": pm.Normal.dist(0.1, 0.02)}
    expected = np.array([plain_log_prior(row, returns.values.std(), [0, 2, 3, 4]) for row in ROWS])
    expected += stats.norm.logpdf(ROWS[:, 1], 0.1, 0.02)
    log_priors = pymc_log_priors(MODEL, returns, priors, ROWS)
    np.testing.assert_allclose(log_priors, expected - expected[0], atol=5e-3)
    table = MODEL.priors(returns, priors)["prior"]
    assert "as given" in table["alpha"] and table["beta"].startswith("learned from many markets")


def test_the_mode_is_that_of_the_priors_own_coordinates(returns):
    y = returns[:250]
    fit = MODEL.fit(y, "map", priors="markets")
    mode = np.array([float(fit.params[name]) for name in NAMES])

    def loss(values):
        terms = plain.log_densities(y, dict(zip(NAMES, values, strict=True)))
        return -terms.sum() - plain_terms(values, y.values.std()).sum()

    best = optimize.minimize(loss, mode * 0.99, method="Nelder-Mead", options={"xatol": 1e-6})
    np.testing.assert_allclose(mode, best.x, rtol=5e-3)


@pytest.mark.slow
def test_errors_of_a_mode_keep_the_priors_spread_where_the_data_say_little(returns):
    y = returns[:60]
    fit = MODEL.fit(y, "map", priors="markets")
    posterior = MODEL.sample(y, 500, priors="markets", seed=1, method="laplace")
    ratio = fit.risk()["VaR_sd"] / posterior.risk()["VaR_sd"]
    assert 0.7 < float(ratio) < 1.3
    assert float(fit.std_errors()["alpha"]) > 0.25 * float(fit.params["alpha"])


@pytest.mark.slow
def test_a_bootstrap_keeps_the_priors_spread_too(returns):
    fit = MODEL.fit(returns[:100], "map", priors="markets")
    asymptotic, bootstrap = fit.risk(), fit.risk(interval="bootstrap", replications=399, seed=1)
    for bound in ("VaR_lower", "VaR_upper"):
        assert abs(bootstrap[bound] - asymptotic[bound]) < asymptotic["VaR_sd"]


def test_the_table_is_in_the_units_of_the_returns(returns):
    def median(y, name):
        text = MODEL.priors(y, "markets")["prior"][name]
        return float(text.split(": ")[1].split(",")[0])

    assert median(100 * returns, "omega") == pytest.approx(1e4 * median(returns, "omega"))
    assert median(100 * returns, "beta") == median(returns, "beta")
    centre = PRIOR["centre"][PRIOR["labels"].index("StudentT.nu")]
    assert median(returns, "nu") == pytest.approx(2 / special.expit(centre), rel=0.01)


@pytest.mark.slow
def test_a_long_unusual_series_overrules_it_with_a_flag():
    truth = {"omega": 0.4, "alpha": 0.3, "beta": 0.3, "nu": 6.0}
    y = plain.simulated(truth | {"mu": 0.0, "gamma": 0.0}, 5000, seed=2)
    with pytest.warns(br.DataWarning, match="unlike the series"):
        fit = MODEL.fit(y, "map", priors="markets")
    assert "prior_conflict" in fit.risk().attrs["flags"]
    alone = MODEL.fit(y)
    for name in truth:
        assert abs(fit.params[name] - alone.params[name]) < alone.std_errors()[name]


@pytest.mark.slow
def test_it_says_where_nothing_was_learned(returns):
    model = br.Model(br.GARCH(2, 1), br.StudentT())
    table = model.priors(returns, "markets")["prior"]
    assert table["alpha"].endswith("(nothing was learned for it)")
    assert table["nu"].startswith("learned")
    with pytest.warns(br.DataWarning, match="No prior was learned for GARCH"), plain.tolerating():
        assert "not_learned" in model.fit(returns, "map", priors="markets").flags


def test_a_user_who_asks_for_it_on_hourly_returns_is_told(returns):
    hourly = returns.set_axis(pd.date_range("2024-01-01", periods=len(returns), freq="h"))
    with pytest.warns(br.DataWarning, match="60 minutes apart"):
        assert "other_frequency" in MODEL.fit(hourly, "map", priors="markets").flags


@pytest.mark.parametrize(
    ("priors", "message"), [("market", "'markets'"), ({"*": "stocks"}, "br.pretrain")]
)
def test_other_names_are_refused(returns, priors, message):
    with pytest.raises(br.BayesriskError, match=message):
        MODEL.fit(returns, "map", priors=priors)


@pytest.mark.slow
def test_a_saved_posterior_keeps_the_prior_itself(returns, tmp_path):
    priors = {"*": "markets", "nu": pm.Gamma.dist(2, 0.1)}
    MODEL.sample(returns, 300, priors=priors, seed=1, method="laplace").save(tmp_path / "a.nc")
    br.load(tmp_path / "a.nc").save(tmp_path / "b.nc")
    kept = br.load(tmp_path / "b.nc").given_priors
    assert set(kept) == {"*", "nu"} and kept["*"] == br.Pretrained().learned


@pytest.mark.slow
def test_a_backtest_that_reaches_back_before_2015_carries_a_note():
    y = br.datasets.ecb_returns("USD")["2012":"2016"]
    rolled = br.rolling(MODEL, y, 500, 400, "map", priors="markets")
    path = MODEL.fit(y[:500], "map", priors="markets").risk_path(y[500:])
    assert "before 2015-01-01" in rolled.attrs["notes"]
    for forecasts in (rolled, path):
        assert br.backtest(y, forecasts).attrs["flags"] == "learned_dates"
        assert br.backtest(y, forecasts.sel(time=slice("2015", None))).attrs["flags"] == ""
    assert br.backtest(y, br.rolling(MODEL, y, 500, 400, "map")).attrs["flags"] == ""


@pytest.mark.slow
@pytest.mark.sweep("GJR-Kotz", "GJR-PolynomialExpansion", "EGARCH-SkewT")
@pytest.mark.parametrize(
    "parts",
    [
        *[("GJR", x) for x in ("Kotz", "DSMN", "PolynomialExpansion", "GH", "NIG", "GED")],
        *[(x, "SkewT") for x in ("NAGARCH", "TGARCH", "EGARCH", "APARCH", "ComponentGARCH")],
    ],
    ids="-".join,
)
def test_a_year_of_returns_gives_about_the_true_var_in_any_units(returns, parts):
    model, y = br.Model(*(getattr(br, name)() for name in parts)), returns[-250:]
    assert model.priors(y, "markets")["prior"].str.startswith("learned").all()
    sd = np.sqrt(plain.variances(returns, plain.GJR_T)[-1])
    truth = -plain.GJR_T["mu"] - sd * plain.innovation_law(plain.GJR_T).ppf(0.01)
    var = float(model.fit(y, "map", priors="markets").risk()["VaR"])
    assert var == pytest.approx(truth, rel=0.25)
    in_decimals = model.fit(y / 100, "map", priors="markets").risk()["VaR"]
    assert 100 * float(in_decimals) == pytest.approx(var, rel=1e-4)


@pytest.mark.slow
def test_pymc_draws_from_the_joint_prior(returns):
    with MODEL.to_pymc(returns[:60], "markets"):
        draws = pm.sample_prior_predictive(400, var_names=["omega", "alpha", "beta"], random_seed=1)
    omega, alpha, beta = (draws.prior[name].values.ravel() for name in ("omega", "alpha", "beta"))
    assert stats.spearmanr(omega, 1 - alpha - beta).statistic > 0.6
    assert 0.98 < np.median(alpha + beta) < 0.996


@pytest.mark.slow
def test_margins_of_a_dcc_and_of_a_copula_have_it(panel):
    panel = panel[:150]
    alone = {x: br.Model(br.GARCH()).fit(panel[x], "map", priors="markets") for x in panel}
    independent = br.Model(br.CCC(corr=np.eye(panel.shape[1])))
    joint = independent.fit(panel, "map", priors="markets").params
    copula = br.Copula(br.Model(br.GARCH()), dynamic=False)
    with plain.tolerating():
        margins = copula.fit(panel, "map", priors="markets").members
    for asset, fit in alone.items():
        for name in ("mu", "omega", "alpha", "beta"):
            expected = pytest.approx(float(fit.params[name]), rel=1e-3)
            assert float(joint[name].sel(asset=asset)) == expected
            assert float(margins[asset].params[name]) == expected


@pytest.mark.slow
def test_the_default_fit_does_without_pymc():
    code = "import sys, bayesrisk as br; br.Ensemble().fit(br.datasets.ecb_returns()[-300:]); "
    subprocess.run([sys.executable, "-c", code + "assert 'pymc' not in sys.modules"], check=True)
