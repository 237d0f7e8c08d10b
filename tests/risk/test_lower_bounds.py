import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.risk.intervals.bounds import loss_interval


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")
def test_they_are_positive_after_an_extreme_return():
    y = br.to_returns(br.datasets.ecb_rates()["2017":]["USD"], "log")[:1010]
    fit = br.Model(br.RegimeSwitching(), br.StudentT()).fit(y[:1000])
    later = y[1000:].copy()
    later.iloc[2] = -0.3
    answers = [fit.update(move).risk([0.01, 0.05]) for move in (-0.3, -0.05, 0.3)]
    answers += [fit.risk_path(later), fit.update(-0.3).risk(tail="empirical")]
    answers.append(fit.update(-0.3).risk(horizon=3, paths=5000, seed=1))
    for answer in answers:
        for name in ("VaR", "ES"):
            assert ((answer[f"{name}_lower"] > 0) & (answer[f"{name}_lower"] < answer[name])).all()


@pytest.mark.filterwarnings("ignore::bayesrisk.DataWarning")
def test_an_outlier_that_makes_the_whole_es_leaves_the_vars_bound_positive():
    y = br.to_returns(br.datasets.ecb_rates()["2017":]["USD"], "log")[:250].copy()
    y.iloc[100] = -0.3
    static = br.Model(br.ConstantVariance()).fit(y)
    for answer in (br.HistoricalSimulation(250).fit(y).risk(), static.risk(tail="empirical")):
        assert 0 < answer["VaR_lower"] < answer["VaR"] < answer["VaR_sd"]


def test_a_bound_falls_smoothly_and_an_ordinary_one_is_on_a_log_scale():
    sd = np.linspace(0.01, 30, 3000)[:, None] * np.ones(2)
    lower = loss_interval(np.array([1, 1.2]) + 0 * sd, sd, 0.95).lower[:, 0]
    assert (lower > 0).all() and (np.diff(lower) < 0).all() and np.diff(lower).min() > -0.02
    np.testing.assert_allclose(lower[:25], np.exp(-1.959964 * sd[:25, 0]), 1e-6)


@pytest.mark.filterwarnings("ignore::bayesrisk.DataWarning")
def test_a_loss_that_the_mean_offsets_may_be_a_gain():
    noise = pd.Series(np.random.default_rng(0).standard_normal(300))
    y = (noise - noise.mean()) / noise.std(ddof=0) + 2.3
    answer = br.Model(br.ConstantVariance()).fit(y).risk()
    assert answer["VaR_lower"] < 0 < answer["VaR"]
    history = br.HistoricalSimulation(300)
    answer = history.fit(noise + float(history.fit(noise).risk()["VaR"]) - 0.02).risk()
    assert answer["VaR_lower"] < 0 < answer["VaR"]
