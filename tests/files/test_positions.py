"""Positions files: their amounts, cash, totals, lots, signs and currencies."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrisk as br


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "book.csv").write_text(text, encoding="utf-8")
        return br.read_positions(tmp_path / "book.csv", **options)

    return read


def sums(positions, amount):
    return positions.groupby("asset")[amount].sum().to_dict()


@pytest.mark.parametrize(
    ("text", "amount", "expected"),
    [
        ('Ticker,Value\nA,"$250,000"\nB,"$100,000"', "value", (250_000, 100_000)),
        ('Ticker,Shares\nA,"1,500"\nB,20', "quantity", (1500, 20)),
        ("Ticker,Shares\nA,1.125\nB,20", "quantity", (1.125, 20)),
        ("Ticker;Value\nA;$250,000\nB;$100,125", "value", (250_000, 100_125)),
        ("Titel;Wert\nA;250.125 €\nB;100.000 €", "value", (250_125, 100_000)),
        ("Titel;Stück\nA;1.500\nB;20", "quantity", (1500, 20)),
        ("Titel;Stück;Kurs\nA;1.234;5,25\nB;20;7,50", "quantity", (1234, 20)),
        ("Titel;Stück;Kurs\nA;1,234;5,25\nB;20;7,50", "quantity", (1.234, 20)),
        ("Name;Units;Price;Value\nA;101;51;5,151\nB;3;7;21", "value", (5151, 21)),
        ("Nom;Valorisation\nA;1 234,567\nB;20", "value", (1234.567, 20)),
        ("Name;Wert\nA;CHF 1'250.50\nB;CHF 20", "value", (1250.5, 20)),
        ('Name,Value\nA,"₹12,34,567"\nB,₹20', "value", (1_234_567, 20)),
        ("A,$1.5M\nB,$300000", "value", (1_500_000, 300_000)),
        ("A,$1.250M\nB,($300k)", "value", (1_250_000, -300_000)),
        ("Name;Wert\nA;1,5 Mio. €\nB;2 Mrd €", "value", (1.5e6, 2e9)),
        ('Ticker,Value ($000)\nA,"1,500"\nB,20.5', "value", (1_500_000, 20_500)),
        ("Ticker,Market value (in millions)\nA,1.5\nB,20", "value", (1.5e6, 2e7)),
        ("Ticker,Exposure EURm\nA,1.5\nB,20", "value", (1.5e6, 2e7)),
        ("Titel;Marktwert in TEUR\nA;1,5\nB;20", "value", (1500, 20_000)),
        ("Ticker,Weight\nA,60%\nB,40%", "weight", (0.6, 0.4)),
        ("A;33,333%\nB;66,667%", "weight", (0.33333, 0.66667)),
        ("Ticker,Weight\nA,60\nB,40", "weight", (0.6, 0.4)),
        ("Ticker,Weight\nA,1.3\nB,-0.3", "weight", (1.3, -0.3)),
        ("Ticker,% of Net Assets\nA,1.3\nB,0.3", "weight", (0.013, 0.003)),
        ("Ticker,Value\nA,(500)\nB,20-", "value", (-500, -20)),
        ("Ticker,Value\nA,−500\nB,+20", "value", (-500, 20)),
        ("Side,Ticker,Qty\nLong,A,5\nShort,B,20", "quantity", (5, -20)),
        ("Ticker,L/S,Qty\nA,L,5\nB,S,-20", "quantity", (5, -20)),
        ("Ticker,Position,Qty\nA,short,5\nB,long,20", "quantity", (-5, 20)),
        ("Ticker,Term,Qty\nA,Short,5\nB,Long,20", "quantity", (5, 20)),
        ("Shares,Ticker\n5,A\n20,B", "quantity", (5, 20)),
        (",Shares,Price\nA,5,3\nB,20,4", "quantity", (5, 20)),
        ("Ticker,USD\nA,5\nB,20", "value", (5, 20)),
        ("Ticker,Amount (EUR)\nA,5\nB,20", "value", (5, 20)),
        ("Ticker,Cost value,Book value,Value\nA,1,2,5\nB,3,4,20", "value", (5, 20)),
        ("Position,Ticker,Value\n1,A,5\n2,B,20", "value", (5, 20)),
        ("Ticker   Market Value\nA   5\nB   20", "value", (5, 20)),
        ("A,5 shares\nB,20 Stk.", "quantity", (5, 20)),
        ("Ticker,Weight (bps)\nA,600\nB,25", "weight", (0.06, 0.0025)),
        ("Ticker,Open quantity\nA,5\nB,20", "quantity", (5, 20)),
        ("Ticker,Qty,Price,Value\nA,5,2,10\nB,20,3,60\nTotal,25,5,70", "value", (10, 60)),
        ("Ticker Shares\nA 5\nB 20", "quantity", (5, 20)),
        ("銘柄コード,保有数量,評価額\nA,5,100円\nB,20,300円", "quantity", (5, 20)),
        ("My book\n\nTicker,Qty\n\nA,5\n\nB,20\n\nSource: a bank, 2024\n", "quantity", (5, 20)),
    ],
)
def test_amounts_have_their_meaning_and_size(read, text, amount, expected):
    for stated in (None, "value", "quantity"):
        positions = read(text, amounts=stated)
        assert sums(positions, amount) == pytest.approx(dict(zip("AB", expected, strict=True)))


@pytest.mark.parametrize(
    "header", ["", "asset,amount\n", "Name,Position\n", "what,how much\n", ",0\n", "Currency,x\n"]
)
def test_the_caller_says_what_unnamed_amounts_are(read, header):
    text = f"{header}USD,100\nVOW3,-2.5\nNA,1e3\n0700,4\n"
    expected = {"USD": 100, "VOW3": -2.5, "NA": 1000, "0700": 4}
    for amount in ("value", "quantity"):
        positions = read(text, amounts=amount)
        assert list(positions) == ["asset", amount] and sums(positions, amount) == expected
    with pytest.warns(br.DataWarning, match="amounts="):
        positions = read(text)
    assert sums(positions, "quantity") == expected and list(positions.attrs["notes"]) == ["amounts"]


def test_money_under_a_header_for_weights_is_no_weight(read):
    positions = read('asset,allocation\nA,"60,000"\nB,"40,000"', amounts="value")
    assert sums(positions, "value") == {"A": 60_000, "B": 40_000}


def test_names_stay_as_they_are_written(read):
    names = ["=SUM(A1)", 'a/b "q"', "Alpha, Inc.", "7203", "<b>a</b>", "NYSE: X"]
    names += ["Notes 2030", "US Dollar"]
    text = pd.DataFrame({"asset": names, "value": 7}).to_csv(index=False)
    assert read(text)["asset"].tolist() == names
    assert sums(read("7203,100\n6758,50", amounts="value"), "value") == {"7203": 100, "6758": 50}


@pytest.mark.parametrize("text", ["A;1,500\nB;20", "A\t1.234\nB\t20", "Name;Units\nA;1.234"])
def test_a_thousands_mark_is_not_guessed(read, text):
    with pytest.raises(br.DataError, match=r"Line \d.*ambiguous.*decimal="):
        read(text, amounts="quantity")
    sizes = [read(text, amounts="quantity", decimal=x)["quantity"][0] for x in ".,"]
    assert max(sizes) == pytest.approx(1000 * min(sizes))


@pytest.mark.parametrize(
    ("rows", "cash"),
    [
        ("A,5000\nB,10000\nCash,500\nTotal,15500", 500),
        ("Total,15500\nCASH,500\nA,5000\nB,10000", 500),
        ("A,5000\nB,10000\nTOTAL,15000\nUSD Cash,-500\nGrand total,14500", -500),
        ("A,5000\nTotal Tech,5000\nB,4000\nB,6000\nEnergy Total,10000\nSum,15000", 0),
        ("A,2000\nA,3000\nSubtotal,5000\nB,10000\nSubtotal,10000\n,15000", 0),
        ("A,5000\nB,10000\nCash and equivalents,300\nPending activity,200", 500),
        ("A,5000\nB,10000\nTotal (2 positions),15000\nNet liquidation value,15000", 0),
        ("A,5000\nB,10000\nLiquidités,500\nGesamt,15500", 500),
    ],
)
def test_cash_and_totals_are_no_positions(read, rows, cash):
    positions = read(f"Ticker,Value\n{rows}")
    assert sums(positions, "value") == {"A": 5000, "B": 10_000}
    assert positions.attrs["cash"] == cash


def test_cash_has_its_weight(read):
    positions = read("Ticker,Weight\nA,60%\nB,35%\nCash,5%\nTotal,100%")
    assert sums(positions, "weight") == {"A": 0.6, "B": 0.35}
    assert positions.attrs["cash_weight"] == 0.05


def test_assets_that_sound_like_cash_or_totals_are_kept(read):
    text = "Symbol,Qty,Price,Value\nCASH,10,50,500\nTOTAL,5,60,300\nSUM,2,40,80\nUSD,3,9,27\n"
    assert sums(read(text), "value") == {"CASH": 500, "TOTAL": 300, "SUM": 80, "USD": 27}
    names = ["Total Bond Market", "TotalEnergies", "First Cash Financial", "Cash Cows ETF"]
    text = pd.DataFrame({"Name": names, "Value": [7, 19, 40, 100]}).to_csv(index=False)
    assert read(text)["asset"].tolist() == names
    for pair in (["Total Stock Market", "Total Bond Market"], ["Stocks", "Bonds"]):
        assert read("{},50%\n{},50%".format(*pair))["asset"].tolist() == pair


def test_a_heading_with_the_sum_of_its_group_is_no_position(read):
    text = "Name,Qty,Value\nEquities,,15\nA,1,5\nB,2,10\nBonds,,7\nC,3,7\nTotal,,22"
    assert sums(read(text), "value") == {"A": 5, "B": 10, "C": 7}


@pytest.mark.parametrize(
    ("text", "note", "words", "assets"),
    [
        ("Ticker,Value\nA,5\nB,10\nTotal,25", "total", "Line 4.* 25.* add up to 15", "AB"),
        ("Ticker,Qty\nA,50\nTOTAL,7\nB,10", "total", "kept as a position", ["A", "TOTAL", "B"]),
        ("Name,Value\nStocks,50\nA,25\nB,25", "total", "kept", ["Stocks", "A", "B"]),
        ("Name,Value\nA,25\nB,25\nTotal Tech,50", "total", "left out", "AB"),
        ("Ticker,Qty,Price,Value\nA,5,2,10\nB,2,3,6\nTotal,7,5,19", "total", "left out", "AB"),
        ("Ticker,Value\nA,5\n#1 Fund,9\nB,2", "left_out", "'#1 Fund'", "AB"),
        ("AAA,lots\nB,$100", "header", "'AAA'", "B"),
        ("Ticker,Value\nA,250.000\nB,20", "decimal", "read as 250", "AB"),
        ("Ticker,Value\nA,5\na,2", "similar", "'A' and 'a'", "Aa"),
        ("Date,Ticker,Value\n2024-01-02,A,5\n2024-01-03,A,6", "dates", "several days", "A"),
        ("Ticker,Shares\nA,$5", "amounts", "read as values", "A"),
        ("Ticker,Qty\nA,50\nCASH,7", "cash", "line 3", "A"),
        ("Ticker,Qty,Price\nA,5,2\nB,,3\nC,1,4", "left_out", "'B' on line 3", "AC"),
        ("Ticker,Qty,Value\nA,5,2\nB,3,n/a", "incomplete", "value of 'B'", "AB"),
        ("Ticker,Qty,Value\nA,5,2\nB,-3,9", "shorts", "Line 3", "AB"),
        ("Ticker,Weight\nA,2.5\nB,1.5", "weights", "percentages", "AB"),
        ("All in $ thousands\nTicker,Value\nA,2\nB,1", "size", "1,000", "AB"),
        ("Ticker,Value\nA,2\n\nBond name,Face\nB,1", "tables", "line 4", "A"),
        ("Date,Action,Ticker,Qty\n2024-01-02,Bought,A,5", "trades", "trades", "A"),
    ],
)
def test_doubts_are_noted(read, text, note, words, assets):
    with pytest.warns(br.DataWarning, match=f"book.csv: .*{words}"):
        positions = read(text)
    assert list(positions.attrs["notes"]) == [note]
    assert positions["asset"].tolist() == list(assets)
    assert json.loads(json.dumps(positions.attrs))["file"] == "book.csv"


def test_lots_are_added_but_accounts_and_contracts_stay_apart(read):
    positions = read(
        "Account,Symbol,Date Acquired,Quantity,Price,Price Paid,Cost Basis,Strike\n"
        "111,A,01/05/2020,10,50,20,200,\n111,A,03/09/2021,5,50,40,200,\n"
        "222,A,01/05/2020,7,50,20,140,\n222,A,01/05/2020,1,3,2,2,55\n"
    )
    assert positions["account"].tolist() == ["111", "222", "222"]
    assert positions["quantity"].tolist() == [15, 7, 1]
    assert positions["cost basis"].tolist() == [400, 140, 2]
    np.testing.assert_equal(positions["price paid"].to_numpy(), [np.nan, 20, 2])
    assert positions["price"].tolist() == [50, 50, 3]


@pytest.mark.parametrize(
    ("text", "currencies"),
    [
        ("Ticker,Value\nA,$10000\nB,¥1500000", "USD.*JPY"),
        ("A,100 EUR\nB,CHF 200", "EUR.*CHF"),
        ("Ticker,Value\nA,$100\nB,C$200", "USD.*CAD"),
        ("Ticker,Value\nA,$100\nCash,€200", "USD.*EUR"),
        ("Ticker,Value,Currency\nA,100,USD\nB,200,GBP", "USD.*GBP"),
        ("Ticker,Value,Currency\nA,$100,USD\nB,$200,CAD", "USD.*CAD"),
        ("Ticker,Qty,Price,Value,Ccy\nA,2,50,100,USD\nB,4,50,200,JPY", "USD.*JPY"),
        ("Ticker,Qty,Currency\nA,100,USD\nB,200,GBP", "USD.*GBP"),
        ("Ticker,Qty,Price\nA,100,$5\nB,200,£7", "USD.*GBP"),
    ],
)
def test_several_currencies_are_refused(read, text, currencies):
    with pytest.raises(br.DataError, match=f"several currencies: {currencies}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "currency"),
    [
        ("Ticker,Value\nA,$100\nB,200 USD", "USD"),
        ("Ticker,Value,Currency\nA,$100,CAD\nB,$200,CAD", "CAD"),
        ("Ticker,Value,Currency\nA,100,eur\nB,200,EUR", "EUR"),
        ("Ticker,Value in EUR,Currency\nA,100,USD\nB,200,GBP", "EUR"),
        ("Ticker,Qty,Price,Value,Currency\nA,2,50,100,USD\nB,4,40,200,GBP", None),
        ("Ticker,Value,Weight,Currency\nA,100,25%,USD\nB,300,75%,GBP", None),
        ("Ticker,Value\nA,100\nB,200", None),
    ],
)
def test_one_currency_is_recorded(read, text, currency):
    assert read(text).attrs["currency"] == currency


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("Ticker,Value\n", "no row with an asset and an amount"),
        ("b,1\nc,lots", "Line 2 .*'lots'"),
        ("b,NaN\nc,1", "Line 1 "),
        ("AAA,1.5X\nBBB,1", "Line 1 .*'1.5X'"),
        ("Ticker,Value\nA,1\nBBB,\nC,3", "Line 3 .*'BBB'"),
        ("Ticker,Value\nA,1\n\nBBB,#REF!", "Line 4 .*'BBB'"),
        ("Ticker,Value\nA,1\n,7\nB,2", "Line 3 .*no asset"),
        ("Ticker,Value\nA,1,500\nB,20", "Line 2 has more cells"),
        ("A,1,500\nB,20", "quotation marks"),
        ("Ticker,Price\nA,1\nB,2", "No column is known to hold the amounts"),
        ("Ticker,Value 2023,Value 2024\nA,1,2", "Both 'Value 2023' and 'Value 2024'"),
        ("Ticker,Side,Qty\nA,Long,-5", "Line 2: the side 'Long'"),
        ("A,60%\nB,$40", "Line 2.*no percent sign"),
        ("Ticker,Value\nCash,5", "only cash"),
        ("Ticker,Value\nTotal,5", "only cash or totals"),
        ("Ticker,Value\nA,5 apples", "line 2, '5 apples'"),
        ("Fund,Ticker,Qty\nZ,A,5\nZ,,7\nZ,B,1", "Line 3 .*no asset"),
        ("Ticker Market Value Qty\nA 50 5", "4 words over 3 columns"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(br.DataError, match=f"book.csv: .*{message}"):
        read(text, amounts="value")


@pytest.mark.parametrize("options", [{"amounts": "money"}, {"decimal": ";"}, {"delimiter": ";;"}])
def test_a_bad_option_is_named(read, options):
    with pytest.raises(br.ArgumentError, match=next(iter(options))):
        read("A,1", **options)


def test_spreadsheets_and_parquet(tmp_path):
    table = pd.DataFrame({"Code": [7203, 6758], "Shares": [1500, 20], "Weight (%)": [0.6, 0.4]})
    table.to_excel(tmp_path / "book.xlsx", startrow=2, startcol=1, index=False)
    table.to_parquet(tmp_path / "book.parquet")
    expected = {"asset": ["7203", "6758"], "quantity": [1500, 20], "weight": [0.6, 0.4]}
    for name in ("book.xlsx", "book.parquet"):
        assert br.read_positions(tmp_path / name).to_dict("list") == expected


def test_other_sheets_are_noted(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        for sheet, assets in (("Mine", ["A", "B"]), ("Yours", ["C"])):
            pd.DataFrame({"Asset": assets, "Value": 7}).to_excel(writer, sheet_name=sheet)
    with pytest.warns(br.DataWarning, match="'Mine' was read, and not .'Yours'"):
        br.read_positions(tmp_path / "book.xlsx")
    assert br.read_positions(tmp_path / "book.xlsx", sheet="Yours")["asset"].tolist() == ["C"]


HEADERS = [
    ("Symbol", "Quantity", "Price", "Market Value", "Cost Basis", "Cash", "Total"),
    ("Wertpapier", "Stück", "Kurs", "Kurswert", "Einstandswert", "Barbestand", "Summe"),
    ("Valeur", "Quantité", "Cours", "Valorisation", "Prix de revient", "Espèces", "Total"),
    ("Producto", "Cantidad", "Precio", "Valor", "Coste", "Efectivo", "Total"),
]
NAMES = ["AAA", "BRK.B", "VOW3", "Nestlé SA", "Alpha, Inc.", "7203", "LOW", "TotalEnergies"]


@settings(max_examples=150)
@given(
    lots=st.lists(
        st.tuples(st.sampled_from(NAMES), st.integers(-9000, 90_000).filter(bool)),
        min_size=1,
        max_size=8,
    ),
    words=st.sampled_from(HEADERS),
    order=st.permutations(range(5)),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "_.", "_,"]),
    money=st.sampled_from(["{}", "${}", "{} €", "CHF {}"]),
    negative=st.sampled_from(["-{}", "({})", "{}-"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    extras=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_random_books_in_random_dialects(
    tmp_path_factory, lots, words, order, delimiter, marks, money, negative, encoding, extras
):
    def spelt(number, template=money, decimals=2):
        digits = f"{abs(number):,.{decimals}f}".translate(str.maketrans(",.", marks))
        text = template.format(digits.replace("_", ""))
        return negative.format(text) if number < 0 else text

    has_cash, has_total, is_titled = extras
    book = pd.DataFrame(lots, columns=["asset", "quantity"])
    book["price"] = [12.25 * (1 + NAMES.index(name)) for name in book["asset"]]
    book["value"] = book["quantity"] * book["price"]
    rows = [
        [name, spelt(quantity, "{}", 0), spelt(price), spelt(value), spelt(value / 2)]
        for name, quantity, price, value in book.itertuples(index=False)
    ]
    cash = 1234.5 if has_cash else 0
    if has_cash:
        rows.append([words[5], "", "", spelt(cash), ""])
    if has_total:
        rows.append([words[6], "--", "--", spelt(book["value"].sum() + cash), "--"])
    text = pd.DataFrame(rows, columns=words[:5]).iloc[:, order].to_csv(sep=delimiter, index=False)
    if is_titled:
        text = f"Positions as of May 3, 2024\n\n{text}\nPrices are 15 minutes late; see page 2.\n"
    path = tmp_path_factory.mktemp("book") / "book.csv"
    path.write_bytes(text.encode(encoding))
    positions = br.read_positions(path)
    assert positions["asset"].tolist() == list(dict.fromkeys(book["asset"]))
    for amount in ("quantity", "value"):
        assert sums(positions, amount) == pytest.approx(sums(book, amount))
    assert positions.attrs["cash"] == cash
