import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
import plain

CASES = [
    (br.GARCH(), {"alpha": 0.1, "beta": 0.8}),
    (br.GARCH(3, 0), {"alpha": [0.2, 0.1, 0.3]}),
    (br.GARCH(1, 3), {"alpha": 0.1, "beta": [0.4, 0.1, 0.3]}),
    (br.GJR(), {"alpha": 0.15, "gamma": -0.1, "beta": 0.8}),
    (br.GJR(2, 2), {"alpha": [0.05, 0.02], "gamma": [0.1, 0.04], "beta": [0.5, 0.3]}),
]


@pytest.mark.core
@pytest.mark.parametrize(("volatility", "lags"), CASES)
def test_recursions_match_a_plain_loop(volatility, lags, returns):
    params = {"mu": 0.1, "omega": 0.05, **lags}
    fit = br.Model(volatility).fix(returns, params)
    expected = plain.variances(returns, params)
    np.testing.assert_allclose(fit.filter()["volatility"] ** 2, expected[:-1], rtol=1e-12)
    assert float(fit.risk()["VaR"]) == pytest.approx(
        -0.1 - stats.norm.ppf(0.01) * expected[-1] ** 0.5
    )
    assert fit.loglik == pytest.approx(plain.log_densities(returns, params).sum(), rel=1e-12)


def test_start_is_the_first_variance(returns):
    model, params = (
        br.Model(br.GARCH(start=4.0), mean=br.Zero()),
        {"omega": 0.05, "alpha": 0.1, "beta": 0.8},
    )
    variances = model.fix(returns, params).filter()["volatility"].values ** 2
    np.testing.assert_allclose(variances[:2], [4, 0.05 + 0.1 * returns.iloc[0] ** 2 + 3.2])
    assert model.simulate(params, 3, seed=0)["volatility"][0] == 2


def test_simulation_follows_the_recursion_and_the_family(model):
    data = model.simulate(plain.GJR_T, 20_000, seed=0)
    expected = plain.variances(data["returns"].values, plain.GJR_T)[:-1]
    np.testing.assert_allclose(data["volatility"][400:] ** 2, expected[400:], rtol=1e-10)
    residuals = (data["returns"] - data["mean"]) / data["volatility"]
    assert stats.kstest(residuals, plain.innovation_law(plain.GJR_T).cdf).pvalue > 0.01
    xr.testing.assert_identical(data, model.simulate(plain.GJR_T, 20_000, seed=0))


@pytest.mark.parametrize("volatility", [br.GJR(2, 2), br.GJR(beta=0.9), br.GJR(gamma=-0.2)])
@given(st.lists(st.floats(0.001, 0.999), min_size=7, max_size=7))
def test_every_point_of_the_box_is_admissible(volatility, shares):
    from bayesrisk.parameters.parameter import UNIT_SCALE

    space = br.Model(volatility, mean=br.Zero()).process_for(1).space()
    entries = space.entries(np.array([shares[: len(space.labels)]]), UNIT_SCALE)[0]
    p = space.params(entries)
    assert min(p["alpha"].min(), p["beta"].min(), (p["alpha"] + p["gamma"]).min()) >= 0
    assert p["alpha"].sum() + p["gamma"].sum() / 2 + p["beta"].sum() < 1


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: br.GARCH(alpha=0.3, beta=0.8), "stationary=False"),
        (lambda: br.GJR(alpha=0.05, gamma=-0.1), "alpha \\+ gamma"),
        (lambda: br.GARCH(omega=0), "omega=0.0 is outside"),
        (lambda: br.GARCH(2, 1, alpha=0.1), "takes 2 values"),
        (lambda: br.GARCH(p=0), "p must be"),
        (lambda: br.GARCH(start=-1), "first variance"),
        (lambda: br.StudentT(nu=2), "nu=2.0 is outside"),
        (lambda: br.Model(br.GARCH), "must be a part"),
        (lambda: br.Model().simulate({"mu": 0, "omega": 1, "alpha": 0.1}, 9), "No value .* beta"),
        (lambda: br.Model().simulate({"sigma": 1}, 9), "no parameter 'sigma'"),
        (lambda: br.Model().simulate([0, 1, 0.1, 0.8], 9), "by name"),
    ],
)
def test_bad_parts_and_values_are_refused(build, cause):
    with pytest.raises(br.BayesriskError, match=cause):
        build()


def test_parts_are_immutable_values():
    assert br.GARCH(beta=0.9) == br.GARCH(1, 1, beta=0.9) != br.GARCH()
    assert repr(br.GJR(2, stationary=False)) == "GJR(p=2, stationary=False)"
    with pytest.raises(AttributeError, match="immutable"):
        br.StudentT(nu=5).nu = 6
