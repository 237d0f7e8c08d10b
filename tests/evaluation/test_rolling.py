import sqlite3
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrisk as br
import plain
from bayesrisk.evaluation import rolling as module

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")

FIGURES = ["VaR", "VaR_lower", "ES", "ES_sd"]
STATIC = br.Model(br.ConstantVariance())


def assert_same(found, expected, rtol):
    np.testing.assert_allclose(
        found[FIGURES].to_dataarray(), expected[FIGURES].to_dataarray(), rtol
    )


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": [0.01, 0.05]},
        {"refit_every": 7, "expanding": True},
        {"refit_every": 7, "method": "qml", "alpha": 0.05},
        {"refit_every": 7, "tail": "gpd"},
    ],
    ids=str,
)
def test_every_date_is_a_fresh_fit(options, model, returns):
    path, every = br.rolling(model, returns, 860, **options), options.get("refit_every", 1)
    assert path.indexes["time"].equals(returns.index[860:])
    assert path["converged"].all()
    for date in (865, 999):
        end = date - (date - 860) % every
        fit = model.fit(
            returns[0 if "expanding" in options else end - 860 : end], options.get("method", "ml")
        )
        fresh = fit.risk_path(returns[end:], options.get("alpha", 0.01), tail=options.get("tail"))
        assert_same(path.isel(time=date - 860), fresh.isel(time=date - end), 2e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("garch", {}),
        ("garch", {"tail": "empirical", "refit_every": 3}),
        ("garch", {"method": "bayes", "refit_every": 4, "draws": 700}),
        ("gas", {"refit_every": 8}),
        ("historical", {}),
    ],
    ids=str,
)
def test_later_returns_change_no_earlier_forecast(name, options, model, returns):
    own = {"garch": model, "gas": br.GARCHFZ(0.05), "historical": br.HistoricalSimulation(500)}[
        name
    ]
    changed = returns.where(np.arange(1000) < 990, 5 * returns)
    one, other = (
        br.rolling(own, y, 984, alpha=0.05, **options)[FIGURES] for y in (returns, changed)
    )
    xr.testing.assert_equal(one.isel(time=slice(7)), other.isel(time=slice(7)))
    assert one["VaR"][-1] != other["VaR"][-1] or name == "historical"


def test_a_carried_posterior_matches_a_fresh_one(model, returns):
    path = br.rolling(model, returns, 960, 5, "bayes", seed=1)
    assert set(path["source"].values) == {"sampled", "reweighted"}
    last = np.flatnonzero(path["source"][::5] == "reweighted")[-1] * 5
    fresh = model.sample(returns[last : 960 + last], seed=2)
    assert_same(path.isel(time=last), fresh.risk(), 0.1)
    assert float(path["VaR"][last]) == pytest.approx(float(fresh.risk()["VaR"]), rel=0.01)
    plug_in = (
        model.fix(returns[last : 960 + last], fresh.params)
        .filter(returns[960 + last :])
        .isel(time=0)
    )
    density = br.StudentT(float(fresh.params["nu"])).logpdf(plug_in["residual"]) - np.log(
        plug_in["volatility"]
    )
    assert float(path["log_score"][last]) == pytest.approx(float(density), abs=0.05)


