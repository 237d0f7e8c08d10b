import json

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.cli import main

NAME = "<b>a</b>"
pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")


@pytest.fixture
def folder(panel, tmp_path, monkeypatch):
    prices = 100 * np.exp(panel.cumsum() / 100).rename(columns={"a": NAME}).rename_axis("Date")
    monkeypatch.chdir(tmp_path)
    prices[:-2].to_csv("old.csv")
    prices.to_csv("new.csv")
    (tmp_path / "book.csv").write_text(f"asset,units\n{NAME},30\nb,-20\nc,10\n")
    return tmp_path


@pytest.mark.slow
def test_holdings_are_saved_updated_and_reported(folder, capsys):
    single = ["--model", "garch", "--family", "normal", "--holdings", "book.csv"]
    assert main(["risk", "old.csv", *single, "--save", "fit.nc"]) == 0
    capsys.readouterr()
    assert (
        main(["update", "fit.nc", "new.csv", *single[4:], "--json", "--report", "page.html"]) == 0
    )
    book = json.loads(capsys.readouterr().out)["book"]
    fit = (
        br.Model(br.DCC())
        .fit(br.read_returns("old.csv"), "stepwise")
        .update(br.read_returns("new.csv"))
    )
    expected = fit.position_risk(br.read_prices("new.csv").iloc[-1] * [30, -20, 10])
    assert book["risk"][0]["VaR"] == pytest.approx(float(expected["VaR"]), rel=1e-3)
    assert br.load("fit.nc").risk(weights="equal")["time"] == expected["time"]
    page = (folder / "page.html").read_text()
    assert NAME not in page and all(x in page for x in ("&lt;b&gt;a", "Stressed", "traffic light"))


def test_a_negative_value_is_short(folder, capsys):
    assert (
        main(
            ["risk", "new.csv", "--column", "b", "--family", "normal", "--value", "-1e6", "--json"]
        )
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found["book"]["risk"][0]["VaR"] == pytest.approx(1e6 * np.expm1(found["risk"][0]["VaR"]))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("b,1\nc,lots", "Line 2"),
        ("b,NaN\nc,1", "Line 1"),
        ("b,1\nz,2", "'z'"),
    ],
)
def test_wrong_positions_are_named(folder, capsys, rows, words):
    (folder / "book.csv").write_text(rows)
    assert main(["risk", "new.csv", "--positions", "book.csv"]) == 1
    assert words in capsys.readouterr().err


def test_the_range_is_used_unless_it_is_left_out(tmp_path, capsys):
    from arch.data import sp500

    pd.DataFrame(sp500.load()[-1000:]).to_csv(file := tmp_path / "index.csv")
    for flags in [], ["--no-range"]:
        assert main(["risk", str(file), *flags]) == 0
        printed = capsys.readouterr().out
        assert ("highs and lows are used" in printed) == ("realised-gjr" in printed) == (not flags)
