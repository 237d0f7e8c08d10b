import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.plausibility import PlausibleRange, check_losses

STATIC = br.Model(br.ConstantVariance())


@pytest.mark.parametrize(("variance", "flag"), [(1e-4, "too_small"), (1e4, "too_large")])
def test_a_figure_that_the_returns_belie_is_flagged(returns, panel, variance, flag):
    fit = STATIC.fix(returns, {"mu": 0, "sigma2": variance})
    several = STATIC.fix(panel, {"mu": np.zeros(3), "sigma2": variance * np.eye(3)})
    held = br.Model(br.ConstantVariance(sigma2=variance))
    for call in (fit.risk, fit.risk_path, lambda: several.risk(weights=[1, -1, 1])):
        with pytest.warns(br.DataWarning, match="units of any given"):
            answer = call()
        assert answer.attrs["flags"] == flag and "own losses" in answer.attrs["notes"]
    with pytest.warns(br.DataWarning, match="own losses"):
        assert all(flag in x for x in br.rolling(held, returns, 900, 50)["flags"].values)


def test_a_calm_or_a_storm_alone_is_no_fault():
    y = br.datasets.ecb_returns("CHF")
    path = br.Model(br.EWMA(decay=0.94), mean=br.Zero()).fix(y[:"2014"], {}).risk_path(y)
    assert path["VaR"].max() > 100 * path["VaR"].min() and not path.attrs["flags"]


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"upper": [np.inf, 4]}, "not_finite"),
        ({"lower": [np.nan, 2]}, "not_finite"),
        ({"lower": [2.6, 2]}, "disordered"),
        ({"point": [2.9, 2.8]}, "disordered"),
        ({"lower": [-1e11, 2]}, "wide_interval"),
    ],
)
def test_each_check_of_an_interval(returns, change, flag):
    sound = {"point": [2.5, 3], "lower": [2, 2.5], "upper": [3, 4], "sd": [0.2, 0.3]}
    table = returns.to_numpy()[:, None]
    plausible = PlausibleRange(table, table, np.ones((1, 1)), np.array([0.01]))

    def check(figures):
        arrays = {name: np.array([[values]], float) for name, values in figures.items()}
        return check_losses(Figures(**arrays), plausible, pd.Index([7]))

    assert not check(sound) and "row 7" in check(sound | change)[flag]


def test_spiky_levels_with_a_few_negative_values_are_flagged():
    rng, level = np.random.default_rng(0), [0.0]
    for shock in 9 * rng.standard_t(4, 1000):
        level.append(0.8 * level[-1] + shock)
    prices = 45 + np.array(level)
    with pytest.warns(br.DataWarning, match="levels"):
        assert prices.min() < 0 and "levels" in STATIC.fit(prices).flags
