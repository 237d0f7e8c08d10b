import numpy as np
import pytest

import bayesrisk as br
import plain

DYNAMICS = {"mu": 0.05, "omega": 0.1, "alpha": 0.15, "beta": 0.75}


@pytest.mark.parametrize("kappa", [-0.2, 0.5])
@pytest.mark.slow
def test_kotz_takes_its_mean_from_the_normal_likelihood(kappa):
    model = br.Model(innovations=br.Kotz())
    y = model.simulate(DYNAMICS | {"kappa": kappa}, 1000, seed=0)["returns"].values
    fit, normal = model.fit(y), br.Model().fit(y)
    assert fit.converged and "normal likelihood" in repr(fit)
    assert float(fit.params["mu"]) == pytest.approx(float(normal.params["mu"]), abs=1e-7)
    error = float(normal.std_errors()["mu"])
    assert float(fit.std_errors()["mu"]) == pytest.approx(error, rel=0.05)
    assert fit.loglik == pytest.approx(model.fix(y, fit.params).loglik, abs=1e-5)
    table = model.sample(y, seed=0).summary()
    assert table.loc["mu", "sd"] == pytest.approx(error, rel=0.15)
    assert table.loc["kappa", "mean"] == pytest.approx(kappa, abs=0.15)


def test_a_return_on_the_pole_is_refused(returns):
    y = returns.where(np.arange(1000) % 10 > 2, 0.0)
    model = br.Model(innovations=br.Kotz(), mean=br.Zero())
    for call in (model.fit, model.sample):
        with pytest.warns(br.DataWarning), pytest.raises(br.DataError, match="300 of the returns"):
            call(y)


@pytest.mark.slow
def test_a_spike_is_never_an_optimum():
    y = br.NormalGamma(0.3, -0.4).rvs(1000, seed=0)
    with pytest.raises(br.DataError, match=r"only spikes.*NIG"):
        br.Model(br.ConstantVariance(), br.NormalGamma()).fit(y)


def test_a_collapsed_mixture_is_never_an_optimum(returns):
    y = returns.where(np.arange(1000) % 10 > 2, 0.0)
    with pytest.warns(br.DataWarning), pytest.raises(br.DataError, match="only spikes"):
        br.Model(br.ConstantVariance(), br.DSMN(), br.Zero()).fit(y)


@pytest.mark.parametrize("nu", [0.8, 1.0, 1.2])
def test_a_kink_gets_a_sound_standard_error(nu):
    model, ratios = br.Model(br.ConstantVariance(), br.GED()), []
    for seed in range(12):
        with plain.tolerating():
            fit = model.fit(br.GED(nu).rvs(1000, seed=seed))
        assert fit.converged
        ratios.append(float(fit.params["mu"] / fit.std_errors()["mu"]))
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 1.7
