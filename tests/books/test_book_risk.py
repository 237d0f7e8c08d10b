"""The risk of a book, against `position_risk` and against plain simulations."""

import json
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from small_market import BOND, POSITIONS, PUT, market

import bayesrisk as br
from bayesrisk.cli import main

PRICES = market()
SIMULATION = br.FilteredSimulation(br.EWMA(decay=0.97))
NORMAL = br.Model(br.ConstantVariance(), br.Normal(), br.Zero())


@pytest.fixture(scope="module")
def book():
    return br.Book(POSITIONS, PRICES, "USD", SIMULATION)


def test_a_linear_book_is_position_risk_and_a_name_may_sit_on_two_desks():
    rows = {"asset": ["SPX", "UK", "SPX", "GOLD", "GOLD"], "value": [3e6, -1e6, -1e6, 5e5, -5e5]}
    risk = br.Book(pd.DataFrame(rows), PRICES, model=SIMULATION).risk([0.01, 0.025])
    fit = SIMULATION.fit(br.to_returns(PRICES[["SPX", "UK", "GOLD"]]))
    expected = fit.position_risk([2e6, -1e6, 1.0], [0.01, 0.025])
    for name in ("VaR", "ES", "VaR_lower", "ES_upper"):
        assert risk[name].values == pytest.approx(expected[name].values, rel=1e-5)
    slopes = expected["ES_contribution"].values / [2e6, -1e6, 1.0]
    parts = slopes[:, [0, 1, 0, 2, 2]] * rows["value"]
    assert risk["ES_contribution"].values == pytest.approx(parts, rel=1e-3)


def test_a_foreign_asset_is_the_asset_with_its_prices_converted():
    converted = PRICES.assign(UK=PRICES["UK"] * PRICES["GBPUSD"])
    foreign = br.Book(POSITIONS[:2], PRICES, "USD", SIMULATION).risk()
    at_home = br.Book(POSITIONS[:2].drop(columns="currency"), converted, "USD", SIMULATION).risk()
    xr.testing.assert_allclose(foreign, at_home)


def plain_put(spot, volatility, days, strike=3900):
    if days <= 0:
        return np.maximum(strike - spot, 0)
    spread, discounted = volatility / 100 * np.sqrt(days / 365), strike * np.exp(-0.03 * days / 365)
    d1 = np.log(spot / discounted) / spread + spread / 2
    return discounted * stats.norm.cdf(spread - d1) - spot * stats.norm.cdf(-d1)


def plain_bond(level, date):
    """With any coupon that has been paid since the book's date."""
    dates = pd.date_range("2023-09-15", "2033-09-15", freq=pd.DateOffset(months=6))
    coming = dates[dates > date]
    first = (coming[0] - date) / (coming[0] - dates[dates <= date][-1])
    flows = np.append(np.full(len(coming) - 1, 0.0175), 1.0175)
    paid = 0.0175 * (len(dates) - 1 - len(coming))
    return (
        paid + (1 + np.asarray(level)[..., None] / 200) ** -(first + np.arange(len(coming))) @ flows
    )


@pytest.mark.parametrize("horizon", [1, 10])
def test_puts_and_a_bond_have_a_plain_simulations_figures_through_an_expiry_and_a_coupon(horizon):
    rows = [POSITIONS.iloc[0].to_dict(), PUT, PUT | {"expiry": "2024-03-14", "quantity": -8}]
    book = br.Book([*rows, BOND | {"maturity": "2033-09-15"}], PRICES, model=NORMAL)
    risk = book.risk(0.01, horizon)

    covariance, today = book.result.params["sigma2"].values, PRICES.index[-1]
    normals = np.random.default_rng(0).multivariate_normal(
        [0, 0, 0], covariance, (300_000, horizon)
    )
    walks, end = normals.cumsum(axis=1), pd.bdate_range(today, periods=horizon + 1)[-1]
    spot, vix, days = 4000 * np.exp(walks[..., 0]), 20 * np.exp(walks[..., 1]), (end - today).days
    at_expiry = min(horizon, 4) - 1
    profits = (
        500 * (spot[:, -1] - 4000)
        + 500 * (plain_put(spot[:, -1], vix[:, -1], 42 - days) - plain_put(4000, 20, 42))
        - 800
        * (plain_put(spot[:, at_expiry], vix[:, at_expiry], 6 - days) - plain_put(4000, 20, 6))
        + 2e6 * (plain_bond(4 + 100 * walks[:, -1, 2], end) - plain_bond(4, today))
    )
    worst = np.sort(profits)[:3000]
    assert [risk["VaR"], risk["ES"]] == pytest.approx([-worst[-1], -worst.mean()], rel=0.02)
    assert risk["VaR_contribution"].sum() == pytest.approx(float(risk["VaR"]))


