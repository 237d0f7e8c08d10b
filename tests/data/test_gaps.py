"""One rule for holidays, late listings, closures and cash: in readers, models and rolling runs."""

import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrisk as br
import plain
from currencies import BOOK, EWMA, RATES, Y, late, var, with_gaps

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesrisk.BoundaryWarning", "ignore:.*ragged:bayesrisk.DataWarning"
)
HOLIDAYS = list(range(20, 980, 40))
W = [0.5, -0.2, 0.7]
COPULA = br.Copula(EWMA, "normal", dynamic=False)
KINDS = {
    "model": EWMA,
    "aggregated": br.Aggregated(EWMA),
    "ensemble": br.Ensemble({"joint": EWMA, "summed": br.Aggregated(EWMA)}),
    "copula": COPULA,
}
every_kind = pytest.mark.parametrize("model", KINDS.values(), ids=KINDS)


def test_rolling_fills_each_window_from_its_own_returns():
    model, changed = br.Aggregated(br.HistoricalSimulation(500)), late(960)
    changed.iloc[1050:, 2] *= 5
    fresh = var(model.fit(late(960)[:1000]), weights=[0, 0, 1])
    for table in (late(960), changed):
        first = br.rolling(model, table, 1000, 50, weights=[0, 0, 1]).isel(time=0)
        assert first["VaR"] == pytest.approx(fresh) and "ragged" in first["flags"].item()
    assert fresh == pytest.approx(0.0105, abs=5e-5)


def test_there_is_no_forecast_and_no_return_before_a_listing():
    model = br.Aggregated(EWMA)
    with pytest.warns(br.ConvergenceWarning, match="On 50 dates"):
        held = br.rolling(model, late(1020), 1000, 25, weights=W)
    assert held["returns"][:20].isnull().all() and held["VaR"][:50].isnull().all()
    assert "'GBP', which has fewer than 20" in held["source"][0].item()
    np.testing.assert_allclose(held["returns"][20:], Y[1020:] @ W)
    assert br.backtest(late(1020), held)["observations"] == 50
    others = br.rolling(model, late(1020), 1000, 25, weights=[1, 1, 0])
    np.testing.assert_allclose(others["VaR"], br.rolling(EWMA, Y @ [1, 1, 0], 1000, 25)["VaR"])
    path = model.fit(late(500)).risk_path(weights=W)
    assert path["returns"].isnull().sum() == 500


@every_kind
def test_a_path_through_the_ragged_sample_is_the_samples_own(model):
    table = with_gaps([*range(200), 300])[:400]
    with plain.tolerating(br.DataWarning):
        fit = model.fit(table)
    options = {"weights": W, "interval": "none", "seed": 1}
    options |= {"paths": 5000} if model is COPULA else {}
    xr.testing.assert_allclose(fit.risk_path(table, **options), fit.risk_path(**options))


@every_kind
def test_the_reader_and_the_models_fill_and_count_holidays_alike(model, tmp_path):
    with_gaps(HOLIDAYS, RATES).to_csv(tmp_path / "prices.csv")
    with pytest.warns(br.DataWarning, match="'GBP', 24 holidays"):
        y = br.read_returns(tmp_path / "prices.csv")
    np.testing.assert_allclose(y, np.log(with_gaps(HOLIDAYS, RATES)).ffill().diff()[1:])
    model.fit(y).save(tmp_path / "fit.nc")
    fit = br.load(tmp_path / "fit.nc")
    assert "'GBP', 24 holidays" in fit.flags["ragged"]
    given = fit.observations["returns"].to_pandas()
    assert given.index[given["GBP"].isna()].equals(RATES.index[HOLIDAYS])
    options = {"weights": W, "interval": "none", "seed": 1}
    assert var(model.fit(given), **options) == pytest.approx(var(fit, **options))
    assert "5 holidays" in model.fit(y[:200]).flags["ragged"]


