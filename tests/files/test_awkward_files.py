"""Files that are easy to misread without noticing."""

import io
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
from test_reading import DATES, PLAIN, PRICES, RETURNS, assert_right, lines, read

import bayesrisk as br

OTHER = PRICES[::-1] / 10
BOTH = np.log(pd.DataFrame({"AAA": PRICES, "BBB": OTHER}, DATES)).diff().dropna()


def assert_same(found, expected):
    assert list(found) == list(expected)
    assert found.index.equals(expected.index)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def as_file(rows, suffix):
    table = pd.DataFrame(rows)
    if suffix == "csv":
        return table.to_csv(header=False, index=False)
    table.to_excel(buffer := io.BytesIO(), header=False, index=False)
    return buffer.getvalue()


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "header",
    [
        [["Date", "AAA", "Date", "BBB"]],
        [["Date", "AAA", "Date.1", "BBB"]],
        [[None, "AAA", None, "BBB"]],
        [["AAA", None, None, "BBB", None], ["Date", "PX_LAST", None, "Date", "PX_LAST"]],
        [["Security", "AAA", "Security", "BBB"], [None] * 4, ["Date", "PX_LAST"] * 2],
    ],
)
@pytest.mark.parametrize("short", ["AAA", "BBB"])
def test_each_ticker_keeps_its_own_dates(header, short, suffix, tmp_path):
    prices = {"AAA": pd.Series(PRICES, DATES), "BBB": pd.Series(OTHER, DATES)}
    prices[short] = prices[short].drop(DATES[[0, 1, 9, 29]])
    first, second = (x.reset_index().astype(object) for x in prices.values())
    gap = [pd.Series([None])] * (len(header[0]) - 4)
    body = pd.concat([first, *gap, second], axis=1).to_numpy().tolist()
    with pytest.warns(br.DataWarning, match=f"'{short}', 2 holidays have the return 0"):
        found = read(tmp_path, as_file(header + body, suffix))
    expected = np.log(pd.DataFrame(prices).ffill()).diff().dropna(how="all")
    assert_same(found, expected)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("start", ["1928-01-03", "1969-12-10", "1971-06-01", "2040-01-02"])
@pytest.mark.parametrize("step", ["B", "5min", "ME"])
def test_unix_times_of_any_unit_and_era(unit, start, step, tmp_path):
    dates = pd.date_range(start, periods=30, freq=step)
    table = pd.DataFrame({"time": dates.as_unit(unit).asi8, "close": PRICES})
    found = read(tmp_path, table[::-1].to_csv(index=False))
    assert found.index.equals(dates[1:])
    np.testing.assert_allclose(found, RETURNS, atol=1e-12)


def long_table(owners=("AAA", "BBB")):
    parts = [
        pd.DataFrame({"date": DATES[1:], "ticker": name, "price": prices[1:], "return": BOTH[own]})
        for name, prices, own in zip(owners, (PRICES, OTHER), BOTH, strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def test_a_long_table_of_prices_and_returns_gives_the_kind_asked_for(tmp_path):
    table = long_table().assign(**{"return": lambda x: np.expm1(x["return"])})
    assert_same(read(tmp_path, table.to_csv(index=False), kind="returns"), np.expm1(BOTH))
    assert_same(read(tmp_path, table.to_csv(index=False), kind="prices"), BOTH[1:])
    for price, message in (("price", "choose one of"), ("close", "holds prices, not returns")):
        unnamed = table.rename(columns={"price": price, "return": "r1"})
        with pytest.raises(br.DataError, match=f"{message}.*'r1'"):
            read(tmp_path, unnamed.to_csv(index=False), kind="returns")


def test_a_long_table_with_a_stray_ticker_or_with_none(tmp_path):
    table = long_table().drop(columns="price")
    with pytest.raises(br.DataError, match="a column of tickers, or of times, may be missing"):
        read(tmp_path, table.drop(columns="ticker").to_csv(index=False))
    table.loc[0, "ticker"] = "<b>AAA</b>"
    with pytest.warns(br.DataWarning, match="<b>AAA</b>.* only one value"):
        assert list(read(tmp_path, table.to_csv(index=False))) == ["AAA", "BBB"]


def test_a_stray_byte_is_located(tmp_path):
    text = long_table(["Nestlé", "BBB"]).drop(columns="price").to_csv(index=False).encode()
    with pytest.warns(br.DataWarning, match="read as utf-8, though line 60 has a byte"):
        assert list(read(tmp_path, text + b"\xa9 a vendor")) == ["Nestlé", "BBB"]
    with pytest.raises(br.DataError, match="Line 31 has the control character"):
        read(tmp_path, text.replace(b"BBB", b"B\0B"))


@pytest.mark.parametrize("spelling", ["aaa", "AAA*", "AAA.", "A AA"])
def test_a_ticker_spelt_in_two_ways_is_reported(spelling, tmp_path):
    table = long_table().drop(columns="price")
    table.loc[[3, 4], "ticker"] = spelling
    with pytest.warns(br.DataWarning, match="read as one asset"):
        assert_same(read(tmp_path, table.to_csv(index=False)), BOTH)
    table = long_table(["AAA", spelling]).drop(columns="price")
    with pytest.warns(br.DataWarning, match="kept as separate assets"):
        assert list(read(tmp_path, table.to_csv(index=False))) == ["AAA", spelling]


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "日期,收盘价,成交量"),
        ("gb18030", "时间,收盘,成交额"),
        ("big5", "日期,收盤價,成交量"),
        ("shift_jis", "日付,終値,出来高"),
        ("cp932", "年月日,終値,売買高"),
        ("euc_jp", "日付,終値,出来高"),
        ("euc_kr", "날짜,종가,거래량"),
        ("cp949", "일자,종가,거래량"),
    ],
)
def test_short_east_asian_headers(encoding, header, tmp_path):
    found = read(tmp_path, (f"{header}\n" + lines("{d:%Y-%m-%d},{p},{v}", -1)).encode(encoding))
    assert_right(found)
    assert found.name == header.split(",")[1]


