import gzip
import warnings
import zipfile
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrisk as br
from bayesrisk.files import cells

DATES = pd.bdate_range("2023-12-27", periods=30)
PRICES = (990 * np.exp(np.random.default_rng(0).normal(0.002, 0.01, 30).cumsum())).round(2)
RETURNS = pd.Series(np.log(PRICES), DATES).diff().dropna()


def lines(template, order=1):
    rows = zip(DATES[::order], PRICES[::order], strict=True)
    return "".join(
        template.format(d=d, p=p, h=p + 9, l=p - 9, o=p + (-1) ** d.day, v=1000 + d.day**3) + "\n"
        for d, p in rows
    )


def german(text):
    return text.translate(str.maketrans(".,", ",.")).replace("_", ".")


def read(tmp_path, content, *arguments, name="prices.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return br.read_returns(tmp_path / name, *arguments, **options)


def assert_right(found):
    assert found.index.equals(RETURNS.index)
    np.testing.assert_allclose(found, RETURNS, atol=1e-12)


PLAIN = "Date,Close\n" + lines("{d:%Y-%m-%d},{p}")
LAYOUTS = {
    "Adj Close": "Date,Open,High,Low,Close,Adj Close,Volume\n"
    + "2023-12-26,null,null,null,null,null,null\n"
    + lines("{d:%Y-%m-%d},{o},{h},{l},{o},{p},{v}"),
    "Close": "Price,Close,High,Volume\nTicker,SPY,SPY,SPY\nDate,,,\n"
    + lines("{d:%Y-%m-%d} 00:00:00-05:00,{p},{h},{v}"),
    "Price": '\ufeff"Date","Price","Open","Vol.","Change %"\r\n'
    + lines('"{d:%b %d, %Y}","{p:,}","{o:,}","1.2M","0.5%"\r', -1),
    "Close/Last": "Date, Close/Last, Volume\n" + lines("{d:%m/%d/%Y}, ${p}, {v}", -1),
    "Schlusskurs": (
        "Börse Köln\n\nDatum;Erster;Hoch;Schlusskurs\n"
        + german(lines("{d:%d_%m_%y};{o:,};{h:,};{p:,} €"))
    ).encode("cp1252"),
    "DEXUSUK": (
        "DATE\tDEXUSUK\n2023-12-25\t.\n" + lines("{d:%Y%m%d}\t{p}") + "\nSource: us, 2024\n"
    ).encode("utf-16"),
    "<CLOSE>": "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>\n"
    + lines("A.US,D,{d:%Y%m%d},000000,{o},{p},{v}"),
    "Clôture": "sep=|\nJour|Ouverture|Clôture\n"
    + lines("{d:%d %B %Y}|{o}|{p}")
    .replace("December", "déc.")
    .replace("January", "janv.")
    .replace("February", "février"),
    "終値": ("日付,始値,高値,終値\n" + lines("{d:%Y}年{d.month}月{d.day}日,{o},{h},{p}")).encode(
        "cp932"
    ),
    "X.Adjusted": "X.Close X.Adjusted\n" + lines("{d:%Y-%m-%d} {o} {p}"),
    "value": "year,month,day,value\n" + lines("{d.year},{d.month},{d.day},{p}"),
    "close": "time,open,close\n"
    + "".join(f"{d.value // 10**6},1,{p}\n" for d, p in zip(DATES, PRICES, strict=True)),
    "column 1": gzip.compress(lines("{d:%d-%b-%y},{p}").encode()),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_of_vendors(name, tmp_path):
    found = read(tmp_path, LAYOUTS[name])
    assert_right(found)
    assert (found.name, found.attrs["kind"]) == (name, "prices")


@settings(max_examples=120)
@given(
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from(["", ",", " ", "'"]).flatmap(
        lambda x: st.sampled_from([(x, "."), (x.replace(",", "."), ",")])
    ),
    dates=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y %H:%M", "%a, %d %b %Y", "%Y%m%d"]
    ),
    money=st.sampled_from(["{}", "${}", "{} €", " {} "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    missing=st.sampled_from(["", "null", ".", "N/A", "-"]),
    assets=st.integers(1, 4),
    flips=st.tuples(st.booleans(), st.booleans(), st.booleans()),
    seed=st.integers(0, 999),
)
def test_random_tables_in_random_dialects(
    tmp_path_factory, delimiter, marks, dates, money, encoding, missing, assets, flips, seed
):
    rng, (newest_first, titled, long) = np.random.default_rng(seed), flips
    walks = 10 ** rng.uniform(0, 4, assets) * np.exp(rng.normal(0, 0.02, (45, assets)).cumsum(0))
    index = pd.bdate_range("2019-01-01", periods=2000)[seed : seed + 45]
    prices = pd.DataFrame(walks.round(4), index, ["Nestlé", "LOW", "B2", "Zeta"][:assets])
    prices.iloc[rng.integers(1, 44), 0] = np.nan

    def spelt(x):
        digits = f"{x:,.4f}".translate({ord(","): marks[0], ord("."): marks[1]})
        return missing if np.isnan(x) else money.format(digits)

    table = prices.map(spelt).set_axis(index.strftime(dates))[:: -1 if newest_first else 1]
    table = table.rename_axis("Date").reset_index()
    table = table.melt("Date", var_name="Ticker", value_name="Close") if long else table
    text = table.to_csv(sep=delimiter, index=False)
    text = f"Prices, as of today\n\n{text}\nSource: a vendor\n" if titled else text
    # Beside other assets, the day without a price is a holiday.
    with pytest.warns(br.DataWarning, match="1 holiday") if assets > 1 else nullcontext():
        found = pd.DataFrame(read(tmp_path_factory.mktemp("table"), text.encode(encoding)))
    expected = np.log(prices.dropna(how="all").ffill()).diff().dropna()
    assert found.index.equals(expected.index)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert assets == 1 or list(found) == list(expected)


def test_spreadsheets_parquet_and_archives(tmp_path):
    table = pd.DataFrame(
        {("Close", "A"): PRICES, ("Close", "B"): PRICES[::-1], ("Volume", "A"): 5}, DATES
    )
    with pd.ExcelWriter(tmp_path / "a.xlsx") as writer:
        pd.DataFrame({"about": ["prices"]}).to_excel(writer, sheet_name="Notes")
        table.rename_axis("Date").to_excel(writer, sheet_name="Data", startrow=2)
    table.tz_localize("America/New_York").to_parquet(tmp_path / "a.parquet")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", table.to_csv())
    for name in ("a.xlsx", "a.parquet", "a.zip"):
        assert list(br.read_returns(tmp_path / name)) == ["A", "B"]
        assert_right(br.read_returns(tmp_path / name, "a"))


def test_returns_stay_as_they_are(tmp_path):
    rows = "".join(f"{d:%Y%m%d}, {100 * x:.2f}%, 0.01%\n" for d, x in RETURNS.items())
    found = read(tmp_path, f"Made from a database.\n\n,Mkt-RF,RF\n{rows}\nCopyright 2024\n")
    np.testing.assert_allclose(found["Mkt-RF"], (100 * RETURNS).round(2))
    assert (found.attrs["kind"], found.attrs["percent"]) == ("returns", True)
    bare = read(tmp_path, "ret\n" + german("".join(f"{x:.6f}\n" for x in RETURNS)))
    np.testing.assert_allclose(bare, RETURNS.round(6))


def test_an_ambiguous_file_names_its_argument(tmp_path):
    text = "Date,Close\n" + "".join(f"{day:02}/03/2024,{100 + day}\n" for day in range(1, 9))
    with pytest.raises(br.DataError, match=r"ambiguous.*dayfirst=True"):
        read(tmp_path, text)
    assert read(tmp_path, text, dayfirst=True).index[0] == pd.Timestamp("2024-03-02")
    assert read(tmp_path, text, dayfirst=False).index[0] == pd.Timestamp("2024-02-03")
    unknown = "Nap,Nyitó,Csúcs,Mély,Záró\n" + lines("{d:%Y.%m.%d},{o},{h},{l},{p}")
    with pytest.raises(br.DataError, match="column="):
        read(tmp_path, unknown)
    assert_right(read(tmp_path, unknown, "Záró"))


def test_repeats_and_splits_are_reported(tmp_path):
    last = PLAIN.splitlines()[-1]
    with pytest.warns(br.DataWarning, match="1 repeated"):
        assert_right(read(tmp_path, PLAIN + last))
    with pytest.warns(br.DataWarning, match="unadjusted splits: 'Close' times 0.25 on 2024-02-07"):
        assert "split" in read(tmp_path, f"{PLAIN}2024-02-07,{PRICES[-1] / 4}").attrs["notes"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "2024-02-06,1000.5", "2024-02-06 is repeated, with different values"),
        (PLAIN + "2024-02-07,0", "on 2024-02-07 is 0"),
        (PLAIN + "2024-02-07,12x", "Line 32, column 'Close': '12x' is not a number"),
        (PLAIN + "2024-02-31,1000", "Line 32: '2024-02-31' is not a date"),
        (PLAIN + '2024-02-07,"1000,5"', "does not fit the decimal mark"),
        (PLAIN + "2024-02-07,1,000.5", "more cells than the header"),
        ("Close\n100\n1.2.3\n101\n", "'1.2.3' is not a number"),
        ("", "empty"),
        ("Date,Close\n", "no rows of numbers"),
        ("<!DOCTYPE html><html>Sign in</html>", "HTML"),
        (bytes(range(256)), "not a CSV"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
    ],
    ids=range(13),
)
def test_faults_are_named(content, message, tmp_path):
    with pytest.raises(br.DataError, match=f"prices.csv: .*{message}"):
        read(tmp_path, content)


def test_a_file_past_the_limits_is_refused(tmp_path, monkeypatch):
    with pytest.raises(br.DataError, match="limit is 2,000,000 rows"):
        read(tmp_path, "1\n" * 2_000_001)
    monkeypatch.setattr(cells, "MOST_BYTES", 5000)
    with pytest.raises(br.DataError, match="limit is 5,000 bytes"):
        read(tmp_path, gzip.compress(PLAIN.encode() * 10))


@pytest.mark.parametrize("flaw", ["", "2000-01-01,1,1\n", "\n", "2040-01-01,n/a,1\n"])
def test_a_long_plain_file_is_read_as_any_other(flaw, tmp_path):
    rng, dates = np.random.default_rng(0), pd.date_range("2001", periods=20_000, freq="h")
    prices = pd.DataFrame(np.exp(rng.normal(0, 0.001, (20_000, 2)).cumsum(0)), dates, ["A", "B"])
    (tmp_path / "long.csv").write_text(prices.to_csv(index_label="Date") + flaw)
    with warnings.catch_warnings(action="ignore"):
        quick, general = (br.read_returns(tmp_path / "long.csv", delimiter=x) for x in (None, ","))
    pd.testing.assert_frame_equal(quick, general)
    assert quick.attrs == general.attrs