@pytest.mark.parametrize(("expiry", "horizon"), [("2024-03-12", 1), ("2024-03-15", 10)])
def test_a_long_option_never_loses_more_than_its_price(expiry, horizon):
    book = br.Book([PUT | {"expiry": expiry}], PRICES, model=SIMULATION)
    risk, price = book.risk([0.005, 0.05], horizon), book.positions["value"].item()
    assert (risk["VaR"] > 0.9 * price).all() and (risk["ES_upper"] < price * (1 + 1e-9)).all()


def test_a_kink_that_only_large_falls_reach_is_seen():
    sold = br.Book(
        [PUT | {"quantity": -5, "strike": 3940, "expiry": "2024-03-11"}], PRICES, model=SIMULATION
    )
    assert sold.risk()["VaR"] > 10_000
    call = PUT | {"kind": "call", "strike": 3920, "expiry": "2024-03-11", "volatility": 2}
    bought = br.Book([call], PRICES, model=SIMULATION)
    assert bought.risk(0.002)["ES"] < bought.positions["value"].item() * (1 + 1e-9)


def test_a_trade_in_an_asset_that_is_held_has_its_currency():
    book = br.Book(POSITIONS[1:2], PRICES, "USD", SIMULATION)
    assert book.what_if([{"asset": "UK", "quantity": -1e5}])["VaR"] == 0


def test_groups_add_up_their_positions_whose_contributions_are_slopes(book):
    risk, by_desk = book.risk(), book.risk(by="desk")
    sums = risk["ES_contribution"].to_series().groupby(POSITIONS["desk"], sort=False).sum()
    assert by_desk["ES_contribution"].values == pytest.approx(sums.values)
    for row in range(len(POSITIONS)):
        trade = POSITIONS[row : row + 1].assign(quantity=lambda x: x["quantity"] / 1e5)
        slope = 1e5 * book.what_if(trade)["ES_change"]
        assert abs(slope - risk["ES_contribution"][row]) < 0.01 * risk["ES"]


def test_a_what_if_is_the_larger_book_and_its_change_is_surer_than_either(book):
    trade = {"asset": "GOLD", "value": 5e5}
    answer = book.what_if([trade])
    larger = br.Book(pd.concat([POSITIONS, pd.DataFrame([trade])]), PRICES, "USD", SIMULATION)
    assert answer["VaR"] == pytest.approx(float(larger.risk()["VaR"]))
    assert answer["VaR_change"] == pytest.approx(float(answer["VaR"] - book.risk()["VaR"]))
    assert 0 < answer["VaR_change_sd"] < answer["VaR_sd"] / 2


def test_the_causes_of_a_change_add_up_and_survive_saving(tmp_path):
    earlier = br.Book(POSITIONS, PRICES[:-3], "USD", SIMULATION)
    held, sold = earlier.update(PRICES[-3:]), earlier.update(PRICES, POSITIONS.drop([1, 5]))
    change, with_trades = held.explain(earlier)["VaR_change"], sold.explain(earlier)["VaR_change"]
    assert with_trades.sum() == pytest.approx(float(sold.risk()["VaR"] - earlier.risk()["VaR"]))
    assert change.sel(cause="trades") == 0 and with_trades.sel(cause="trades") < 0
    assert change[:3].values == pytest.approx(with_trades[:3].values)
    sold.save(tmp_path / "book.nc")
    loaded = br.load(tmp_path / "book.nc")
    xr.testing.assert_allclose(loaded.risk(by="desk"), sold.risk(by="desk"))
    xr.testing.assert_allclose(loaded.explain()["VaR_change"], with_trades)
    with pytest.raises(br.DataError, match="revise=True"):
        earlier.update(1.1 * PRICES)


