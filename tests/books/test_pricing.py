"""Values and stresses of a book, against QuantLib and plain arithmetic; and what it refuses."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from small_market import BOND, POSITIONS, PUT, market

import bayesrisk as br

PRICES = market()
TODAY = ql.Date(8, 3, 2024)
ql.Settings.instance().evaluationDate = TODAY


def value_of(row, prices=PRICES):
    return br.Book([row], prices[-60:]).positions["value"].item()


def quantlib_option(kind, strike, days, volatility, rate, spot=4000.0):
    def flat(level):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, level, ql.Actual365Fixed()))

    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility / 100, ql.Actual365Fixed())
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        flat(rate / 100),
        ql.BlackVolTermStructureHandle(surface),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option.NPV()


@given(
    st.sampled_from(["call", "put"]),
    st.floats(2000, 7000),
    st.integers(1, 2000),
    st.floats(2, 150),
    st.sampled_from([-0.5, 0, 4.5]),
)
def test_an_option_has_quantlibs_price(kind, strike, days, volatility, rate):
    terms = {"kind": kind, "strike": strike, "volatility": volatility, "rate": rate}
    row = PUT | terms | {"expiry": PRICES.index[-1] + pd.Timedelta(days=days)}
    expected = 500 * quantlib_option(kind, strike, days, volatility, rate)
    assert value_of(row) == pytest.approx(expected, rel=1e-9, abs=1e-6)


@given(
    st.integers(1, 11_000),
    st.sampled_from([0, 0.5, 7.25]),
    st.sampled_from([1, 2, 4, 12]),
    st.sampled_from([-0.6, 0.0, 4.0, 12.0]),
)
def test_a_bond_has_quantlibs_dirty_price(days, coupon, frequency, level):
    calendar, tenor = ql.NullCalendar(), ql.Period(12 // frequency, ql.Months)
    rules = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(TODAY - 800, TODAY + days, tenor, calendar, *rules)
    count = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    bond = ql.FixedRateBond(0, 100, schedule, [coupon / 100], count)
    expected = bond.dirtyPrice(level / 100, count, ql.Compounded, frequency, TODAY)
    row = BOND | {"quantity": 100, "coupon": coupon, "frequency": frequency}
    row["maturity"] = PRICES.index[-1] + pd.Timedelta(days=days)
    assert value_of(row, PRICES.assign(Y10=PRICES["Y10"] - 4 + level)) == pytest.approx(expected)


def test_a_stress_prices_every_position_again():
    shocks = {"SPX": -0.2, "VIX": 15, "Y10": 1, "GBPUSD": -0.1}
    stress = br.Book(POSITIONS, PRICES, "USD").stress(shocks)
    put = quantlib_option("put", 3900, 42, 35, 3, 3200) - quantlib_option("put", 3900, 42, 20, 3)
    bond = value_of(BOND, PRICES + 1) - value_of(BOND)
    expected = [-400_000, -65_000, 500 * put, bond, 80_000, -26_000]
    assert stress["profit_by_position"].values == pytest.approx(expected)
    assert stress["profit"] == pytest.approx(sum(expected))


def test_a_shock_spreads_by_regression_also_from_a_factor_that_is_not_held():
    stress = br.Book([{"asset": "UK", "value": 100}], PRICES).stress({"SPX": -0.2}, spread=True)
    changes = np.log(PRICES).diff().dropna()
    beta = changes["UK"] @ changes["SPX"] / (changes["SPX"] @ changes["SPX"])
    assert stress["profit"] == pytest.approx(100 * (0.8**beta - 1))


def test_a_shock_spreads_to_a_volatility_in_points():
    prices = PRICES.assign(VIX=20 - 30 * np.log(PRICES["SPX"] / 4000))
    shocks = br.Book([PUT], prices).stress({"SPX": -0.2}, spread=True)["shock"]
    assert shocks.values == pytest.approx([-0.2, -30 * np.log(0.8)])


def test_a_replay_is_the_stress_of_those_dates():
    prices = PRICES.assign(VIX=PRICES["VIX"] ** 0.2 + 20)  # which no episode takes below 0
    book = br.Book(POSITIONS, prices, "USD")
    before, after = prices.loc["2022-01-03"], prices.loc["2022-10-12"]
    shocks = (after / before - 1).drop("GOLD")
    shocks[["VIX", "Y10"]] = (after - before)[["VIX", "Y10"]]
    assert book.replay("rate-rises")["profit"] == pytest.approx(
        book.stress(shocks)["profit"].item()
    )
    assert -20 < br.Book([PUT], PRICES).replay("2022-01-03", "2022-10-12")["shock"][1] < 0
    with pytest.raises(br.DataError, match="no price for 2020-02-19"):
        book.replay("covid")


def test_an_exchange_rate_may_be_either_way_round_or_across_a_third_currency():
    row = {"asset": "UK", "quantity": 100, "currency": "GBP"}
    inverse = PRICES.drop(columns="GBPUSD").assign(**{"USD/GBP": 1 / PRICES["GBPUSD"]})
    assert br.Book([row], inverse, "USD").positions["value"].item() == pytest.approx(650)
    with_euros = PRICES.assign(EURUSD=PRICES["GOLD"] / 1500)
    in_pence = br.Book([row | {"currency": "GBp"}], with_euros, "EUR")
    assert in_pence.positions["value"].item() == pytest.approx(6.5 / 1.2)


def test_a_brokers_file_is_read_as_a_book(tmp_path):
    path = tmp_path / "export.csv"
    header = "Symbol,Type,Put/Call,Quantity,Currency,Contract Size,Strike,Expiration,Implied Vol"
    rows = [
        "SPX,Future,,-2,USD,50,,,,0",
        "SPX,Option,P,5,USD,100,3900,20240419,20%,1",
        "UK,Stock,,100,GBP,,,,,650",
        "GBP,Cash,,1000,GBP,,,,,1300",
    ]
    path.write_text("\n".join([f"{header},Market Value (USD)", *rows]))
    table = br.Book(br.read_positions(path, as_book=True), PRICES, "USD").positions
    put = 500 * quantlib_option("put", 3900, 42, 20, 0)
    assert table["value"].values == pytest.approx([0, put, 650, 1300])
    assert table["exposure"][0] == pytest.approx(-400_000)
    path.write_text("Symbol,Currency,Market Value (USD)\nUK,GBP,650\nSPX,USD,4000")
    with pytest.raises(br.DataError, match="line 2 is not in that row's own currency"):
        br.read_positions(path, as_book=True)


STALE = PRICES.assign(SPX=PRICES["SPX"][:-8])


@pytest.mark.parametrize(
    ("row", "prices", "cause"),
    [
        ({"asset": "spx", "quantity": 1}, PRICES, "no column 'spx'. Is it 'SPX'"),
        ({"asset": "UK", "quantity": 1, "currency": "JPY"}, PRICES, "no exchange rate for JPY"),
        ({"asset": "UK", "quantity": "many"}, PRICES, "not a finite number"),
        ({"asset": "UK"}, PRICES, "no quantity and no value"),
        (PUT | {"expiry": "2024-03-08"}, PRICES, "expired on 2024-03-08"),
        (PUT | {"expiry": "04/05/2024"}, PRICES, "not one clear date"),
        (PUT | {"kind": "swaption"}, PRICES, "kind 'swaption' is unknown"),
        (PUT | {"kind": None}, PRICES, "a strike, but no kind"),
        (PUT | {"volatility": 0.2}, PRICES, "looks like a fraction"),
        (PUT, PRICES.assign(VIX=PRICES["VIX"] / 1000), "looks like fractions"),
        (BOND, PRICES.assign(Y10=PRICES["Y10"] / 100), "looks like fractions"),
        (BOND | {"coupon": 0.035}, PRICES, "looks like a fraction"),
        (PUT | {"volatility": "SPX"}, PRICES, "too large for a volatility"),
        ({"asset": "GOLD", "quantity": 1, "currency": "GBP"}, PRICES, "same prices in USD"),
        (PUT, STALE, "'SPX' is stale"),
        (PUT, PRICES.assign(SPX=PRICES["SPX"][:-15]).ffill(), "has not moved"),
    ],
)
def test_bad_input_names_the_row_and_the_cause(row, prices, cause):
    with pytest.raises(br.DataError, match=f"Row 1 of the positions .*{cause}"):
        br.Book([{"asset": "GOLD", "quantity": 1}, row], prices, "USD")
