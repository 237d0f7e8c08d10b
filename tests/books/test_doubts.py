"""What a book says of prices and exports that would give wrong figures."""

import pandas as pd
import pytest
from small_market import POSITIONS, PUT, market

import bayesrisk as br
from bayesrisk.cli import main
from bayesrisk.files.scenarios import read_scenarios
from bayesrisk.reporting.book_findings import BookFindings
from bayesrisk.reporting.book_verdicts import failed_tests

PRICES = market()
QUICK = br.FilteredSimulation(br.EWMA(decay=0.94))
SHARES = pd.DataFrame({"asset": ["SPX", "UK", "GOLD"], "quantity": [100, 1e4, 50]})
STATEMENT = """Statement,Header,Field Name,Field Value
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Price,Value
Open Positions,Data,Summary,Stocks,USD,GOLD,10,1,1800,18000
Open Positions,Data,Summary,Futures,USD,SPX,-2,50,4000,-400000
Open Positions,Data,Summary,Equity and Index Options,USD,SPX,5,100,107.8,53900
"""


def test_an_exports_option_is_never_held_as_a_share_in_silence(tmp_path):
    (tmp_path / "export.csv").write_text(STATEMENT)
    rows = br.read_positions(tmp_path / "export.csv", as_book=True)
    assert rows["kind"].tolist()[1:] == ["future", "option"]
    with pytest.raises(br.DataError, match="Write call or put"):
        br.Book(rows, PRICES, "USD")
    with pytest.warns(br.DataWarning, match="marks 'SPX' as options"):
        br.read_positions(tmp_path / "export.csv")


def test_a_row_of_cash_has_the_currency_of_its_value(tmp_path):
    text = "Symbol,Quantity,Price,Market Value\nGOLD,2,$1800.00,$3600.00\nCash,--,--,$50.00\n"
    (tmp_path / "export.csv").write_text(text)
    book = br.Book(br.read_positions(tmp_path / "export.csv", as_book=True), PRICES)
    assert (book.currency, book.positions["value"].sum()) == ("USD", pytest.approx(3650))


def test_a_rescaled_history_needs_the_new_quantities():
    book = br.Book(SHARES, PRICES[:-1], model=QUICK)
    after_a_split = PRICES.assign(GOLD=PRICES["GOLD"] / 4)
    with pytest.raises(br.DataError, match=r"'GOLD' by 0\.25"):
        book.update(after_a_split, revise=True)
    with pytest.warns(br.DataWarning, match="as after a split"):
        today = book.update(after_a_split, SHARES.assign(quantity=[100, 1e4, 200]), revise=True)
    assert today.risk()["VaR"] == pytest.approx(book.update(PRICES).risk()["VaR"])
    after_a_dividend = PRICES.assign(GOLD=PRICES["GOLD"] * 0.99)
    assert not book.update(after_a_dividend, revise=True).flags


@pytest.mark.parametrize(
    ("flag", "prices", "rows"),
    [
        ("split", PRICES.assign(GOLD=PRICES["GOLD"] * ([4] * 300 + [1] * 300)), SHARES),
        (
            "repeated_prices",
            PRICES.where(PRICES.index.to_series() < "2024-03-08", axis=0).ffill(),
            SHARES,
        ),
        ("yields", PRICES.rename(columns={"UK": "DGS10"}), SHARES.replace("UK", "DGS10")),
    ],
    ids=["split", "repeated", "yield"],
)
def test_doubtful_prices_are_flagged(flag, prices, rows):
    with pytest.warns(br.DataWarning):
        assert list(br.Book(rows, prices).flags) == [flag]


@pytest.mark.filterwarnings("ignore::bayesrisk.DataWarning")
def test_a_late_listing_is_named_where_it_shortens_a_backtest_or_removes_an_episode():
    prices = market(700)
    prices.iloc[:-100, prices.columns.get_loc("GOLD")] = None
    book = br.Book(SHARES, prices, model=QUICK)
    tested = book.backtest(window=350, alpha=[0.01])
    assert tested.sizes["time"] == 100 - 60
    assert "'GOLD' begin late, which takes 309 days" in tested.attrs["notes"]
    assert "short_backtest" in failed_tests(tested)
    flags = BookFindings(book, [0.01], 1, None, None, 0.95, 0).flags
    assert "rate-rises. 'GOLD' has no price" in flags["episodes_left_out"]
    with pytest.raises(br.DataError, match="scenario 'Bad year'"):
        BookFindings(book, [0.01], 1, None, {"Bad year": "rate-rises"}, 0.95, 0)


def test_the_tables_show_what_is_uncertain_or_assumed():
    book = br.Book(POSITIONS, PRICES, "USD", QUICK)
    findings = BookFindings(book, [0.01], 1, "desk", {"Crash": {"SPX": -0.2}}, 0.95, 0)
    table = findings.part_tables()["By desk"].set_index("Desk")
    hedge = book.risk(0.01, by="desk").sel(desk="hedge")
    bounds = (f"{hedge[f'VaR_contribution_{end}']:,.0f}" for end in ("lower", "upper"))
    assert table.loc[["hedge", "Total"], "Its range"].tolist() == [" to ".join(bounds), ""]
    assert findings.stress_table()["Scenario"][0] == "Crash (nothing else moves)"
    assert "no_multiplier" not in findings.flags
    bare = br.Book([{x: PUT[x] for x in PUT if x != "multiplier"}], PRICES, "USD", QUICK)
    assert "no_multiplier" in BookFindings(bare, [0.01], 1, None, None, 0.95, 0).flags


def test_scenarios_may_be_episodes_alone_or_in_basis_points(tmp_path):
    path = tmp_path / "scenarios.csv"
    path.write_text("scenario,factor,shock,spread,start,end\ncovid,,,,,\n")
    assert read_scenarios(path, {}) == {"covid": "covid"}
    path.write_text("scenario;factor;shock\nUp;Y10;50 bp\n")
    assert read_scenarios(path, {"Y10": "rate"}) == {"Up": ({"Y10": 0.5}, False)}
    with pytest.raises(br.DataError, match="no number"):
        read_scenarios(path, {"Y10": "price"})


def test_the_command_matches_a_books_spellings_and_says_what_it_took_as_money(tmp_path, capsys):
    prices, held = str(tmp_path / "prices.csv"), str(tmp_path / "held.csv")
    PRICES[["SPX", "GOLD"]].rename(columns={"GOLD": "BRK-B"}).to_csv(prices)
    (tmp_path / "held.csv").write_text("Symbol,Position\nBRK/B,10\n")
    assert main(["risk", prices, "--positions", held, "--currency", "USD"]) == 0
    screen = capsys.readouterr().out
    assert "worth 18,000 USD" in screen and "taken as quantities" in screen
    assert main(["risk", prices, "--positions", held, "--model", "ewma", "--family", "normal"]) == 0
    assert "The numbers in 'Position' are taken as money" in capsys.readouterr().out


def test_many_assets_holidays_are_listed_briefly_after_an_imputed_history():
    y = market(300).diff()[1:].assign(NEW=lambda table: table["SPX"] * table["UK"])
    y.iloc[:100, -1] = None
    for column in range(6):
        y.iloc[[150 + column, 200 + column], column] = None
    with pytest.warns(br.DataWarning) as caught:
        br.Aggregated(br.HistoricalSimulation()).fit(y)
    message = next(str(x.message) for x in caught if "ragged" in str(x.message))
    assert message.startswith("The book is ragged: for 'NEW', 100 periods before")
    assert "; holidays have the return 0 for 'SPX' (2), 'VIX' (2)," in message
