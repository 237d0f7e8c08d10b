"""Changing the data after a date moves no forecast up to it, for every kind of model."""

import numpy as np
import pytest
import xarray as xr

import bayesrisk as br
from currencies import EWMA, GJR, Y

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")

WINDOW, CHANGED, END = 300, 312, 324
DCC = br.Model(br.DCC(), mean=br.Zero())
POOL = br.Ensemble({"ewma": EWMA, "past": br.HistoricalSimulation(200)})
SAMPLED = {"method": "bayes", "sampler": "laplace", "draws": 200}


def slow(*values, id):
    return pytest.param(*values, marks=pytest.mark.slow, id=id)


def tables(is_ragged):
    """One table, and the same with other returns and holidays from the row `CHANGED` on."""
    table = Y[:END].copy()
    if is_ragged:
        table.iloc[:270, 2] = table.iloc[[100, 305, CHANGED - 1], 1] = np.nan
    other = table.copy()
    other.iloc[CHANGED:] = -5 * other.iloc[CHANGED:].to_numpy()[::-1]
    if is_ragged:
        other.iloc[CHANGED : CHANGED + 3, 1] = np.nan
    return table, other


def assert_equal_up_to_the_change(forecasts):
    figures = [name for name in forecasts[0] if name.startswith(("VaR", "ES", "shares"))]
    one, other = (x[figures].sel(time=slice(Y.index[CHANGED])) for x in forecasts)
    xr.testing.assert_allclose(one, other, rtol=1e-10, atol=0)
    assert one["VaR"].notnull().all() and one.sizes["time"] > 10
    assert (forecasts[0]["VaR"][-1] != forecasts[1]["VaR"][-1]).all()


@pytest.mark.parametrize(
    ("model", "options"),
    [
        pytest.param(EWMA, {}, id="model"),
        pytest.param(br.HistoricalSimulation(200), {}, id="historical"),
        pytest.param(POOL, {"recalibrate": True}, id="ensemble"),
        slow(GJR, SAMPLED, id="posterior"),
        slow(br.Ensemble(), {}, id="default"),
        slow(br.Ensemble({"a": EWMA, "b": GJR}, "recent"), {}, id="recent"),
        slow(br.CAViaR(0.05), {}, id="caviar"),
        slow(br.OneFactorGAS(0.05), {}, id="gas"),
        slow(br.Model(br.RegimeSwitching(br.ConstantVariance())), {}, id="regimes"),
        slow(br.Model(br.RealisedGARCH()), {"realised": True}, id="realised"),
        slow(br.Model(), {"x": True}, id="regressors"),
        slow(br.Model(), {"horizon": 3, "interval": "none"}, id="horizon"),
    ],
)
def test_models_of_one_asset(model, options):
    forecasts = []
    for table in tables(is_ragged=False):
        beside = {"realised": (table**2).sum(axis=1), "x": table["JPY"].shift(fill_value=0)}
        given = options | {name: beside[name] for name in beside if name in options}
        forecasts.append(br.rolling(model, table["USD"], WINDOW, 5, alpha=0.05, **given))
    assert_equal_up_to_the_change(forecasts)


@pytest.mark.parametrize("is_ragged", [False, True], ids=["whole", "ragged"])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        pytest.param(br.Aggregated(EWMA), {}, id="aggregated"),
        pytest.param(
            br.Ensemble({"joint": EWMA, "summed": br.Aggregated(POOL)}), {}, id="ensemble"
        ),
        slow(br.Copula(EWMA), {"interval": "none"}, id="copula"),
        slow(br.Aggregated(GJR), SAMPLED, id="aggregated posterior"),
        slow(br.Ensemble(), {}, id="default"),
    ],
)
def test_models_that_fill_gaps(model, options, is_ragged):
    options = options | {"weights": [0.2, -0.3, 1], "alpha": 0.05}
    assert_equal_up_to_the_change(
        [br.rolling(model, x, WINDOW, 5, **options) for x in tables(is_ragged)]
    )
    if "method" not in options:
        fit = model.fit(tables(is_ragged)[0][:WINDOW])
        assert_equal_up_to_the_change(
            [fit.risk_path(x, seed=1, **options) for x in tables(is_ragged)]
        )


@pytest.mark.parametrize(
    ("model", "options"),
    [
        pytest.param(EWMA, {"weights": "min-variance"}, id="joint"),
        pytest.param(EWMA, {"weights": None}, id="each column"),
        slow(DCC, {"weights": "equal", "method": "stepwise"}, id="dcc"),
    ],
)
def test_a_plain_model_on_a_ragged_table(model, options):
    both = [x.fillna({"GBP": Y["GBP"][50:]}) for x in tables(is_ragged=True)]
    forecasts = [br.rolling(model, x, WINDOW - 50, 5, **options) for x in both]
    if "asset" in forecasts[0]["VaR"].dims:
        forecasts = [
            x.sel(asset=["USD", "GBP"], time=slice(Y.index[WINDOW], None)) for x in forecasts
        ]
    assert_equal_up_to_the_change(forecasts)


@pytest.mark.slow
def test_a_hierarchy():
    both = tables(is_ragged=True)
    posterior = br.Hierarchical(
        br.Model(br.ConstantVariance(), br.StudentT(), br.ARMA(1, 0))
    ).sample(both[0][:WINDOW], 100, 2, seed=1)
    paths = [posterior.risk_path(x[WINDOW:]).sel(asset=["USD", "GBP"]) for x in both]
    assert_equal_up_to_the_change(paths)