def test_each_column_of_a_read_table_keeps_its_own_dates():
    y, model = br.to_returns(with_gaps(HOLIDAYS, RATES)), br.HistoricalSimulation(500)
    rolled = br.rolling(model, y, 500, 600).sel(asset="GBP")
    alone = br.rolling(model, br.to_returns(RATES["GBP"].drop(RATES.index[HOLIDAYS])), 500, 600)
    np.testing.assert_allclose(rolled["VaR"].dropna("time"), alone["VaR"])
    assert br.backtest(y["GBP"], rolled)["observations"] == alone.sizes["time"]


@pytest.mark.parametrize("units", ["difference", "log"])
def test_the_change_over_a_long_gap_is_left_out(units):
    prices = RATES["USD"].drop(RATES.index[300:800])
    with pytest.warns(br.DataWarning, match="gap .* between 2018-03-05 and 2020-02-20"):
        y = br.to_returns(prices, units)
    assert y.index.equals(prices.index.delete([0, 300]))
    assert "long_gap" in EWMA.fit(y).flags


def test_the_dates_of_a_closure_are_left_out_of_prices():
    with pytest.warns(br.DataWarning, match="'GBP' has no price from 2018-03-06"):
        y = br.to_returns(with_gaps(slice(300, 330), RATES))
    np.testing.assert_allclose(y, Y.drop(RATES.index[300:331]))


@pytest.mark.parametrize("days", [5, 200])
def test_weekends_of_a_coin_are_no_holidays_of_a_stock(days):
    dates = pd.date_range("2024-01-04", periods=days)
    prices = pd.DataFrame(
        {"coin": RATES["USD"][:days].values, "stock": RATES["GBP"][:days].values}, dates
    )
    prices.loc[dates.day_of_week > 4, "stock"] = np.nan
    with pytest.warns(br.DataWarning, match="'stock' keeps another calendar"):
        y = br.to_returns(prices)
    np.testing.assert_allclose(y, np.log(prices.dropna()).diff()[1:])


def test_cash_is_completed_and_changes_no_fill():
    completed = br.complete_book(late(500).assign(CASH=0.0))
    assert not completed["CASH"].any()
    pd.testing.assert_frame_equal(completed.drop(columns="CASH"), br.complete_book(late(500)))


@every_kind
def test_cash_has_no_risk(model, tmp_path):
    table = Y.assign(CASH=0.0)[["USD", "CASH", "JPY", "GBP"]]
    model.fit(table[:1000]).update(table).save(tmp_path / "fit.nc")
    fit, without = br.load(tmp_path / "fit.nc"), model.fit(Y[:1000]).update(Y)
    assert not fit.flags.keys() - without.flags.keys()
    weights, options = [0.5, 9, -0.2, 0.7], {"interval": "none", "seed": 1}
    risk = fit.risk(weights=weights, **options)
    assert risk["weights"].values.tolist() == weights
    assert risk["VaR"] == pytest.approx(var(without, weights=W, **options))
    parts = fit.contributions(weights=weights, **options)["ES"]
    assert parts.sel(asset="CASH") == 0 and parts.sum() == pytest.approx(float(risk["ES"]), 1e-3)
    money = fit.position_risk({"USD": 5, "CASH": 100}, **options)
    assert money["VaR"] == pytest.approx(float(without.position_risk({"USD": 5}, **options)["VaR"]))
    assert money["positions"].sum() == 105
    assert fit.position_risk({"CASH": 100}, **options)["ES"] == 0


def test_cash_that_moves_is_refused_by_a_joint_model():
    with pytest.raises(br.DataError, match="'CASH' was cash"):
        EWMA.fit(Y[:1000].assign(CASH=0.0)).update(Y[1000:].assign(CASH=0.001))


