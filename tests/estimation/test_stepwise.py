import numpy as np
import pytest
import xarray as xr

import bayesrisk as br
import plain
import plain_assets as loops
from bayesrisk.risk.intervals import neighbourhood


@pytest.mark.core
def test_each_step_is_what_it_says(panel_fit, panel):
    params, alone = plain.by_name(panel_fit.params), br.Model().fit(panel["b"])
    for name in alone.params:
        assert params[name][1] == pytest.approx(float(alone.params[name]), rel=1e-6)
        assert panel_fit.std_errors()[name][1] == pytest.approx(
            float(alone.std_errors()[name]), rel=1e-5
        )
    shocks = panel.values - params["mu"]
    residuals = shocks / panel_fit.filter()["volatility"].values
    np.testing.assert_allclose(params["corr"], loops.unit_diagonal(residuals.T @ residuals))

    def normal_loglik(x):
        covariances = loops.dcc(shocks, params | {"dcc_a": x[0], "dcc_b": x[1]})
        distances = shocks[:, None] @ np.linalg.solve(covariances, shocks[..., None])
        return -(np.linalg.slogdet(covariances)[1].sum() + distances.sum()) / 2

    assert np.abs(plain.jacobian(normal_loglik, [params["dcc_a"], params["dcc_b"]])).max() < 0.01
    covariances = loops.dcc(shocks, params)
    assert panel_fit.loglik == pytest.approx(loops.t_loglik(shocks, covariances, params["nu"]))


TRUTH = loops.DCC | {"nu": 10.0}
SCALAR = {"mu": loops.MU, "omega": loops.CORR / 20, "bekk_a": 0.06, "bekk_b": 0.89, "nu": 10.0}


@pytest.mark.slow
@pytest.mark.sweep("DCC(corrected")
@pytest.mark.parametrize(
    ("volatility", "truth", "options"),
    [
        (br.DCC(corrected=True), TRUTH, {}),
        (br.DCC(), TRUTH, {"composite": True, "targeting": True}),
        (br.BEKK("scalar"), SCALAR, {"targeting": True}),
    ],
    ids=str,
)
def test_later_steps_errors_match_the_spread_of_their_estimates(volatility, truth, options):
    model, estimates, errors = br.Model(volatility, br.StudentT()), [], []
    for seed in range(120):
        data = model.simulate(truth, 2001, seed=seed)
        with plain.tolerating():
            fit = model.fit(data["returns"].values[:-1], "stepwise", **options)
        table, risk = fit.summary(), fit.risk(weights="equal")
        volatility = float(data["covariance"][-1].mean()) ** 0.5
        estimates.append([*table["estimate"], (risk["VaR"] + loops.MU.mean()) / volatility])
        errors.append([*table["std_error"], risk["VaR_sd"] / volatility])
    # The later steps and the VaR. The margins' errors are too skewed for 120 samples to judge.
    ratios = (np.sqrt(np.mean(np.square(errors), axis=0)) / np.std(estimates, axis=0))[-7:]
    assert np.all(np.abs(np.log(ratios)) < 0.28), ratios.round(2)
    assert np.mean(estimates, axis=0)[-1] == pytest.approx(-br.StudentT(10).ppf(0.01), rel=0.015)


@pytest.mark.slow
def test_spillovers_an_autoregression_and_asymmetry_agree_with_the_joint_fit(panel):
    model = br.Model(br.DCC(asymmetric=True, spillovers=True), mean=br.VAR(diagonal=True))
    with plain.tolerating():
        steps, joint = (model.fit(panel[["a", "b"]], method) for method in ("stepwise", "ml"))
    assert steps.converged and 0 < joint.loglik - steps.loglik < 6
    found, expected = (fit.risk(weights="equal") for fit in (steps, joint))
    assert float(found["VaR_sd"]) == pytest.approx(float(expected["VaR_sd"]), rel=0.4)


def test_one_gradient_gives_the_same_interval_as_every_step(panel_fit, monkeypatch):
    expected = panel_fit.risk([0.01, 0.05], weights=[0.5, -0.2, 0.7])
    monkeypatch.setattr(neighbourhood, "_MANY_PARAMETERS", 0)
    xr.testing.assert_allclose(
        panel_fit.risk([0.01, 0.05], weights=[0.5, -0.2, 0.7]), expected, rtol=1e-5
    )


@pytest.mark.parametrize("composite", [False, True])
def test_order_and_units_of_the_assets_do_not_matter(panel_model, panel, composite):
    units = {"a": 1e-4, "b": 1.0, "c": 1e4}
    weights = {"a": 0.2, "b": 0.5, "c": 0.3}
    fit = panel_model.fit(panel, "stepwise", composite=composite)
    other = panel_model.fit(panel.mul(units)[["c", "a", "b"]], "stepwise", composite=composite)
    for tail in ("model", "symmetric", "empirical"):
        found = other.risk(weights={name: weights[name] / units[name] for name in units}, tail=tail)
        expected = fit.risk(weights=weights, tail=tail)
        xr.testing.assert_allclose(*(x.drop_dims("asset") for x in (found, expected)), rtol=1e-5)
