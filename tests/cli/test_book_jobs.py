"""The command on a book: positions files, saved jobs, and the answer that programs read."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.cli import main
from currencies import RATES

PRICES = (RATES / RATES.iloc[-1] * [50, 200, 10]).set_axis(["AAA", "BBB", "CCC"], axis=1)
QUICK = ["--model", "ewma", "--family", "normal"]
pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("new.csv")
    PRICES[:-5].to_csv("old.csv")
    return tmp_path


@pytest.fixture
def run(capsys):
    def run(*arguments):
        assert main([*arguments, "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def refusal(capsys):
    def refusal(*arguments):
        assert main(list(arguments)) == 1
        return capsys.readouterr().err

    return refusal


def written(text, name="book.csv"):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text)
    return name


def held(record):
    assets = record["answer"]["book"]["assets"]
    return {name: pytest.approx(x["position"]) for name, x in assets.items() if x["position"]}


EXPORT = """"Holdings of account 000"

Symbol,Name,Quantity,Price,Market Value
AAA,Alpha Co,60,$50.00,"$3,000.00"
BBB,Beta Co,50,$200.00,"$10,000.00"
AAA,Alpha Co,40,$50.00,"$2,000.00"
Cash,--,--,--,$500.00
Total,--,--,--,"$15,500.00"
"""


@pytest.mark.parametrize(
    ("flag", "text", "amounts"),
    [
        ("--positions", 'Ticker,Value\nAAA,"$250,000"\nBBB,"$100,000"', (250_000, 100_000)),
        ("--holdings", 'Ticker,Shares\nAAA,"1,500"\nBBB,20', (75_000, 4000)),
        ("--positions", "AAA,$1.5M\nBBB,$300000", (1_500_000, 300_000)),
        ("--positions", "Ticker,Shares\nAAA,100\nBBB,50", (5000, 10_000)),
        ("--holdings", "Ticker,Value\nAAA,5000\nBBB,10000\nCash,500\nTotal,15500", (5000, 10_000)),
        ("--positions", "Ticker,Shares,Price\nAAA,100,50\nBBB,50,200", (5000, 10_000)),
        ("--positions", EXPORT, (5000, 10_000)),
        ("--holdings", EXPORT, (5000, 10_000)),
        ("--positions", "aaa,1\nAAA,2\nbbb,4", (3, 4)),
    ],
)
def test_positions_are_taken_by_their_headers_and_signs(run, flag, text, amounts):
    record = run("risk", "new.csv", *QUICK, flag, written(text))
    assert held(record) == dict(zip(["AAA", "BBB"], amounts, strict=True))


def test_percentages_are_weights_and_not_money(run, refusal):
    expected = run("risk", "new.csv", *QUICK, "--weights", "AAA=0.6,BBB=0.4", "--value", "1e6")
    for given in (
        ["--positions", written("Ticker,Weight\nAAA,60%\nBBB,40%")],
        ["--weights", "AAA=60%,BBB=40%"],
    ):
        assert run("risk", "new.csv", *QUICK, *given, "--value", "1e6")["risk"] == expected["risk"]
    assert "two ways" in refusal("risk", "new.csv", "--weights", "60,40,0")
    assert "large_weights" in run("risk", "new.csv", *QUICK, "--weights", "600,400,0")["flags"]


def test_several_currencies_and_another_assets_prices_are_refused(refusal):
    two = written("Ticker,Value\nAAA,$10000\nBBB,¥1500000")
    assert "currencies" in refusal("risk", "new.csv", "--positions", two)
    PRICES["BBB"].to_csv("bbb.csv")
    for more in ([], ["--column", "BBB"]):
        assert "'AAA'" in refusal("risk", "bbb.csv", "--holdings", written("AAA,100"), *more)


def test_holdings_are_valued_at_the_quoted_close_of_their_own_column(run):
    close = PRICES["AAA"]
    pd.DataFrame({"Close": close, "Adj Close": 0.8 * close}).to_csv("adjusted.csv")
    record = run("risk", "adjusted.csv", *QUICK, "--holdings", written("AAA,100"))
    assert list(held(record).values()) == [5000]
    volumes = np.random.default_rng(0).lognormal(8, size=len(close)).round(1)
    pd.DataFrame({"symbol": "XYZ/USD", "close": 16 * close, "Volume XYZ": volumes}).to_csv(
        "coin.csv"
    )
    assert list(held(run("risk", "coin.csv", *QUICK, "--holdings", written("XYZ,2"))).values()) == [
        1600
    ]


def test_the_readers_doubts_reach_the_flags_the_json_and_the_report(run, folder, monkeypatch):
    monkeypatch.setattr("bayesrisk.reporting.page._attempted", lambda *_: {"left_out": ""})
    pence = PRICES["AAA"] * np.where(np.arange(len(PRICES)) < 200, 100, 1)
    pence.to_csv("pence.csv")
    book = written("Ticker,Value\nAAA,5000\nAAA,1000\nTotal,9000")
    record = run("risk", "pence.csv", *QUICK, "--positions", book, "--report", "page.html")
    date, page = f"{PRICES.index[200]:%Y-%m-%d}", (folder / "page.html").read_text()
    for flags in (record["flags"], record["answer"]["flags"]):
        assert any(date in x for x in flags.values())
        assert any(name.startswith("positions_") for name in flags)
    assert date in page and "9,000" in page.replace("9000", "9,000")
    y, model = br.read_returns("pence.csv"), br.HistoricalSimulation()
    assert date in model.fit(y).risk(0.05).attrs["notes"] and not model.fit(y[300:]).flags


def test_yields_with_a_value_are_pointed_to_differences(capsys):
    (4 * RATES["USD"]).round(2).rename("30 Yr").to_csv("yields.csv")
    main(["risk", "yields.csv", *QUICK, "--value", "1e6"])
    assert re.search("--units '?difference", capsys.readouterr().out)


def test_the_command_counts_every_holiday(run):
    PRICES.assign(CCC=PRICES["CCC"].drop(PRICES.index[20:980:40])).to_csv("holidays.csv")
    answer = run("risk", "holidays.csv", *QUICK)["answer"]
    assert answer["observations"] == 1100 and "24 holidays" in answer["flags"]["ragged"]


def test_a_saved_job_remembers_its_portfolio(run):
    for given in (
        ["--holdings", written("AAA,100\nBBB,-50")],
        ["--weights", "1,-2,0.5", "--value", "1e6"],
        ["--column", "BBB", "--value", "-1e6"],
    ):
        first = run("risk", "old.csv", *QUICK, *given, "--save", "job.nc")["answer"]
        assert run("update", "job.nc", "old.csv")["answer"] == first
        br.load("job.nc").update(br.load("job.nc").observations["used"][-3:]).save("job.nc")
        told = run("update", "job.nc", "new.csv", *given, "--save", "other.nc")["answer"]
        assert run("update", "job.nc", "new.csv")["answer"] == told != first


def test_a_saved_job_takes_on_an_asset_and_lets_one_go(run):
    run("risk", "old.csv", *QUICK, "--positions", written("AAA,5\nBBB,10"), "--save", "job.nc")
    wider = ["--positions", written("AAA,5\nBBB,10\nCCC,-7")]
    fresh, updated = (
        run("risk", "new.csv", *QUICK, *wider),
        run("update", "job.nc", "new.csv", *wider),
    )
    assert updated["answer"]["book"]["risk"][0] == pytest.approx(fresh["answer"]["book"]["risk"][0])
    assert "to take on 'CCC'" in updated["flags"]["refitted"]
    assert held(run("update", "job.nc", "new.csv")) == {"AAA": 5, "BBB": 10, "CCC": -7}
    PRICES[["AAA", "CCC"]][-30:].to_csv("recent.csv")
    fewer = ["--positions", written("AAA,5\nCCC,-7")]
    fresh, updated = (
        run("risk", "new.csv", *QUICK, *fewer),
        run("update", "job.nc", "recent.csv", *fewer),
    )
    assert updated["answer"]["book"]["risk"][0] == pytest.approx(fresh["answer"]["book"]["risk"][0])


def test_a_job_of_one_asset_takes_on_a_second(run):
    run("risk", "old.csv", *QUICK, "--positions", written("AAA,5"), "--save", "job.nc")
    assert held(run("update", "job.nc", "new.csv")) == {"AAA": 5}
    wider = ["--positions", written("AAA,5\nBBB,10")]
    fresh, updated = (
        run("risk", "new.csv", *QUICK, *wider),
        run("update", "job.nc", "new.csv", *wider),
    )
    assert updated["answer"]["book"]["risk"][0] == pytest.approx(fresh["answer"]["book"]["risk"][0])


@pytest.mark.parametrize("names", [("USD", "JPY"), ("Close", "Close")])
def test_another_assets_file_leaves_the_saved_result_as_it_was(run, refusal, folder, names):
    for currency, name in zip(("USD", "JPY"), names, strict=True):
        RATES[currency].rename(name)[: -5 if currency == "USD" else None].to_csv(f"{currency}.csv")
    run("risk", "USD.csv", *QUICK, "--save", "usd.nc")
    before = (folder / "usd.nc").read_bytes()
    assert re.search("'JPY'|another asset", refusal("update", "usd.nc", "JPY.csv", "--revise"))
    assert (folder / "usd.nc").read_bytes() == before


def test_a_file_of_returns_is_put_into_the_jobs_units(run, refusal):
    alone = ["--column", "AAA"]
    run("risk", "old.csv", *QUICK, *alone, "--save", "job.nc")
    expected = run("update", "job.nc", "new.csv", "--save", "other.nc")["risk"][0]["VaR"]
    percent = (100 * np.log(PRICES["AAA"]).diff()[-5:]).rename("return")
    for cells, stated in (
        (percent, ["--units", "log-percent"]),
        (percent.map("{:.8f}%".format), []),
        (percent / 100, []),
    ):
        cells.to_csv("returns.csv")
        record = run("update", "job.nc", "returns.csv", "--save", "other.nc", *stated)
        assert record["risk"][0]["VaR"] == pytest.approx(expected, rel=1e-6)
    percent.to_csv("returns.csv")  # five returns near 0.2 could be in either units
    assert "say what they are by --units" in refusal("update", "job.nc", "returns.csv")


def test_prices_that_do_not_go_on_from_the_saved_ones_are_refused(run, refusal):
    run("risk", "old.csv", *QUICK, "--holdings", written("AAA,100\nBBB,50"), "--save", "job.nc")
    PRICES.assign(BBB=PRICES["BBB"] / 4).to_csv("split.csv")
    assert "0.25 times the saved" in refusal("update", "job.nc", "split.csv")
    swapped = PRICES.rename(columns={"AAA": "BBB", "BBB": "AAA"})
    swapped[-6:].to_csv("short.csv")
    assert "another asset, other units, or a split" in refusal("update", "job.nc", "short.csv")
    swapped[-11:].to_csv("short.csv")
    assert "another asset's" in refusal("update", "job.nc", "short.csv", "--revise")
    record = run("update", "job.nc", "split.csv", "--holdings", written("AAA,100\nBBB,200"))
    assert held(record) == {"AAA": 5000, "BBB": 10_000} and "rescaled" in record["flags"]


def test_an_old_file_takes_no_price_back(run):
    first = run(
        "risk", "new.csv", *QUICK, "--holdings", written("AAA,1\nBBB,1"), "--save", "job.nc"
    )
    PRICES[:-200].to_csv("older.csv")
    assert run("update", "job.nc", "older.csv")["answer"] == first["answer"]


def test_an_export_whose_prices_differ_from_the_files_is_flagged(run):
    PRICES.assign(BBB=100 * PRICES["BBB"]).to_csv("cents.csv")
    flags = run("risk", "cents.csv", *QUICK, "--holdings", written(EXPORT))["flags"]
    assert "'BBB' at 200, but its last close is 20000" in flags["positions_prices"]


def test_unnamed_weights_are_refused_if_the_columns_have_moved(run, refusal):
    run("risk", "old.csv", *QUICK, "--save", "job.nc")
    PRICES[["CCC", "BBB", "AAA"]].to_csv("moved.csv")
    assert "two ways" in refusal("update", "job.nc", "moved.csv", "--weights", "0.1,0.2,0.7")
    assert run("update", "job.nc", "new.csv", "--weights", "0.1,0.2,0.7")["weights"]["CCC"] == 0.7


@pytest.mark.parametrize("rows", [6, 1000])
def test_a_coin_beside_stocks_is_updated_day_by_day(run, rows):
    prices = PRICES[:300].set_axis(pd.date_range(end="2024-09-05", periods=300, name="Date"))
    closed = (prices.index.day_of_week > 4) | (prices.index == "2024-09-02")
    prices.loc[closed, ["AAA", "BBB"]] = np.nan
    prices[:"2024-08-28"].to_csv("day.csv")
    run("risk", "day.csv", *QUICK, "--save", "job.nc")
    prices.to_csv("whole.csv")
    once = run("update", "job.nc", "whole.csv", "--save", "once.nc")
    for day in prices["2024-08-29":].index:
        prices[:day][-rows:].to_csv("day.csv")
        last = run("update", "job.nc", "day.csv")
    assert last["risk"][0]["VaR"] == pytest.approx(once["risk"][0]["VaR"])


def test_a_column_that_a_holiday_leaves_empty_is_filled(run):
    prices = PRICES.assign(CCC=PRICES["CCC"][:-7])
    prices[:-1].to_csv("old.csv")
    prices[-5:].to_csv("short.csv")
    run("risk", "old.csv", *QUICK, "--holdings", written("AAA,1\nCCC,1"), "--save", "job.nc")
    record = run("update", "job.nc", "short.csv")
    assert "7 holidays" in record["flags"]["ragged"]
    assert held(record) == {"AAA": 50, "CCC": PRICES["CCC"].iloc[-8]}


def test_an_asset_that_was_sold_may_stop_trading(run):
    PRICES[:-20].to_csv("old.csv")
    run(
        "risk", "old.csv", *QUICK, "--positions", written("AAA,1\nBBB,1\nCCC,1"), "--save", "job.nc"
    )
    PRICES.assign(CCC=PRICES["CCC"][:-20]).to_csv("new.csv")
    record = run("update", "job.nc", "new.csv", "--positions", written("AAA,1\nBBB,1"))
    assert "without 'CCC'" in record["flags"]["refitted"]


@pytest.mark.slow
def test_a_first_short_keeps_the_ranges_of_the_saved_days(run):
    from arch.data import sp500

    bars = sp500.load()[-1000:]
    for name, rows in (("old", bars[:-10]), ("short", bars[-11:]), ("new", bars)):
        rows.to_csv(f"{name}.csv")
    run("risk", "old.csv", "--model", "ensemble", "--value", "1e6", "--save", "job.nc")
    updated = run("update", "job.nc", "short.csv", "--value", "-1e6")["answer"]
    fresh = run("risk", "new.csv", "--model", "ensemble", "--value", "-1e6")["answer"]
    assert updated["uses_range"] and updated["shares"] == pytest.approx(fresh["shares"], abs=1e-5)


def test_a_result_without_positions_says_that_its_weights_are_equal(run):
    br.Model(br.EWMA(decay=0.94)).fit(br.read_returns("old.csv")).save("fit.nc")
    assert "equal weights" in run("update", "fit.nc", "new.csv")["flags"]["equal_weights"]


def test_advice_names_only_options_that_the_command_has(capsys):
    stale = PRICES["AAA"].where(np.random.default_rng(0).random(len(PRICES)) < 0.3).ffill()
    stale.to_csv("stale.csv")
    main(["risk", "stale.csv", *QUICK[2:]])
    printed = "".join(capsys.readouterr())
    assert "returns are equal" in printed and "--method" not in printed


@pytest.mark.slow
def test_a_short_has_a_finite_es_and_update_gives_the_same_answer(run):
    book = ["--positions", written("AAA,5e6\nBBB,3e6\nCCC,-1e7")]
    record = run("risk", "new.csv", *book, "--save", "job.nc")
    answer = record["answer"]
    assert answer["book"] == run("risk", "new.csv", *book, "--units", "simple")["answer"]["book"]
    assert answer["book"]["risk"][0]["ES"] > answer["book"]["risk"][0]["VaR"]
    assert answer["model"] == "Ensemble()" != record["model"]
    assert answer["book"] == record["ensemble"]["book"] != record["book"]
    assert run("update", "job.nc", "new.csv")["answer"] == answer

    run(
        "risk",
        "new.csv",
        "--positions",
        written("AAA,1\nBBB,1\nCCC,1", "long.csv"),
        "--save",
        "job.nc",
    )
    later = run("update", "job.nc", "new.csv", *book)["answer"]
    assert later["book"]["risk"][0]["ES"] == pytest.approx(
        answer["book"]["risk"][0]["ES"], rel=1e-4
    )


@pytest.mark.slow
def test_the_backtest_is_of_the_model_that_risk_uses(run, capsys):
    asked = ["backtest", "new.csv", "--column", "AAA", "--window", "700", "--refit-every", "200"]
    asked += ["--alpha", "0.1"]
    y = br.read_returns("new.csv", "AAA")
    rolled = br.rolling(br.Ensemble(), y, 700, 200, alpha=0.1)
    single = br.rolling(br.Model(br.GJR(), br.SkewT()), y, 700, 200, alpha=0.1)
    record, predictive = run(*asked), run(*asked, "--predictive")["answer"]
    assert record["answer"]["model"] == predictive["model"] == "Ensemble()"
    for part, var in (
        (record, single["VaR"]),
        (record["answer"], rolled["VaR"]),
        (predictive, rolled["VaR_predictive"]),
    ):
        tests = br.backtest(y, VaR=var, alpha=0.1)
        assert part["backtests"][0]["violations"] == (y[700:] < -var.values).sum()
        assert part["backtests"][0]["tests"]["dq"]["statistic"] == pytest.approx(
            float(tests["statistic"].sel(test="dq"))
        )
    assert main(asked) == 0
    violations = record["answer"]["backtests"][0]["violations"]
    assert f"10% VaR: {violations} violations" in capsys.readouterr().out