def test_a_bad_window_is_flagged_and_replaced():
    y = np.random.default_rng(0).standard_normal(260)
    y[100:163] = 0
    with pytest.warns(br.BayesriskWarning) as caught:
        path = br.rolling(STATIC, y, 60)
    assert "On 84 dates" in str(caught[-1].message)
    bad = path.where(~path["converged"], drop=True)  # a third of each of their windows is 0
    assert bad["time"].values.tolist() == list(range(120, 204))
    assert "used the estimates to row 118" in bad["source"][0].item()
    assert "constant" in bad["source"].sel(time=160).item()
    np.testing.assert_allclose(bad["VaR"], float(path["VaR"].sel(time=119)), rtol=1e-5)


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    y, file, calls = np.random.default_rng(0).standard_normal(400), tmp_path / "run", []
    working, whole = module.forecast_block, br.rolling(STATIC, y, 60)

    def interrupted(plan, block):
        calls.append(block.returns.index[0])
        if calls.count(256) == 1 and calls[-1] == 256:
            raise KeyboardInterrupt
        return working(plan, block)

    monkeypatch.setattr(module, "forecast_block", interrupted)
    with pytest.raises(KeyboardInterrupt):
        br.rolling(STATIC, y, 60, checkpoint=file)
    assert br.rolling(STATIC, y, 60, checkpoint=file).identical(whole)
    assert sorted(calls) == [0, 128, 256, 256]
    np.testing.assert_allclose(
        br.rolling(STATIC, 2 * y, 60, checkpoint=file)["VaR"], 2 * whole["VaR"], 1e-5
    )


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path, returns):
    (tmp_path / "notes").write_text("my notes, which are long enough to have a header")
    sqlite3.connect(tmp_path / "other").execute("CREATE TABLE mine (x)").connection.close()
    for name in ("notes", "other"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(br.ArgumentError, match="checkpoint"):
            br.rolling(STATIC, returns, 990, checkpoint=tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_columns_run_alone_or_as_a_portfolio(panel):
    each = br.rolling(STATIC, panel, 990)
    assert_same(each.isel(asset=1), br.rolling(STATIC, panel.iloc[:, 1], 990), 1e-12)
    together = br.rolling(STATIC, panel, 990, 5, weights="equal")
    np.testing.assert_allclose(together["returns"], panel[990:].mean(axis=1))
    assert_same(together.isel(time=5), STATIC.fit(panel[5:995]).risk(weights="equal"), 1e-4)
    assert br.backtest(panel, together)["observations"] == 10


@pytest.mark.slow
def test_executors_give_the_serial_result_even_if_a_worker_is_lost():
    from distributed import Client, LocalCluster

    y = pd.Series(np.random.default_rng(0).standard_normal(1500))
    serial, options = br.rolling(STATIC, y, 60), {"interval": "bootstrap", "seed": 1}
    with ProcessPoolExecutor(2) as pool:
        assert br.rolling(STATIC, y, 60, executor=pool).identical(serial)
    setting = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **setting) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor() as side,
    ):
        running = side.submit(br.rolling, STATIC, y, 60, executor=client)
        while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            assert not running.done()
            time.sleep(0.01)
        client.restart_workers(busy[:1])
        assert running.result().identical(serial)
        fit = STATIC.fit(y[:60])
        assert fit.risk(executor=client, **options).identical(fit.risk(**options))


@pytest.mark.parametrize("tail", ["model", "gpd", "empirical"])
def test_windows_in_a_batch_give_what_each_fit_gives(returns, model, tail):
    alpha = [0.01, 0.05]
    forecasts = br.rolling(model, returns, 940, 3, alpha=alpha, tail=tail)
    path = model.fit(returns[30:970]).risk_path(returns[970:973], alpha, tail=tail)
    xr.testing.assert_allclose(forecasts[list(path)].isel(time=slice(30, 33)), path, 1e-4)


def test_a_batch_serves_a_t_at_its_normal_limit():
    y = np.random.default_rng(0).uniform(-1, 1, 530)
    model = br.Model(br.ConstantVariance(), br.StudentT())
    forecasts = br.rolling(model, y, 500)
    fit = model.fit(y[20:520])
    assert fit.params["nu"] > 1e6 and (forecasts["source"] == "refit").all()
    assert forecasts["VaR_sd"][20] == pytest.approx(float(fit.risk()["VaR_sd"]), rel=1e-4)


def test_a_few_short_windows_of_the_default_pool_are_its_fresh_fits():
    y = br.datasets.ecb_returns("JPY")[:"2018"][-500:]
    with plain.tolerating(br.BayesriskWarning):
        rolled = br.rolling(br.Ensemble(), y, 250, 50)["VaR"][::50]
        fresh = [br.Ensemble().fit(y[at : at + 250]).risk()["VaR"] for at in range(0, 250, 50)]
    np.testing.assert_allclose(rolled, fresh, 1e-6)
