from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrisk as br
import plain
import plain_assets as loops
from plain_assets import CORR, DCC, MARGINS, MU

A = np.array([[0.25, 0.05, 0], [-0.04, 0.3, 0.02], [0.1, 0, 0.2]])
B = np.array([[0.94, -0.02, 0], [0.01, 0.92, 0], [-0.03, 0.01, 0.95]])
SPILLS = {
    "gamma": np.array([0.05, 0, 0.1]),
    "spillover": 0.01 * np.array([[0, 1, 2], [3, 0, 0], [1, 1, 0]]),
}
FACTOR = {
    "loadings": np.array([1, 1.5, 0.6]),
    "factor_alpha": 0.1,
    "factor_beta": 0.85,
    "factor_shift": 0.3,
}
CASES = {
    "constant": (br.ConstantVariance(), {"sigma2": 2 * CORR}, lambda e, p: [p["sigma2"]] * len(e)),
    "ewma": (br.EWMA(), {"decay": 0.97}, loops.ewma),
    "ccc": (br.CCC(), MARGINS | {"corr": CORR}, loops.dcc),
    "dcc": (br.DCC(), DCC, loops.dcc),
    "every option": (
        br.DCC(br.GJR(), corrected=True, asymmetric=True, spillovers=True),
        DCC | SPILLS | {"dcc_g": 0.04},
        partial(loops.dcc, corrected=True),
    ),
    "scalar": (br.BEKK("scalar"), {"omega": CORR / 20, "bekk_a": 0.06, "bekk_b": 0.9}, loops.bekk),
    "diagonal": (
        br.BEKK("diagonal"),
        {"omega": CORR / 20, "bekk_a": np.diag(A), "bekk_b": np.diag(B)},
        loops.bekk,
    ),
    "full": (br.BEKK(), {"omega": CORR / 20, "bekk_a": A, "bekk_b": B}, loops.bekk),
    "market": (
        br.MarketModel(),
        {
            "omega": 0.05,
            "alpha": 0.1,
            "beta": 0.85,
            "loadings": [1, 2],
            "residual_cov": CORR[1:, 1:],
        },
        loops.market,
    ),
    "factor": (
        br.FactorGARCH(asymmetric=True),
        MARGINS | FACTOR | {"shift": np.array([0.2, -0.1, 0])},
        loops.factor,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_recursions_match_a_plain_loop(case, panel):
    volatility, params, loop = CASES[case]
    fit = br.Model(volatility, br.StudentT(6)).fix(panel[:300], params | {"mu": MU})
    shocks = panel.values[:300] - MU
    expected = loop(shocks, params)
    np.testing.assert_allclose(fit.filter()["covariance"], expected, rtol=1e-9, atol=1e-12)
    assert fit.loglik == pytest.approx(loops.t_loglik(shocks, expected, 6), rel=1e-10)


@pytest.mark.parametrize("case", [name for name in CASES if name != "ewma"])
def test_maximum_likelihood_recovers_a_simulation(case):
    volatility, params, _ = CASES[case]
    model, params = br.Model(volatility, br.StudentT()), params | {"mu": MU, "nu": 8.0}
    y = model.simulate(params, 1000, seed=2)["returns"]
    with plain.tolerating():
        fit = model.fit(y)
    truth, free = model.fix(y, params), fit.cov().shape[0]
    assert fit.converged and 0 < 2 * (fit.loglik - truth.loglik) < free + 4 * np.sqrt(2 * free)
    risk = fit.risk(weights="equal")
    assert (
        abs(risk["VaR"] - truth.risk(weights="equal")["VaR"]) < 3.5 * risk["VaR_sd"] < risk["VaR"]
    )


def test_dcc_without_dynamics_is_ccc(panel):
    frozen, constant = (
        br.Model(part).fit(panel, "stepwise") for part in (br.DCC(dcc_a=0, dcc_b=0), br.CCC())
    )
    assert frozen.loglik == pytest.approx(constant.loglik, abs=1e-8)
    xr.testing.assert_allclose(frozen.risk(weights="equal"), constant.risk(weights="equal"))


def test_var_is_least_squares_under_a_constant_covariance(panel):
    fit = br.Model(br.ConstantVariance(), mean=br.VAR(2, mu=0)).fit(panel)
    lagged = np.hstack([panel.shift(lag).fillna(0) for lag in (1, 2)])
    slopes = np.linalg.lstsq(lagged, panel.values)[0]
    np.testing.assert_allclose(
        fit.params["phi"], slopes.reshape(2, 3, 3).transpose(0, 2, 1), atol=1e-6
    )
    assert fit.params["phi"].dims == ("phi_lag", "asset", "asset2")
    given = {"mu": MU, "phi": [0.5, 0, -0.2], "sigma2": CORR}
    means = (
        br.Model(br.ConstantVariance(), mean=br.VAR(diagonal=True))
        .fix(panel, given)
        .filter()["mean"]
    )
    np.testing.assert_allclose(means[1:], MU + given["phi"] * (panel.values[:-1] - MU))


def test_a_wide_likelihood_matches_scipy():
    y = np.random.default_rng(0).standard_normal((90, 26))
    fit = br.Model(br.EWMA(0.99), br.StudentT(5), br.Zero()).fix(y, {})
    assert fit.loglik == pytest.approx(loops.t_loglik(y, loops.ewma(y, {"decay": 0.99}), 5))


def test_wide_derivatives_match_differences():
    y = np.random.default_rng(0).standard_t(6, (90, 9))
    model = br.Model(br.EWMA(), br.NIG(b=np.linspace(-0.3, 0.2, 9)), br.Zero())

    def at(point):
        return model.fix(y, {"decay": point[0], "psi": point[1]})

    point = [0.98, 0.3]
    slopes = plain.jacobian(lambda x: np.array(at(x).loglik), point, 1e-6)
    np.testing.assert_allclose(at(point).scores().sum("time"), slopes, rtol=1e-6)
    hessian = plain.jacobian(lambda x: at(x).scores().values.sum(0), point, 1e-6)
    np.testing.assert_allclose(at(point).hessian(), hessian, rtol=1e-5)


def test_parameters_follow_their_labels(panel_model, panel_fit, panel):
    shuffled = panel_model.fix(panel[["c", "a", "b"]], panel_fit.params)
    assert shuffled.loglik == pytest.approx(panel_fit.loglik)
    assert "corr[c, a]" in panel_fit.summary().index
    np.testing.assert_array_equal(np.diag(panel_fit.std_errors()["corr"]), 0)
    assert list(panel_model.simulate(panel_fit.params, 5, seed=0)["asset"].values) == [
        "a",
        "b",
        "c",
    ]


def test_assets_are_recognised_in_any_container(panel_model, panel_fit, panel):
    by_asset = panel.rename_axis("date").to_xarray().to_array("asset")
    xr.testing.assert_identical(panel_model.fit(by_asset, "stepwise").params, panel_fit.params)
    pair = CASES["market"][1] | {"mu": 0, "loadings": [1], "residual_cov": [[1]]}
    assert br.Model(br.MarketModel()).simulate(pair, 5)["returns"].shape == (5, 2)


def with_gap(panel):
    panel = panel.copy()
    panel.iloc[7:18, 1] = np.nan
    return panel


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda y: y.assign(d=2 * y["b"]), "singular: columns 'b', 'd'"),
        (lambda y: y.assign(d=y["a"] - y["c"]), "'a', 'c', 'd' are linearly dependent"),
        (lambda y: y.assign(d=0.1), "'d' are constant"),
        (lambda y: y[["a", "b", "a"]], "duplicate name 'a'"),
        (lambda y: y[:20], "Too few observations"),
        (lambda y: y["a"], "several assets"),
        (with_gap, "'b' has no return for 11 periods from 2019-01-10"),
    ],
)
def test_bad_panels_are_refused(panel_model, panel, spoil, cause):
    with pytest.raises(br.DataError, match=cause):
        panel_model.fit(spoil(panel))


