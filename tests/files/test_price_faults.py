"""Price files whose numbers, times, splits or names are easy to take wrongly."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br

DAYS = pd.bdate_range("2023-01-02", periods=120, name="Date")
RANDOM = np.random.default_rng(1)
CLOSE = pd.Series(70 * np.exp(RANDOM.normal(0, 0.01, 120).cumsum()), DAYS, name="Close")
VOLUME = pd.Series(RANDOM.lognormal(13, 0.2, 120).round(), DAYS)
RETURNS = np.log(CLOSE).diff().dropna()
SPLIT_DAY = DAYS[60]


def closes(cells, delimiter):
    return pd.Series(cells, DAYS[: len(cells)], name="Close").to_csv(sep=delimiter)


def before_split(ratio):
    return np.where(DAYS < SPLIT_DAY, ratio, 1.0)


@pytest.mark.parametrize(
    ("cells", "delimiter", "first"),
    [
        (["79,400", "80,125", "79,901"], ",", 79_400),
        (["79.400", "80.125", "79.901"], ",", 79.4),
        (["₩79,400", "₩80,125", "₩79,901"], ";", 79_400),
        (["1,020", "980", "1,005"], ";", 1020),
        (["1.020", "980", "1.005"], ";", 1020),
        (["1,020", "1", "1,005"], ";", 1.02),
        (["1,095", "1,102", "1,087"], ";", 1.095),
        (["79,400", "80,000", "79,950", "78,700", "78,410"], "\t", 79_400),
    ],
)
def test_evidence_settles_a_thousands_mark(write, cells, delimiter, first):
    path = write(closes(cells, delimiter))
    prices = br.read_prices(path)["close"]
    assert prices.iloc[0] == first
    np.testing.assert_allclose(br.read_returns(path, units="difference"), np.diff(prices))


def test_one_column_settles_the_mark_of_the_others(write):
    table = pd.DataFrame({"High": ["1,031", "1,002"], "Close": ["1,021", "980"]}, DAYS[:2])
    assert br.read_prices(write(table.to_csv(sep=";")))["high"].tolist() == [1031, 1002]
    long = pd.DataFrame({"Ticker": ["A", "B"] * 2, "Close": ["2", "1,021", "3", "1,033"]})
    assert br.read_prices(write(long.set_axis(DAYS[[0, 0, 1, 1]])))["B"].tolist() == [1021, 1033]


@pytest.mark.parametrize(("mark", "delimiter"), [(",", "\t"), (".", ";")])
def test_without_evidence_only_ratios_are_read(write, mark, delimiter):
    path = write(closes([f"79{mark}412", f"80{mark}125", f"79{mark}901"], delimiter))
    assert br.read_returns(path).iloc[0] == pytest.approx(np.log(80_125 / 79_412))
    with pytest.raises(br.DataError, match=r"Line 2.*ambiguous.*decimal="):
        br.read_prices(path)
    with pytest.raises(br.DataError, match="decimal="):
        br.read_returns(path, units="difference")
    assert br.read_prices(path, decimal=mark)["close"].iloc[0] == 79.412


@pytest.mark.parametrize("per_second", [(1, 1000), (1000, 10**6), (10**9, 1)])
@pytest.mark.parametrize(
    "columns", [["unix", "close"], ["unix", "date", "close"], ["date", "close"]]
)
def test_times_that_change_their_unit_midway(write, per_second, columns):
    hours = pd.date_range("2021-03-01", periods=120, freq="h")
    parts = [
        pd.DataFrame(
            {
                "unix": hours[rows].as_unit("s").asi8 * count,
                "date": hours[rows].strftime(spelling),
                "close": CLOSE.to_numpy()[rows],
            }
        )
        for rows, count, spelling in zip(
            (slice(62), slice(60, None)), per_second, ("%Y-%m-%d %I-%p", "%Y-%m-%d %X"), strict=True
        )
    ]
    table = pd.concat(parts).sort_values("close", key=lambda x: x.map(CLOSE.tolist().index))
    with pytest.warns(br.DataWarning, match="2 repeated"):
        returns = br.read_returns(write(table[columns][::-1].to_csv(index=False)))
    assert returns.index.equals(hours[1:])
    np.testing.assert_allclose(returns, RETURNS, atol=1e-12)


@pytest.mark.parametrize(
    ("header", "usual", "cell", "ratio"),
    [
        ("Split Ratio", 1.0, 1.25, 1.25),
        ("Stock Splits", 0.0, 4.0, 4),
        ("splitFactor", 1.0, 0.1, 0.1),
        ("8. split coefficient", 1.0, 2.0, 2),
        ("Split", "", "4:3", 4 / 3),
        ("Split factor", 1.0, 0.5, 2),
    ],
)
@pytest.mark.parametrize("is_adjusted", [False, True])
def test_a_listed_split_is_undone_once(write, header, usual, cell, ratio, is_adjusted):
    quoted = CLOSE if is_adjusted else CLOSE * before_split(ratio)
    table = pd.DataFrame({"High": 1.01 * quoted, "Low": 0.99 * quoted, "Close": quoted})
    table[header] = [cell if day == SPLIT_DAY else usual for day in DAYS]
    path = write(table[::-1])
    for returns in (br.read_returns(path), br.to_returns(table)):
        np.testing.assert_allclose(returns, RETURNS, atol=1e-12)
    prices = br.read_prices(path)
    np.testing.assert_allclose(prices, np.outer(CLOSE, [1.01, 0.99, 1]))
    np.testing.assert_allclose(br.range_variance(table), br.range_variance(prices))
    assert ("splits_undone" in prices.attrs) != is_adjusted


def test_each_asset_has_its_own_splits(write):
    ratios = np.where(DAYS == SPLIT_DAY, 3.0, 0.0)
    split = pd.DataFrame({"Close": CLOSE * before_split(3), "Stock Splits": ratios})
    wide = pd.concat({"A": split, "B": split.assign(Close=CLOSE, **{"Stock Splits": 0.0})}, axis=1)
    long = wide.stack(0).rename_axis(["Date", "Ticker"])
    for table in (wide.swaplevel(axis=1), long):
        np.testing.assert_allclose(br.read_returns(write(table)).T, [RETURNS] * 2, atol=1e-12)
    np.testing.assert_allclose(br.to_returns(wide).T, [RETURNS] * 2, atol=1e-12)
    named = br.read_returns(write(split.rename(columns={"Close": "A"})))
    np.testing.assert_allclose(named, RETURNS, atol=1e-12)


def test_a_split_on_a_day_without_a_price_and_a_running_factor(write):
    quoted = (CLOSE * before_split(2)).mask(DAYS == SPLIT_DAY)
    expected = np.log(CLOSE.drop(SPLIT_DAY)).diff().dropna()
    for ratios in (np.where(DAYS == SPLIT_DAY, 2, 1), before_split(2)):
        table = pd.DataFrame({"Close": quoted, "Split factor": ratios})
        np.testing.assert_allclose(br.read_returns(write(table)), expected, atol=1e-12)


@pytest.mark.parametrize("ratio", [100, 0.01, 5 / 4, 4 / 3, 3 / 4])
def test_pence_and_small_splits_are_noted_with_their_date(write, ratio):
    table = pd.DataFrame({"Close": CLOSE * before_split(ratio), "Volume": VOLUME})
    if 0.5 < ratio < 2:
        table["Volume"] /= before_split(ratio)
    for read in (lambda: br.read_returns(write(table)), lambda: br.to_returns(table)):
        with pytest.warns(br.DataWarning, match="on 2023-03-27"):
            attrs = json.loads(json.dumps(read().attrs))
        assert attrs["note_dates"] == {"split": ["2023-03-27"]}
        assert ("pence" in attrs["notes"]["split"]) != (0.5 < ratio < 2)


def test_a_listed_split_that_prices_cannot_confirm_is_noted(write):
    table = pd.DataFrame({"Close": CLOSE * before_split(1.03), "Split": 1.0})
    table.loc[SPLIT_DAY, "Split"] = 1.03
    with pytest.warns(br.DataWarning, match="on 2023-03-27"):
        assert "splits_undone" not in br.read_returns(write(table)).attrs


def test_the_readers_notes_outlive_to_returns(write):
    with pytest.warns(br.DataWarning, match="1 repeated"):
        prices = br.read_prices(write(pd.concat([CLOSE, CLOSE[-1:]])))
    assert list(br.to_returns(prices).attrs["notes"]) == ["repeated"]


def test_numbers_too_large_for_times_are_none(write):
    with pytest.raises(br.DataError):
        br.read_returns(write(f"Date,Close\n{'7' * 40},1.5\n1610000,1.5\n"), "Volume")


def test_a_crash_is_no_small_split(write):
    after_news = 1 + 0.3 * (DAYS >= SPLIT_DAY) + 5 * (DAYS == SPLIT_DAY)
    for volume in (VOLUME, VOLUME * after_news):
        table = pd.DataFrame({"Close": CLOSE * before_split(1.25), "Volume": volume})
        assert br.read_returns(write(table)).attrs["notes"] == {}


def test_a_repeated_bar_needs_only_the_same_close(write):
    bars = pd.DataFrame({"open": CLOSE * 1.001, "high": CLOSE * 1.01, "low": CLOSE * 0.99})
    bars["close"] = CLOSE
    again = pd.concat([bars, bars[5:6].assign(open=CLOSE.iloc[5])]).sort_index(kind="stable")
    with pytest.warns(br.DataWarning, match="1 repeated"):
        np.testing.assert_allclose(br.read_prices(write(again)), bars)
    with pytest.warns(br.DataWarning, match="1 repeated"):
        np.testing.assert_allclose(br.range_variance(again), br.range_variance(bars))


def test_names_stay_as_they_are_written(write):
    names = ["=SUM(A1)", 'a/b "q"', "Macy's", '"q" b']
    path = write(pd.DataFrame(dict.fromkeys(names, CLOSE)))
    assert list(br.read_returns(path)) == list(br.read_prices(path)) == names
    assert br.read_returns(path, names[1]).name == names[1]
    assert br.read_returns(write(CLOSE.rename('="0700"'))).name == "0700"


@pytest.mark.parametrize(
    "header",
    ["30 Yr", "DGS10", "yield", "rate", "US10Y", "3 Mo", "EURIBOR 3M", "^TNX", "Close (%)"],
)
def test_yields_read_as_prices_are_noted(write, header):
    path = write((CLOSE / 15).round(2).rename(header))
    with pytest.warns(br.DataWarning, match="units='difference'"):
        assert list(br.read_returns(path).attrs["notes"]) == ["yields"]
    assert br.read_returns(path, units="difference").attrs["notes"] == {}


def test_a_files_name_shows_yields_but_the_length_of_its_history_does_not(tmp_path):
    for name in ("DGS10.csv", "ford_5y.csv"):
        (CLOSE / 15).round(2).rename("close").to_csv(tmp_path / name)
    with pytest.warns(br.DataWarning, match="yields"):
        br.read_returns(tmp_path / "DGS10.csv")
    assert br.read_returns(tmp_path / "ford_5y.csv").attrs["notes"] == {}


def test_percent_signs_show_yields(write):
    with pytest.warns(br.DataWarning, match="yields"):
        br.read_returns(write((CLOSE / 15).map("{:.2f}%".format)))


@pytest.mark.parametrize(
    ("header", "divisor", "decimals"),
    [
        ("Rate", 60, 4),
        ("Rate", 0.5, 2),
        ("Exchange rate", 10, 2),
        ("USDMXN rate", 4, 2),
        ("Close", 20, 2),
        ("3M", 4, 2),
        ("High Yield ETF", 4, 2),
        ("10Y", 0.6, 2),
    ],
)
def test_exchange_rates_and_cheap_stocks_are_no_yields(write, header, divisor, decimals):
    prices = (CLOSE / divisor).round(decimals).rename(header)
    assert br.read_returns(write(prices)).attrs["notes"] == {}
