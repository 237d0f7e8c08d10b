import json
import os
import re
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.cli import main
from bayesrisk.data.units import UNITS
from bayesrisk.reporting.flags import Flag, naming_their_assets

NAME = "<script>alert(1)</script> & $x$"


@pytest.fixture
def file(returns, tmp_path):
    prices = pd.concat([pd.Series([0.0], [pd.Timestamp("2017-12-29")]), returns / 100]).cumsum()
    np.exp(prices).rename(NAME).rename_axis("Date").to_csv(tmp_path / "<i>prices.csv")
    return str(tmp_path / "<i>prices.csv")


def test_json_stands_alone_and_has_the_librarys_figures(file, fit, capsys):
    assert (
        main(["risk", file, "--family", "t", "--json", "--alpha", "1%,0.05", "--value", "1e6"]) == 0
    )
    found, expected = json.loads(capsys.readouterr().out), fit.risk([0.01, 0.05]) / 100
    for name in ("VaR", "ES_upper"):
        assert [row[name] for row in found["risk"]] == pytest.approx(
            expected[name].values, rel=1e-5
        )
    assert found["risk"][0]["money"]["VaR"] == pytest.approx(
        1e6 * (1 - np.exp(-found["risk"][0]["VaR"]))
    )
    assert (found["observations"], found["date"]) == (1000, "2021-11-01")


@pytest.mark.slow
def test_json_says_which_rows_of_a_ragged_table_each_answer_used(panel, tmp_path, capsys):
    prices = np.exp(panel.iloc[:, :2].cumsum() / 100)
    prices.iloc[:200, 1] = np.nan
    prices.rename_axis("Date").to_csv(tmp_path / "book.csv")
    main(["risk", str(tmp_path / "book.csv"), "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["observations"], found["ensemble"]["observations"]) == (799, 999)


def test_the_tables_are_readable(file, fit, model, returns, capsys):
    assert main(["risk", file, "--family", "t"]) == 0
    risk = fit.risk()
    assert f"{risk['VaR']:.2f}%     {risk['VaR_lower']:.2f}% to" in capsys.readouterr().out
    assert main(["backtest", file, "--family", "t", "--window", "860", "--alpha", "0.05"]) == 0
    violations = br.backtest(returns, br.rolling(model, returns, 860, alpha=0.05))["violations"]
    assert f"5% VaR: {int(violations)} violations in 140 forecasts" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--column", "Volume"], "no column of numbers named 'Volume'"),
        (["--alpha", "0.99"], "did you mean --alpha 0.01"),
        (["--weights", "a;b"], "--weights looks like"),
        (["--report", "no/such/folder.html"], "no folder"),
        (["--value", "0"], "negative if short"),
        (["--delimiter", ";;"], "one character"),
        (["--encoding", "klingon"], "Pass --encoding"),
    ],
)
def test_an_error_is_one_line(extra, message, file, capsys):
    assert main(["risk", file, "--json", *extra]) == 1
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert message in error


def test_a_missing_file_and_bad_usage(file, capsys):
    assert main(["risk", "nowhere.csv"]) == 1
    assert capsys.readouterr().err == "bayesrisk: error: nowhere.csv: No such file or directory\n"
    assert main(["risk", file, "--report", file]) == 1
    with pytest.raises(SystemExit, match="2"):
        main(["risk", file, "--model", "crystal-ball"])


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bayesrisk", "risk", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--report" in done.stdout
    assert "numpy" not in done.stderr


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_names_stay_text(file, tmp_path, fit):
    assert main(["risk", file, "--family", "t", "--report", str(tmp_path / "r.html")]) == 0
    page = Page(tmp_path / "r.html")
    assert not {"script", "i", "link"} & page.tags
    assert [source[:15] for source in page.sources] == ["data:image/png;"] * 4
    for words in (
        NAME,
        "<i>prices.csv",
        f"more than {fit.risk()['VaR']:.2f}%",
        "Bayesian",
        "kupiec",
        "arch_lm",
    ):
        assert words in page.text