def test_a_late_start_shortens_the_sample_with_a_warning(panel_model, panel):
    late = panel.assign(b=panel["b"].where(np.arange(1000) >= 100))
    with pytest.warns(br.DataWarning, match="'b' begin at .* 100 earlier rows"):
        assert panel_model.fit(late, "stepwise").nobs == 900


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda y: br.Model().fit(y), r"DCC\(margins=GARCH\(\)\)"),
        (lambda y: br.Model(br.DCC(), br.SkewT()).fit(y), "one variable"),
        (lambda y: br.DCC(dcc_a=0.3, dcc_b=0.8), "must not exceed 1"),
        (lambda y: br.DCC(margins=br.BEKK()), "univariate"),
        (lambda y: br.Model(br.CCC(corr=2 * CORR)).fit(y), "ones on its diagonal"),
        (lambda y: br.Model(br.CCC(corr=np.eye(2))).fit(y), "takes 9 values"),
        (lambda y: br.Model(br.CCC(corr=1.9 * np.eye(3) - 0.9)).fit(y), "positive definite"),
        (lambda y: br.Model(br.BEKK()).fit(y, targeting=True), "stepwise"),
    ],
)
def test_bad_models_are_refused(panel, call, cause):
    with pytest.raises(br.BayesriskError, match=cause):
        call(panel)


def test_a_model_too_large_for_its_method_names_another(panel_model):
    wide = pd.DataFrame(np.random.default_rng(0).standard_normal((1000, 40)))
    for call in (panel_model.fit, panel_model.sample, br.Model(br.BEKK()).fit):
        with pytest.raises(br.ArgumentError, match=r"too large.*stepwise"):
            call(wide)