@dataclass(frozen=True)
class Forward(br.Instrument):
    strike: float
    factors: dict = field(default_factory=lambda: {"GOLD": "price"})

    def value(self, levels, date):
        return levels["GOLD"] - self.strike


def test_a_users_instrument_is_priced_and_saved(tmp_path):
    rows = [{"asset": "gold forward", "kind": Forward(1700), "quantity": 100}]
    br.Book(rows, PRICES, model=SIMULATION).save(tmp_path / "own.nc")
    own = br.load(tmp_path / "own.nc")
    plain = br.Book([{"asset": "GOLD", "quantity": 100}], PRICES, model=SIMULATION)
    assert own.positions["value"].item() == pytest.approx(10_000)
    assert own.risk()["VaR"] == pytest.approx(float(plain.risk()["VaR"]))


def test_a_backtest_has_each_days_profit_and_forecast_of_the_positions_then_held():
    dates = PRICES.index[[-60, -20]]
    held = {dates[0]: POSITIONS[:1], dates[1]: pd.DataFrame([POSITIONS.iloc[0].to_dict(), PUT])}
    tested = br.Book(POSITIONS, PRICES, "USD", SIMULATION).backtest(400, positions=held)
    assert tested["returns"][:40].values == pytest.approx(500 * PRICES["SPX"].diff()[-59:-19])
    before, after = (br.Book(held[dates[1]], PRICES[:end], model=SIMULATION) for end in (-1, None))
    gain = after.positions["value"].sum() - before.positions["value"].sum()
    assert tested["returns"][-1] == pytest.approx(gain)
    assert tested["VaR"][-1, 0] == pytest.approx(float(before.risk()["VaR"]), rel=0.15)
    linear = 500 * PRICES["SPX"].iloc[-60] * np.log(PRICES["SPX"]).diff()[:-59]
    volatility = np.sqrt((linear**2).ewm(alpha=0.06).mean().iloc[-1])
    riskmetrics = tested["VaR_by_approach"].sel(approach="riskmetrics", alpha=0.01)
    assert riskmetrics[0] == pytest.approx(stats.norm.isf(0.01) * volatility, rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")
def test_the_morning_job_of_a_book(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    POSITIONS.replace({"rates": "<b>rates"}).to_csv("book.csv", index=False)
    PRICES[:-1].to_csv("old.csv")
    PRICES.to_csv("new.csv")
    (tmp_path / "scenarios.csv").write_text("scenario,factor,shock\nCrash,SPX,-20%\nCrash,VIX,15\n")
    first = ["risk", "old.csv", "--positions", "book.csv", "--currency", "USD", "--save", "job.nc"]
    assert main(first) == 0 and "99% VaR" in capsys.readouterr().out
    options = ["--by", "desk", "--scenarios", "scenarios.csv", "--report", "page.html", "--json"]
    assert main(["update", "job.nc", "new.csv", *options]) == 0
    answer = json.loads(capsys.readouterr().out)["answer"]

    book = br.Book(POSITIONS, PRICES[:-1], "USD").update(PRICES)
    assert answer["risk"][0]["VaR"] == pytest.approx(float(book.risk()["VaR"]), rel=1e-3)
    crash = book.stress({"SPX": -0.2, "VIX": 15})["profit"].item()
    assert answer["book"]["scenarios"]["Crash"] == pytest.approx(crash)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"{answer['risk'][0]['VaR']:,.0f} USD" in page and "Why has the risk changed?" in page
    assert "&lt;b&gt;rates" in page and "<b>" not in page and "Zone" in page
