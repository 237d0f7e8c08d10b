"""From the names in a book to the prices in a file."""

import numpy as np
import pandas as pd
import pytest
from test_price_faults import CLOSE, RETURNS, VOLUME

import bayesrisk as br
from bayesrisk.files.held import quoted_prices, returns_of_assets
from bayesrisk.files.vocabulary import is_field_name

BARS = pd.DataFrame(
    {"Open": CLOSE * 1.001, "High": CLOSE * 1.01, "Low": CLOSE * 0.99, "Close": CLOSE * 1.25}
).assign(**{"Adj Close": CLOSE, "Volume": VOLUME})
BY_TICKER = pd.concat({"LOW": BARS, "BRK-B": BARS**2}, axis=1)
QUOTED = 1.25 * CLOSE.iloc[-1]
COIN = BARS.drop(columns="Volume").assign(
    **{"symbol": "XYZ/USD", "Volume XYZ": VOLUME, "Volume USD": VOLUME * CLOSE}
)


@pytest.mark.parametrize(
    "table",
    [
        BY_TICKER,
        BY_TICKER.swaplevel(axis=1),
        BY_TICKER.stack(0).rename_axis(["Date", "Ticker"]),
        BY_TICKER.set_axis([f"{ticker}.{field}" for ticker, field in BY_TICKER], axis=1),
    ],
    ids=["ticker first", "field first", "long", "joined"],
)
def test_names_go_to_adjusted_returns_and_quoted_prices(write, table):
    path = write(table)
    returns = returns_of_assets(path, ["brk.b", "LOW"], kind=None, sheet=None)
    assert returns.attrs["assets"] == {"brk.b": "BRK-B", "LOW": "LOW"}
    assert list(returns) == ["BRK-B", "LOW"]
    np.testing.assert_allclose(returns.T, [2 * RETURNS, RETURNS], atol=1e-12)
    prices = last_prices(path, ["brk.b", "LOW"], units="log")
    assert prices.to_dict() == pytest.approx({"brk.b": QUOTED**2, "LOW": QUOTED})
    single = returns_of_assets(path, ["LOW"])
    assert single.attrs["asset"] == "LOW" and single.attrs["assets"] == {"LOW": single.name}
    with pytest.raises(br.DataError, match="no prices of 'ZZZ'"):
        returns_of_assets(path, ["LOW", "ZZZ"])


@pytest.mark.parametrize(
    ("table", "name"),
    [
        (pd.DataFrame({"4. close": 1.25 * CLOSE, "5. adjusted close": CLOSE}), "AAA"),
        (pd.DataFrame({"Close": CLOSE, "Unadjusted Close": 1.25 * CLOSE, "Series": "EQ"}), "AAA"),
        (pd.DataFrame({"Price": 1.25 * CLOSE, "Adj Price": CLOSE}), "AAA"),
        (pd.DataFrame({"AAA": 1.25 * CLOSE, "AAA Adj": CLOSE}), "AAA"),
        (BARS, "AAA"),
        (BARS, "LOW"),
        (BARS, "Open"),
        (COIN, "XYZ"),
        (COIN, "xyz-usd"),
    ],
)
def test_a_file_of_one_asset_serves_for_its_name(write, table, name):
    np.testing.assert_allclose(returns_of_assets(write(table), [name]), RETURNS, atol=1e-12)
    assert last_prices(write(table), [name]).to_dict() == pytest.approx({name: QUOTED})


def last_prices(path, assets, **reading):
    return quoted_prices(path, assets, **reading).ffill().iloc[-1]


def test_a_column_asked_for_by_its_asset_is_not_the_volume(write):
    np.testing.assert_allclose(br.read_returns(write(COIN), "XYZ"), RETURNS, atol=1e-12)


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (CLOSE.rename("BBB"), ["AAA"]),
        (CLOSE.rename("BBB Close"), ["AAA"]),
        (BARS.assign(Ticker="BBB"), ["AAA"]),
        (BY_TICKER[["LOW"]].swaplevel(axis=1), ["AAA"]),
        (COIN, ["USD"]),
        (COIN, ["XYZ/EUR"]),
        (COIN, ["Volume XYZ"]),
        (BARS, ["AAA", "BBB"]),
        (pd.DataFrame({"AAA": np.nan, "BBB": CLOSE, "CCC": CLOSE}), ["AAA", "BBB"]),
    ],
)
def test_another_assets_prices_are_refused(write, table, names):
    for read in (returns_of_assets, last_prices):
        with pytest.raises(br.DataError, match=f"prices.csv: .*no prices of '{names[0]}'"):
            read(write(table), names)


def test_case_is_ignored_only_where_that_is_safe(write):
    path = write(pd.DataFrame({"Ab": CLOSE, "AB": CLOSE**2, "LOW": CLOSE, "X": CLOSE[:-3]}))
    assert list(returns_of_assets(path, ["AB", "low", "Ab"])) == ["AB", "LOW", "Ab"]
    assert returns_of_assets(path, ["x", "X"]).attrs["assets"] == {"x": "X", "X": "X"}
    assert last_prices(path, ["X", "LOW"]).tolist() == pytest.approx(CLOSE.iloc[[-4, -1]].tolist())
    with pytest.raises(br.DataError, match="'ab' fits all of"):
        returns_of_assets(path, ["ab"])


def test_a_long_table_may_name_its_assets_in_several_ways(write):
    parts = [pd.DataFrame({"Name": f"{x} Co", "Ticker": x, "Close": CLOSE}) for x in "AB"]
    returns = returns_of_assets(write(pd.concat(parts)), ["B", "A Co"])
    assert returns.attrs["assets"] == {"B": "B Co", "A Co": "A Co"}


def test_returns_cannot_value_quantities(write):
    with pytest.raises(br.DataError, match="no prices"):
        last_prices(write(RETURNS.rename("AAA")), ["AAA"])


@pytest.mark.parametrize(
    ("table", "asset"),
    [
        (CLOSE.rename("JPY"), "JPY"),
        (BARS.add_prefix("AAA."), "AAA"),
        (COIN, "XYZ/USD"),
        (BY_TICKER[["LOW"]].swaplevel(axis=1), "LOW"),
        (BARS, None),
        (BARS.assign(**{"Currency code": "USD"}), None),
        (CLOSE.rename("Close (USD)"), None),
        ("Prices, as of today\n" + BARS.to_csv(), None),
    ],
)
def test_the_asset_that_a_file_names_is_recorded(write, table, asset):
    assert br.read_returns(write(table)).attrs["asset"] == asset
    assert br.read_prices(write(table)).attrs["asset"] == asset


def test_names_of_fields_and_of_assets():
    fields = ["Close", "Adj Close", "price", "return", "value", "Schlusskurs", "Close/Last"]
    fields += ["PX_LAST", "<CLOSE>", "log_return", "Price in EUR", "column 1", "終値", "y", None]
    assert [name for name in fields if not is_field_name(name)] == []
    assets = [
        "USD",
        "AAA",
        "LOW",
        "AAPL.Close",
        "USD Close",
        "S&P 500",
        "DEXUSUK",
        "X",
        "NET",
        7203,
    ]
    assert [name for name in assets if is_field_name(name)] == []