def test_a_report_from_python_says_what_it_leaves_out(returns, tmp_path):
    br.report(br.HistoricalSimulation(200).fit(returns[:450]), tmp_path / "r.html", 0.05, value=1e4)
    text = Page(tmp_path / "r.html").text
    assert f"({-100 * np.sort(returns[250:450])[9]:.2f})" in text
    assert "no residuals to diagnose" in text


@pytest.fixture
def run(tmp_path, capsys):
    def run(y, *options):
        y.to_csv(tmp_path / "y.csv")
        assert main(["risk", str(tmp_path / "y.csv"), "--family", "t", *options]) in (0, 3)
        out, error = capsys.readouterr()
        return json.loads(out) if "--json" in options else out, error

    return run


def test_profit_and_loss_is_shown_as_money(run, returns, fit):
    out, error = run(20_000 * returns)
    assert f" {20_000 * float(fit.risk()['VaR']):,.0f} " in out
    assert ("amounts of money" in out, error) == (True, "")
    found, error = run(20_000 * returns, "--json", "--value", "5e6")
    assert found["risk"][0]["money"]["VaR"] == found["risk"][0]["VaR"]
    assert (found["units"], list(found["flags"])) == ("difference", ["value_unused"])


def test_one_day_does_not_decide_the_units(run, returns):
    found, _ = run(
        (returns / 100).mask(returns.index == "2019-03-01", 9), "--json", "--value", "1e3"
    )
    assert found["units"] == "decimal"
    assert found["risk"][0]["money"]["VaR"] == pytest.approx(1000 * found["risk"][0]["VaR"])


def test_doubtful_units_are_a_warning_until_they_are_stated(run, returns):
    y = 0.15 * returns / returns.abs().quantile(0.68)
    assert "Pass --units 'decimal' or --units 'percent'" in run(y)[1]
    found, error = run(y, "--json", "--units", "log-percent", "--value", "1e3")
    row = found["risk"][0]
    assert (found["units"], found["compounding"], error) == ("percent", "log", "")
    assert row["money"]["VaR"] == pytest.approx(1000 * (1 - np.exp(-row["VaR"] / 100)))


def test_the_es_in_money_is_the_mean_of_the_losses_in_money(text_of):
    steps = np.resize([0.01, -0.01], 200)
    steps[10::20] = [-0.1, -0.5] * 5
    text = text_of(br.HistoricalSimulation(200).fit(steps), value=1e6, units="log")
    expected = 1e6 * (1 - np.exp([-0.1, -0.5])).mean()
    shown = re.search(r"average 30\.00% \(([\d,]+)\)", text)[1]
    # The mean log loss of 30% would stand for 259,182.
    assert float(shown.replace(",", "")) == pytest.approx(expected, rel=0.02)


def test_a_long_position_cannot_lose_more_than_its_value(run, returns):
    y = returns / 25
    y.iloc[-2:] = -0.9, -0.97
    found, error = run(y, "--json", "--value", "1000")
    assert found["risk"][0]["money"]["ES"] > 1000
    assert "cannot lose more than its value" in found["flags"]["loss_beyond_value"]
    assert "cannot lose more than its value" in error
    found, _ = run(y, "--json", "--value", "1000", "--units", "log")
    assert found["risk"][0]["money"]["ES"] < 1000
    assert "loss_beyond_value" not in found["flags"]


def test_the_command_offers_every_unit(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["backtest", "--help"])
    assert ",".join(UNITS) in capsys.readouterr().out


@pytest.fixture
def text_of(tmp_path, monkeypatch):
    """A report without its slow sections."""
    monkeypatch.setattr("bayesrisk.reporting.page._attempted", lambda *_: {"left_out": ""})

    def text_of(source, **options):
        br.report(source, tmp_path / "r.html", 0.05, **options)
        return Page(tmp_path / "r.html").text

    return text_of