def test_an_uncertain_encoding_and_unnamed_volumes_are_not_passed_over(tmp_path):
    with pytest.warns(br.DataWarning, match="encoding is not certain"):
        assert_right(read(tmp_path, PLAIN.replace("Close", "贵州茅台").encode("gbk")))
    volumes = np.random.default_rng(0).integers(1000, 9000, 30)
    with pytest.raises(br.DataError, match="'b' looks like volumes"):
        read(tmp_path, pd.DataFrame({"a": PRICES, "b": volumes}, DATES).to_csv())


@pytest.mark.parametrize(
    "below",
    [
        "\n Annual Factors: January-December\n,A,B\n2001, 5.10, -3.20\n2002, -8.00, 1.50\n",
        "\n Equal weights\n,A,B\n200101, 5.10, -3.20\n200102, -8.00, 1.50\n200103, 1.00, 2.00\n",
        ",C,D\n200401, 5.10, -3.20\n200402, -8.00, 1.50\n",
    ],
    ids=["annual", "same dates", "other names"],
)
def test_only_the_first_of_two_tables_is_read(below, tmp_path):
    months = pd.date_range("2001-01", periods=29, freq="MS")
    first = (100 * BOTH).round(2).set_axis(months).set_axis(["A", "B"], axis=1)
    with pytest.warns(br.DataWarning, match="Only the first table was read"):
        found = read(tmp_path, "Value weights\n" + first.to_csv(date_format="%Y%m") + below)
    assert_same(found, first)


@pytest.mark.parametrize("code", ["B", "C", ".A", "-66.0", "-99"])
def test_codes_for_a_missing_return(code, tmp_path):
    cells = RETURNS.astype(object).mask(RETURNS.index.isin(DATES[[1, 12]]), code)
    table = pd.DataFrame({"PERMNO": 10001, "date": cells.index.strftime("%Y%m%d"), "RET": cells})
    found = read(tmp_path, table.to_csv(index=False))
    assert_same(found.to_frame(), RETURNS.drop(DATES[[1, 12]]).to_frame("RET"))


def test_a_letter_among_prices_is_no_code(tmp_path):
    with pytest.raises(br.DataError, match="'C' is not a number"):
        read(tmp_path, PLAIN + "2024-02-07,C")


def test_an_excel_2_worksheet(tmp_path):
    def record(code, body=b""):
        return struct.pack("<HH", code, len(body)) + body

    def cell(row, column, value):
        place = struct.pack("<HH3x", row, column)
        if isinstance(value, str):
            return record(4, place + bytes([len(value)]) + value.encode())
        return record(3, place + struct.pack("<d", value))

    rows = [("Date", "Close"), *zip(DATES.strftime("%b %d, %Y"), PRICES, strict=True)]
    cells = b"".join(cell(i, j, x) for i, row in enumerate(rows) for j, x in enumerate(row))
    book = record(9, struct.pack("<HH", 2, 16)) + cells + record(10)
    assert_right(read(tmp_path, book, name="old.xls"))


@pytest.mark.parametrize(
    "options",
    [
        {"column": 3.5},
        {"column": [["Close"]]},
        {"kind": ["prices"]},
        {"units": "bp"},
        {"dayfirst": "yes"},
        {"decimal": 1},
        {"delimiter": ";;"},
        {"encoding": "rot13"},
        {"encoding": 8},
        {"sheet": [0]},
        {"date_column": 0},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options, tmp_path):
    with pytest.raises(br.BayesriskError, match=next(iter(options))):
        read(tmp_path, PLAIN, **options)


def test_damage_anywhere_is_refused_or_harmless(tmp_path):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a.csv", PLAIN)
    book = as_file([["Date", "Close"], *zip(DATES, PRICES, strict=True)], "xlsx")
    refused = 0
    for whole in (archive.getvalue(), book):
        for position in range(0, len(whole), len(whole) // 60):
            damaged = bytearray(whole)
            damaged[position] ^= 0xFF
            try:
                assert_right(read(tmp_path, damaged))
            except br.DataError:
                refused += 1
    assert refused > 60