def test_filling_takes_no_more_than_quadratic_time():
    def seconds(assets):
        values = np.random.default_rng(0).standard_normal((500, assets))
        for column in range(assets // 6):
            values[: 100 + column, column] = np.nan
        started = time.process_time()
        br.complete_book(values)
        return time.process_time() - started

    assert min(seconds(600) / seconds(150) for _ in range(2)) < 4**2


@every_kind
def test_nothing_held_is_no_risk(model):
    weights = pd.DataFrame([W] * 6, Y.index[1094:], Y.columns)
    flat = weights.mul([1, 1, 0, 1, 0, 1], axis=0)
    fit, options = model.fit(Y[:1094]), {"interval": "none"}
    paths = [fit.risk_path(Y[1094:], weights=x, seed=1, **options) for x in (weights, flat)]
    runs = [br.rolling(model, Y, 1094, 3, weights=x, **options) for x in (weights, flat)]
    for held, some in (paths, runs):
        for name in ("VaR", "ES", "returns"):
            np.testing.assert_allclose(some[name], held[name] * [1, 1, 0, 1, 0, 1], rtol=1e-9)
        np.testing.assert_array_equal(some["weights"], flat)
        assert br.backtest(Y, some)["observations"] == 4
    assert var(fit, weights=[0, 0, 0], **options) == 0


def test_no_position_in_one_asset_is_no_risk():
    fit, sizes = EWMA.fit(Y["USD"]), pd.Series([1.0, 0.0, -2.0], Y.index[[0, 500, 600]])
    path = fit.risk_path(weights=sizes)
    assert (path["VaR"] == 0).sum() == 100 and fit.position_risk(0)["VaR"] == 0
    with pytest.raises(br.ArgumentError, match="something at risk"):
        fit.pit(weights=sizes)


def test_a_tail_that_is_fitted_for_each_level_takes_weights_of_0():
    fit, sizes = EWMA.fit(Y["USD"]), pd.Series([-1.0, 0.0], Y.index[[0, 1000]])
    path, short = (fit.risk_path(None, [0.01, 0.025], x, "gpd") for x in (sizes, -1))
    np.testing.assert_allclose(path["VaR"][:1000], short["VaR"][:1000])
    assert not path["VaR"][1000:].any() and not path["weights"][1000:].any()


def test_a_book_that_is_net_short_keeps_the_sign_of_its_losses():
    prices, units = RATES[["USD", "GBP"]], np.array([1.0, -3.0])
    weights, worth = br.buy_and_hold(prices, units), prices @ units
    np.testing.assert_allclose(
        (weights[:-1] * prices.pct_change()[1:]).sum(axis=1),
        (worth.diff() / -worth.shift())[1:],
        atol=1e-12,
    )
    with pytest.raises(br.DataError, match="changed its sign"):
        br.buy_and_hold(prices, [1, -1.3])


def test_the_default_pool_takes_cash_and_holidays():
    table = with_gaps(HOLIDAYS)
    fit, without = (br.Ensemble().fit(x) for x in (table.assign(CASH=0.0), table))
    assert list(fit.members) == ["aggregated", "filtered", "dcc"] and list(fit.flags) == ["ragged"]
    assert var(fit, weights=[*W, 1]) == pytest.approx(var(without, weights=W))
    alone = br.Ensemble().fit(Y[["USD"]].assign(CASH=0.0))
    assert var(alone, weights=[1, 1]) == pytest.approx(var(br.Ensemble().fit(Y["USD"])))
    assert var(BOOK.fit(table.assign(CASH=1e-4)), weights=[*W, 1]) > 0


def test_joint_figures_and_pictures_pass_over_cash():
    fit, without = EWMA.fit(Y.assign(CASH=0.0)[["CASH", *Y]]), EWMA.fit(Y)
    xr.testing.assert_allclose(fit.covar("USD", [5, *W]), without.covar("USD", W))
    assert fit.mes(given=[0, *W])["MES"].values == pytest.approx(
        [0, *without.mes(given=W)["MES"].values]
    )
    lines = [br.plots.correlations(x).axes[0].lines[0].get_ydata() for x in (fit, without)]
    np.testing.assert_array_equal(*lines)
    plt.close("all")
