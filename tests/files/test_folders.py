"""A folder with one download for each asset."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.cli import main
from currencies import RATES

PRICES = RATES[-300:].set_axis(["AAA", "BRK.B", "LOW"], axis=1)


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "downloads"
    folder.mkdir()
    first, second, third = (PRICES[name] for name in PRICES)
    ranges = {"Open": first, "High": 1.01 * first, "Low": 0.99 * first, "Close": 2 * first}
    pd.DataFrame(ranges | {"Adj Close": first}).to_csv(folder / "AAA.csv")
    second[::-1].rename("Schlusskurs").to_csv(
        folder / "BRK.B.CSV", sep=";", decimal=",", date_format="%d.%m.%Y"
    )
    stamped = third.set_axis(third.index.tz_localize("America/New_York") + pd.Timedelta(hours=16))
    stamped.to_frame("close").assign(ticker="LOW").to_parquet(folder / "download (1).parquet")
    (folder / "job.nc").write_text("not a table")
    (folder / "~$AAA.xlsx").write_text("a lock")
    return folder


def test_the_files_are_joined_by_day_under_their_assets_names(folder):
    prices = br.read_prices(folder)
    assert list(prices) == list(PRICES)
    assert prices.index.equals(PRICES.index)
    np.testing.assert_allclose(prices, PRICES)
    np.testing.assert_allclose(br.read_returns(folder, "LOW"), np.log(PRICES["LOW"]).diff()[1:])


def test_the_command_gives_the_figures_of_one_wide_file(folder, tmp_path, capsys):
    PRICES.to_csv(tmp_path / "wide.csv")
    (tmp_path / "held.csv").write_text("asset,quantity\nBRK/B,10\nAAA,500\n")
    options = ["--holdings", str(tmp_path / "held.csv"), "--model", "ewma", "--family", "normal"]
    figures = []
    for path in (folder, tmp_path / "wide.csv"):
        assert main(["risk", str(path), *options, "--json"]) == 0
        figures.append(json.loads(capsys.readouterr().out)["answer"]["book"]["risk"][0]["VaR"])
    assert figures[0] == pytest.approx(figures[1])


def test_a_fault_names_its_file(folder, tmp_path):
    PRICES["AAA"].sample(frac=1, random_state=0).rename("Close").to_csv(folder / "CCC.csv")
    with pytest.warns(br.DataWarning, match="In CCC.csv"):
        assert "unsorted" in br.read_returns(folder).attrs["notes"]
    PRICES["AAA"].to_csv(folder / "CCC.csv")
    with pytest.raises(br.DataError, match=r"AAA.csv and CCC.csv have prices of 'AAA'"):
        br.read_returns(folder)
    (folder / "CCC.csv").write_text("asset,value\nAAA,5\n")
    with pytest.raises(br.DataError, match=r"CCC\.csv"):
        br.read_returns(folder)
    with pytest.raises(br.DataError, match="folder without"):
        br.read_returns(tmp_path)
