"""New returns, regressors, weights and forecasts meet on the right dates and assets."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayesrisk as br
import plain
from bayesrisk.data.calendars import next_label

STATIC = br.Model(br.ConstantVariance())
CONTAINERS = {
    "dated": lambda y: y,
    "undated": lambda y: y.reset_index(drop=True),
    "array": np.asarray,
    "xarray": lambda y: y.rename_axis("time").to_xarray(),
    "polars": lambda y: pl.from_pandas(y.rename_axis("date").reset_index()),
    "polars without dates": lambda y: pl.DataFrame({"r": y.to_numpy()}),
}
containers = st.sampled_from(list(CONTAINERS))


def known(model, y, **options):
    return model.fix(y, plain.GJR_T, **options)


@given(containers, containers, containers, st.integers(300, 700), st.sampled_from([0, 1, 40, 300]))
def test_every_container_gives_the_same_forecasts_and_backtests(
    model, returns, fitted, later, tested, end, overlap
):
    start = end - overlap
    expected = known(model, returns[:end]).risk_path(returns, 0.05)["VaR"].values[start:]
    fit = known(model, CONTAINERS[fitted](returns[:end]))
    path = fit.risk_path(CONTAINERS[later](returns[start:]), 0.05)
    np.testing.assert_allclose(path["VaR"], expected, rtol=1e-12)
    violations = (returns[start:] < -expected).sum()
    found = br.backtest(CONTAINERS[tested](returns[start:]), path)
    assert (found["observations"], found["violations"]) == (1000 - start, violations)
    try:
        found = br.backtest(CONTAINERS[tested](returns), path)
    except br.DataError as error:
        assert "no dates to match" in str(error)
    else:
        assert (found["observations"], found["violations"]) == (1000 - start, violations)
    gaps = -returns[start:] - expected
    table = br.compare_forecasts(
        CONTAINERS[tested](returns[start:]), {"a": path, "b": path * 1.1}, replications=19
    )
    assert table["tick_loss"][0] == pytest.approx(np.mean(np.maximum(gaps, 0) - 0.05 * gaps))


def test_undated_rolling_forecasts_meet_their_own_returns(returns):
    a = returns.to_numpy()
    roll = br.rolling(br.HistoricalSimulation(100), a, 300, 700, alpha=0.05)
    violations = (a[300:] < -roll["VaR"].values).sum()
    for y in (a, a[300:], a[200:], returns, pd.Series(a)[300:]):
        assert br.backtest(y, roll)["violations"] == violations
        assert len(br.fz0_loss(y, roll["VaR"], roll["ES"], 0.05)) == 700
    with pytest.raises(br.DataError, match="two ways"):
        br.backtest(a[::-1], roll)


def test_skipped_days_are_named_and_holidays_are_not(model):
    y = br.datasets.ecb_returns("USD")
    fit = known(model, y["2014":"2018-02-01"])
    with pytest.warns(br.DataWarning, match="5 period.*2018-02-01 and 2018-02-09"):
        assert fit.risk_path(y["2018-02-09":"2018-02-09"]).attrs["flags"] == "gap"
    for call in (fit.filter, fit.pit):
        with pytest.warns(br.DataWarning, match="gap"):
            call(y["2018-02-05":"2018-03"])
    for last in ("2018-03-29", "2018-04-30", "2018-12-24", "2018-12-31"):
        assert not known(model, y["2014":last]).risk_path(y[last:][1:30]).attrs["flags"]


def test_new_returns_in_other_units_or_steps_are_flagged(model, returns):
    fit = known(model, returns[:800])
    with pytest.warns(br.DataWarning, match="same units"), plain.tolerating():
        fit.risk_path(returns[800:] / 100)
    with pytest.warns(br.DataWarning, match="steps of"):
        fit.risk_path(returns[800:].resample("W-FRI").sum())
    with pytest.warns(br.DataWarning, match="both decimals"):
        assert br.backtest(returns / 100, fit.risk_path()).attrs["flags"] == "units"


def test_regressors_meet_their_own_periods(returns):
    a, x = returns.to_numpy(), np.random.default_rng(0).standard_normal((1000, 1))
    values = {"mu": 0, "sigma2": 1, "coef": [1.0]}
    fit = STATIC.fix(a[:600], values, x=x[:600])
    expected = 2.3263479 - x[:, 0]
    for given_x in (x, x[600:]):
        np.testing.assert_allclose(fit.risk_path(a[600:], x=given_x)["VaR"], expected[600:], 1e-5)
        assert fit.risk(x=given_x)["VaR"] == pytest.approx(expected[600])
    with pytest.raises(br.DataError, match="two ways"):
        fit.risk(x=x[:600])
    dated = pd.DataFrame(x, returns.index)
    fit = STATIC.fix(returns[:600], values, x=dated[:600])
    assert fit.risk(x=dated)["VaR"] == pytest.approx(expected[600])
    with pytest.raises(br.DataError, match="has no row for"):
        fit.risk(x=dated[610:])


def test_returns_before_the_sample_change_none_of_its_forecasts(returns):
    values = {"mu": 0, "omega": 0.05, "alpha": 0.1, "beta": 0.85, "level": [1, -1, 0.5, 1]}
    tail = {"beta": 0.99, "gamma": -0.005, "b": 2.0, "c": 0.7}
    for fit in (
        br.Model(br.SplineLevel()).fix(returns[300:800], values),
        br.OneFactorGAS(0.01).fix(returns[300:800], tail),
    ):
        whole = fit.risk_path(returns)
        assert np.isfinite(whole["VaR"]).all() and whole.sizes["time"] == 1000
        xr.testing.assert_allclose(whole.isel(time=slice(300, None)), fit.risk_path(returns[300:]))


@given(st.permutations("abc"), st.permutations("abc"))
def test_assets_go_by_name_in_any_frame(panel, columns, named):
    fit = STATIC.fix(panel[:900], {"mu": [0, 0.1, 0], "sigma2": np.diag([1.0, 4, 9])})
    weights = {name: {"a": 1, "b": -0.5, "c": 0.2}[name] for name in named}
    later = pl.from_pandas(panel[900:][list(columns)].rename_axis("Date").reset_index())
    path = fit.risk_path(later, weights=pl.DataFrame(weights))
    assert path.indexes["time"].equals(panel.index[900:])
    np.testing.assert_allclose(path["returns"], panel[900:] @ [1, -0.5, 0.2])
    assert br.backtest(later, path)["violations"] == (path["returns"] < -path["VaR"]).sum()


def test_names_with_levels_work_throughout(panel):
    levels = pd.MultiIndex.from_product([["Close"], list("abc")])
    for columns in (levels, pd.Index(list(levels), tupleize_cols=False)):
        prices = np.exp(panel.cumsum() / 100).set_axis(columns, axis=1)
        y = 100 * np.log(prices).diff()
        fit = STATIC.fix(y, {"mu": np.zeros(3), "sigma2": np.eye(3)})
        last = (prices.iloc[-1] / prices.iloc[-1].sum()).to_numpy()
        found = fit.risk(weights=br.buy_and_hold(prices))
        assert found["VaR"] == pytest.approx(2.3263479 * np.linalg.norm(last))
        assert fit.mes(("Close", "a"), ("Close", "a"))["MES"] == pytest.approx(2.0627128)


@pytest.mark.parametrize("horizon", [1, 10])
def test_one_figure_is_not_backtested_against_every_date(fit, returns, horizon):
    risk = fit.risk(horizon=horizon, interval="none", paths=5000)
    for call in (
        lambda: br.backtest(returns, risk),
        lambda: br.fz0_loss(returns, risk["VaR"], risk["ES"], 0.01),
    ):
        with pytest.raises(br.ArgumentError, match="risk_path or rolling"):
            call()


def bars(zone=None):
    days = pd.bdate_range(end="2024-03-08", periods=20)
    clock = pd.timedelta_range("9:35:00", "16:00:00", freq="5min")
    return pd.DatetimeIndex([day + time for day in days for time in clock]).tz_localize(zone)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (bars(), pd.Timestamp("2024-03-11 09:35")),
        (bars()[:-1], pd.Timestamp("2024-03-08 16:00")),
        (bars("America/New_York"), pd.Timestamp("2024-03-11 09:35", tz="America/New_York")),
        (pd.bdate_range(end="2024-03-08", periods=60).to_period("D"), pd.Period("2024-03-11")),
        (pd.period_range(end="2024-12", periods=60, freq="M"), pd.Period("2025-01")),
        (pd.period_range(end="2024-12", periods=60, freq="M").strftime("%Y%m").astype(int), 202501),
        (pd.bdate_range(end="2024-05-31", periods=60).strftime("%Y%m%d").astype(int), 20240603),
        (
            pd.DatetimeIndex(list(pd.date_range(end="2024-02-29", periods=60, freq="BME"))),
            pd.Timestamp("2024-03-29"),
        ),
        (
            pd.DatetimeIndex(
                list(pd.bdate_range(end="2024-03-08", periods=60) - pd.Timedelta("1D"))
            ),
            pd.Timestamp("2024-03-10"),
        ),
        (pd.RangeIndex(5, 300, 5), 300),
    ],
)
def test_the_next_label_is_on_the_datas_own_calendar(index, expected):
    assert next_label(index) == expected


def test_each_column_of_a_rolling_table_keeps_its_own_dates(panel):
    table, model = panel[:400].copy(), br.HistoricalSimulation(100)
    table.iloc[:150, 1] = table.iloc[[200, 300], 0] = table.iloc[:350, 2] = np.nan
    with pytest.warns(br.DataWarning, match=r"nothing to forecast.*\['c'\]"):
        roll = br.rolling(model, table, 100, 150, alpha=0.05)
    for name in "ab":
        alone, own = (
            br.rolling(model, table[name].dropna(), 100, 150, alpha=0.05),
            roll.sel(asset=name),
        )
        np.testing.assert_array_equal(own["VaR"].dropna("time"), alone["VaR"])
        assert br.backtest(table[name], own).equals(br.backtest(table[name].dropna(), alone))
    assert not roll["converged"].sel(asset="c").any()