@pytest.mark.parametrize("factor", [1, 100])
def test_a_report_on_a_fit_knows_that_returns_are_logs(factor, text_of, tmp_path):
    steps = np.resize([0.01, -0.01], 201)
    steps[10::15] = -0.2
    prices = pd.Series(np.exp(steps.cumsum()), pd.bdate_range("2020-01-01", periods=201))
    prices.rename("Close").to_csv(tmp_path / "prices.csv")
    y = br.read_returns(tmp_path / "prices.csv")
    text = text_of(br.HistoricalSimulation(200).fit(factor * y), value=1e6)
    assert f"20.00% ({1e6 * (1 - np.exp(-0.2)):,.0f})" in text


def test_the_notes_of_an_answer_are_shown_as_text(run, text_of, returns, fit, monkeypatch):
    risk, notes = type(fit).risk, {"gap": "Days are <b>missing</b>.", "size": "It is large."}
    attrs = {"flags": " ".join(notes), "notes": "\n".join(notes.values())}
    monkeypatch.setattr(type(fit), "risk", lambda *a, **k: risk(*a, **k).assign_attrs(attrs))
    assert run(returns, "--json")[0]["flags"] == notes
    for text in (run(returns)[0], text_of(fit)):
        assert all(note in text for note in notes.values())


@pytest.mark.slow
def test_a_second_run_compiles_nothing_new(file, tmp_path):
    command, outputs, counts = [sys.executable, "-m", "bayesrisk", "risk", file, "--json"], [], []
    for _ in range(2):
        environment = os.environ | {"BAYESRISK_CACHE": str(tmp_path / "cache")}
        outputs.append(
            subprocess.run(command, capture_output=True, env=environment, check=True).stdout
        )
        counts.append(len(list((tmp_path / "cache").iterdir())))
    assert outputs[0] == outputs[1]
    assert counts[0] == counts[1] > 0


def test_without_a_model_the_ensemble_leads_and_json_keeps_its_keys(file, returns, capsys):
    pool = br.Ensemble().fit(returns).risk()
    single = br.Model(br.GJR(), br.SkewT()).fit(returns).risk()
    assert main(["risk", file]) == 0
    out = capsys.readouterr().out
    assert f"{pool['VaR_upper']:.2f}%" in out and "which model is right" in out
    assert main(["risk", file, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    for own, risk in ((found, single), (found["ensemble"], pool)):
        assert 100 * own["risk"][0]["VaR"] == pytest.approx(float(risk["VaR"]), rel=1e-4)


def test_a_rejected_model_says_so(tmp_path, capsys):
    br.datasets.ecb_rates()["JPY"][-2500:].to_csv(file := tmp_path / "yen.csv")
    assert main(["risk", str(file), "--model", "ewma", "--family", "normal"]) == 0
    assert "The diagnostics reject this model" in capsys.readouterr().out


def test_a_flag_of_a_report_by_asset_names_its_asset_unless_all_have_it():
    shared, gap = Flag("ess", "Take more draws."), Flag("gap", "Days are missing.")
    flags = naming_their_assets({"AAA": [shared], "BBB": [shared, gap]})
    assert set(flags) == {shared, Flag("gap", "For 'BBB': Days are missing.")}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")
def test_a_report_on_a_hierarchy_is_by_asset_and_keeps_every_flag(text_of, panel, fit):
    hierarchy = br.Hierarchical(br.Model(br.GARCH(), br.Normal()))
    posterior = hierarchy.sample(panel.iloc[:500, :2], draws=50, tune=100, seed=1)
    assert posterior.flags  # the chains are too short
    for source in (posterior, {"pooled": posterior}):
        text = text_of(source)
        for asset, member in posterior.members.items():
            assert f"{asset}: VaR {member.risk(0.05)['VaR']:.2f}%" in text
        for message in posterior.flags.values():
            assert message.split(": ")[-1] in text
    with pytest.raises(br.ArgumentError, match="each asset alone"):
        text_of({"alone": fit, "pooled": posterior})
