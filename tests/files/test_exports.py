"""Made-up books, in the shapes that brokers and funds export."""

import pytest

import bayesrisk as br

# Each holds 1,500 of one asset at 50 and 20 of another at 200.
EXPORTS = {
    "plain": """"Holdings of account 000 on 23 Feb 2024"

Symbol,Name,Quantity,Price,Market Value
AAA,Alpha Co,"1,000",$50.00,"$50,000.00"
BBB,Beta Co,20,$200.00,"$4,000.00"
AAA,Alpha Co,500,$50.00,"$25,000.00"
Cash,--,--,--,$500.00
Total,--,--,--,"$79,500.00"

"Figures are not advice."
""",
    "schwab": """"Positions for All-Accounts as of 04:10 PM ET, 02/23/2024"

"Individual ...123"
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)",\
"Mkt Val (Market Value)","Day Chng $ (Day Change $)","% of Acct (% of Account)","Security Type",
"AAA","ALPHA CO","1,500","$50.00","-1.2%","$75,000.00","-$900.00","99.6%","Equity",
"Cash & Cash Investments","--","--","--","--","$300.00","$0.00","0.4%","Cash and Money Market",
"Account Total","--","--","--","--","$75,300.00","-$900.00","--","--",

"Roth IRA ...456"
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)",\
"Mkt Val (Market Value)","Day Chng $ (Day Change $)","% of Acct (% of Account)","Security Type",
"BBB","BETA CO","20","$200.00","0.5%","$4,000.00","$20.00","95.24%","Equity",
"Cash & Cash Investments","--","--","--","--","$200.00","$0.00","4.76%","Cash and Money Market",
"Account Total","--","--","--","--","$4,200.00","$20.00","--","--",
""",
    "fidelity": """Account Number,Account Name,Symbol,Description,Quantity,Last Price,\
Last Price Change,Current Value,Total Gain/Loss Dollar,Percent Of Account,Cost Basis Total,Type
Z123,Individual,SPAXX**,HELD IN MONEY MARKET,,,,$600.00,,0.75%,,Cash,
Z123,Individual,AAA,ALPHA CO,1500,$50.00,+$0.10,$75000.00,+$5000.00,94.22%,$70000.00,Cash,
Z123,Individual,BBB,BETA CO,20.000,$200.00,-$1.00,$4000.00,-$100.00,5.03%,$4100.00,Cash,
Z123,Individual,Pending Activity,,,,,-$100.00,,,,

"The data in this spreadsheet are for your use only, and are no offer to sell; see page 2."

"Date downloaded 02/23/2024 4:10 PM ET"
""",
    "vanguard": """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
12345678,ALPHA TOTAL STOCK MARKET,AAA,1500,50,75000,
12345678,FEDERAL MONEY MARKET INVESTOR CL,VMFXX,500,1,500,

87654321,BETA CO,BBB,20,200,4000,


Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Net Amount,
12345678,2024-01-02,2024-01-04,Buy,BETA CO,BBB,5.00000,-1000.0,
""",
    "etrade": """Account Summary
Account,Net Account Value,Total Gain $,Total Gain %,Cash Purchasing Power
Brokerage -1234,79500.00,4900.00,6.61,500.00

View Summary - All Positions
Filters applied:
Symbol,Security Type(s),Sort By,Sort Order,
,All,Symbol,Asc,

Symbol,Last Price $,Change $,Change %,Quantity,Price Paid $,Day's Gain $,Total Gain %,Value $
AAA,50.00,0.10,0.20,1500.0000,46.6667,150.0000,7.14,75000.0000
BBB,200.00,-1.00,-0.50,20.0000,205.0000,-20.0000,-2.44,4000.0000
CASH,,,,,,,,500.00,
TOTAL,,,,,74100.00,130.00,6.61,79500.00,

Generated at Feb 23 2024 04:10 PM ET
""",
    "ibkr": """Statement,Header,Field Name,Field Value
Statement,Data,Period,"February 23, 2024"
Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity
Mark-to-Market Performance Summary,Data,Stocks,OLD,100,0
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,\
Close Price,Value,Unrealized P/L,Code
Open Positions,Data,Summary,Stocks,USD,AAA,1500,1,46.67,50,75000,5000,
Open Positions,Data,Lot,Stocks,USD,AAA,1000,,45,50,50000,5000,LT
Open Positions,Data,Lot,Stocks,USD,AAA,500,,50,50,25000,0,ST
Open Positions,Data,Summary,Stocks,USD,BBB,20,1,205,200,4000,-100,
Open Positions,Total,,Stocks,USD,,,,,,79000,4900,
Cash Report,Header,Currency Summary,Currency,Total
Cash Report,Data,Ending Cash,Base Currency Summary,500
""",
    "degiro": """Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"500,00","500,00"
ALPHA CO,AAA,1500,"55,00",USD,"82500,00","75000,00"
BETA CO,BBB,20,"200,00",EUR,"4000,00","4000,00"
""",
    "degiro, older": """Product,Symbol/ISIN,Amount,Closing,Local value,Value in EUR
CASH & CASH FUND & FTX CASH (USD),,,,USD 550.00,"500,00"
ALPHA CO,AAA,1500,"55,00",USD 82500.00,"75000,00"
BETA CO,BBB,20,"200,00",EUR 4000.00,"4000,00"
""",
    "comdirect": """;
"Depotübersicht";"Stand: 23.02.2024";

"Stück/Nom.";"Bezeichnung";"WKN";"Typ";"Währung";"Akt. Kurs";"Diff. %";"Wert in EUR";"Kaufwert";
"1.500";"ALPHA CO";"AAA";"Aktie";"USD";"55,00";"+0,20";"75.000,00";"70.000,00";
"20";"BETA AG";"BBB";"Aktie";"EUR";"200,00";"-0,50";"4.000,00";"4.100,00";

"Depotwert";"EUR";"79.000,00";
"Kaufwert";"EUR";"74.100,00";
"Veränderung";"EUR";"+4.900,00";"+6,61 %";
""",
    "boursorama": """name;isin;quantity;buyingPrice;lastPrice;amount;amountVariation;variation
"ALPHA";AAA;"1 500,00";46,67;50,00;"75 000,00";"5 000,00";7,14
"BETA";BBB;20,00;205,00;200,00;"4 000,00";-100,00;-2,44
""",
    "trading 212": """"Slice","Name","Invested value","Value","Result","Owned quantity"
"AAA","Alpha",70000,75000,5000,"1500"
"BBB","Beta",4100,4000,-100,"20"
"Total","My pie",74100,79000,4900,"-"
""",
    "ishares": """Made-up World ETF
Fund Holdings as of,"Feb 23, 2024"
Inception Date,"May 15, 2000"
Shares Outstanding,"1,000.00"
Stock,"-"
Cash,"-"
\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Quantity,Price,Currency,\
FX Rate,Market Currency
"AAA","ALPHA CO","Energy","Equity","75,000.00","94.34","75,000.00","1,500.00","50.00","USD",\
"1.00","USD"
"BBB","BETA KK","Utilities","Equity","4,000.00","5.03","4,000.00","20.00","200.00","USD",\
"150.00","JPY"
"XTSLA","BLK CSH FND TREASURY","Cash and/or Derivatives","Money Market","300.00","0.38","300.00",\
"300.00","1.00","USD","1.00","USD"
"JPY","JPY CASH","Cash and/or Derivatives","Cash","200.00","0.25","200.00","30,000.00","0.67",\
"USD","150.00","JPY"
\xa0
"The content is owned by its makers, and may change.
Holdings are as of 2024, and are no advice."
""",
    "spdr": """Fund Name:,Made-up Trust
Ticker Symbol:,ZZZ
Holdings:,As of 23-Feb-2024

Name,Ticker,Identifier,SEDOL,Weight,Sector,Shares Held,Local Currency
ALPHA CO,AAA,000000101,2000001,94.339623,-,1500.000,USD
BETA KK,BBB,00000A102,2000002,5.031447,-,20.000,JPY
US DOLLAR,-,999USDZ92,-,0.628931,-,500.000,USD

"Past performance is no guide to the future, and you may get back less than you put in."
""",
    "ark": """date,fund,company,ticker,cusip,shares,market value ($),weight (%)
02/23/2024,ZZZ,"ALPHA CO",AAA,000000101,"1,500","$75,000.00",94.34%
02/23/2024,ZZZ,"BETA CO",BBB,00000A102,20,"$4,000.00",5.03%
02/23/2024,ZZZ,"SOME FS TRSY OBLIG CASH MGMT",,X9USD0001,500,$500.00,0.63%
"Investors should consider the objectives and risks, charges and expenses, before they invest."
""",
    "invesco": """Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,\
Weight,Name,Class of Shares,Date
ZZZ,000000101,AAA ,"1,500","75,000.00",94.340,Alpha Co,Common Stock,02/23/2024
ZZZ,00000A102,BBB ,20,"4,000.00",5.031,Beta Co,Common Stock,02/23/2024
ZZZ,CASHUSD00,-CASH-,500,500.00,0.629,Cash/Receivables/Payables,Currency,02/23/2024
""",
}
WITHOUT_CASH = {"ibkr", "comdirect", "boursorama", "trading 212"}


@pytest.mark.parametrize("shape", EXPORTS)
def test_exports_are_read_as_they_come(shape, tmp_path):
    (tmp_path / "export.csv").write_text(EXPORTS[shape], encoding="utf-8")
    positions = br.read_positions(tmp_path / "export.csv")
    assert positions["asset"].tolist() == ["AAA", "BBB"]
    assert positions["quantity"].tolist() == [1500, 20]
    if shape != "spdr":
        assert positions["value"].tolist() == [75_000, 4000]
    if shape in ("ishares", "spdr", "ark", "invesco"):
        assert positions["weight"].tolist() == pytest.approx([0.9434, 0.0503], abs=1e-4)
    assert positions.attrs["cash"] == (0 if shape in WITHOUT_CASH else 500)
    assert all(name == name.lower() for name in positions)


def test_positions_far_down_a_statement(tmp_path):
    (tmp_path / "export.csv").write_text("Trades,Data,Stocks,OLD,-100,5\n" * 600 + EXPORTS["ibkr"])
    assert br.read_positions(tmp_path / "export.csv")["value"].tolist() == [75_000, 4000]
