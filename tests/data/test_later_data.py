"""Later returns are checked against the fitted ones: their assets, units, dates and measure."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrisk as br
import plain
from currencies import BOOK, EWMA, GJR, RATES, USD, Y, late, var, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")
ignoring_gaps = pytest.mark.filterwarnings("ignore:.*ragged:bayesrisk.DataWarning")


@pytest.fixture(scope="module")
def fit():
    with plain.tolerating():
        return GJR.fit(USD[:1000])


@pytest.mark.parametrize("units", ["log-percent", "simple", "simple-percent"])
def test_recorded_units_are_converted(fit, units):
    day = br.to_returns(RATES["USD"], units)[1000:1001]
    assert fit.update(day).position_risk(1e6)["VaR"] == pytest.approx(8873, abs=1)
    later = br.to_returns(RATES["USD"], units)[990:]
    for call in (fit.risk_path, fit.filter, fit.pit):
        xr.testing.assert_allclose(call(later), call(USD[990:]))


def test_units_that_cannot_be_converted_are_refused(fit):
    with pytest.raises(br.DataError, match="'difference', but the fitted ones have 'log'"):
        fit.update(br.to_returns(RATES["USD"], "difference")[1000:])


def test_unrecorded_units_are_told_by_size_and_by_the_seen_dates(fit):
    percent = pd.Series(100 * USD.to_numpy(), USD.index)
    with pytest.warns(br.DataWarning, match="same units"):
        wrong = fit.update(percent[1000:1001])
    assert "new_units" in wrong.flags
    mended = wrong.update(USD[1000:1001], revise=True)
    assert "new_units" not in mended.flags and var(mended) == var(fit.update(USD[1000:1001]))
    with pytest.raises(br.DataError, match="100 times those seen"):
        fit.update(percent[990:], revise=True)


def test_one_column_in_other_units_is_flagged():
    later = pd.DataFrame(Y.to_numpy() * [1, 100, 1], Y.index, Y.columns)[1000:]
    with pytest.warns(br.DataWarning, match="'JPY' are .* times"):
        EWMA.fit(Y[:1000]).update(later)


def test_another_asset_is_refused(fit):
    yen = Y["JPY"]
    for call in (fit.update, fit.risk_path, fit.filter):
        with pytest.raises(br.DataError, match="named 'JPY', but the model was fitted to 'USD'"):
            call(yen[1000:])
    with pytest.raises(br.DataError, match="another asset's"):
        fit.update(yen.rename("Close"), revise=True)


@pytest.mark.parametrize("name", [None, "Adj Close", "usd returns", "r"])
def test_a_name_that_says_nothing_else_is_accepted(fit, name):
    assert var(fit.update(USD[1000:].rename(name))) == var(fit.update(USD[1000:]))


def test_a_new_name_is_accepted_where_the_seen_returns_agree(fit):
    assert var(fit.update(USD[990:].rename("dollar"))) == var(fit.update(USD[1000:]))


@ignoring_gaps
def test_a_revision_of_a_ragged_book_is_refused_or_used():
    book, revised = BOOK.fit(late(500)[:1000]), late(500)[:1001]
    revised.iloc[999] = -0.05
    with pytest.raises(br.DataError, match="revised, first at 2020-12-01"):
        book.update(revised)
    alone = GJR.fit(revised["USD"][:1000]).update(revised["USD"])
    accepted = book.update(revised, revise=True)
    assert var(accepted, weights=[1, 0, 0]) == pytest.approx(var(alone))
    assert var(alone) == pytest.approx(0.0251, abs=1e-4)


def test_a_path_through_revised_returns_says_so(fit):
    with pytest.warns(br.DataWarning, match="differ from those .* 2020-12-01"):
        fit.risk_path(USD[990:].mask(USD.index[990:] == USD.index[999], -0.02))


def test_equal_numbers_are_separate_days(fit):
    twice = fit.update(0.001).update(0.001).update([0.001])
    assert twice.observations.sizes["time"] == 1003
    assert var(twice) == var(fit.update(np.full(3, 0.001)))
    book = EWMA.fit(Y[:1000])
    rows = [0.001, 0.002, 0.003], {"GBP": 0.003, "USD": 0.001, "JPY": 0.002}
    np.testing.assert_array_equal(
        book.update(rows[0]).update(rows[1]).observations["returns"][-2:], [rows[0]] * 2
    )


@pytest.mark.parametrize("decimals", [4, 6])
def test_prices_that_are_adjusted_and_rounded_again_are_no_revision(fit, decimals):
    adjusted = br.to_returns((0.9871 * RATES["USD"]).round(decimals))[:1001]
    assert var(fit.update(adjusted)) == pytest.approx(var(fit.update(USD[:1001])), rel=0.002)
    adjusted.iloc[500] += USD.std() / 2
    with pytest.raises(br.DataError, match="revised"):
        fit.update(adjusted)


def test_a_small_correction_alone_is_a_revision(fit):
    with pytest.raises(br.DataError, match="revised"):
        fit.update(USD + (USD.index == USD.index[998]) * USD.std() / 10)


def test_new_returns_at_another_time_of_day_are_the_same_days(fit):
    at_the_close = USD[995:].shift(16, freq="h")
    xr.testing.assert_identical(fit.update(at_the_close).risk(), fit.update(USD[995:]).risk())


def test_skipped_days_can_be_handed_in_later(fit):
    with pytest.warns(br.DataWarning, match="gap"):
        skipping = fit.update(USD[1003:1010])
    whole = skipping.update(USD[1000:1010])
    assert "gap" not in whole.flags and var(whole) == var(fit.update(USD[1000:1010]))


@ignoring_gaps
@pytest.mark.parametrize("model", [br.Aggregated(EWMA), EWMA], ids=["aggregated", "joint"])
class TestHolidays:
    def test_no_new_day_changes_nothing(self, model):
        table = with_gaps([*range(300), 600])[:1000]
        with plain.tolerating(br.DataWarning):
            book = model.fit(table)
        xr.testing.assert_identical(
            book.update(table).risk(weights="equal"), book.risk(weights="equal")
        )

    def test_the_first_holiday_is_filled(self, model):
        book = model.fit(Y[:1000])
        with pytest.warns(br.DataWarning, match="'GBP', 1 holiday"):
            updated = book.update(with_gaps([1000])[1000:1001])
        filled = book.update(with_gaps([1000]).fillna(0)[1000:1001])
        assert var(updated, weights="equal") == var(filled, weights="equal")
        assert updated.observations["filled"].sum() == 1

    def test_a_price_that_comes_late_is_no_revision(self, model):
        book = model.fit(Y[:999]).update(with_gaps([999])[:1000])
        assert var(book.update(with_gaps([999])), weights="equal") > 0
        arrived = book.update(Y[995:])
        assert "ragged" not in arrived.flags
        assert var(arrived, weights="equal") == var(model.fit(Y[:999]).update(Y), weights="equal")

    def test_a_closure_is_refused_however_it_arrives(self, model):
        book, closed = model.fit(Y[:1000]), with_gaps(slice(1000, None))
        for call in (
            lambda: book.risk_path(closed[1000:], weights="equal"),
            lambda: book.update(closed),
        ):
            with pytest.raises(br.DataError, match="'GBP' has no return for 100 periods"):
                call()
        for row in range(1000, 1010):
            book = book.update(closed[row : row + 1])
        with pytest.raises(br.DataError, match="no return for 11 periods"):
            book.update(closed[1010:1011])

    def test_prices_that_begin_on_a_holiday_lose_no_return(self, model):
        prices = with_gaps([1000], RATES)
        book = model.fit(br.to_returns(prices[:1001]))
        with pytest.raises(br.DataError, match=r"first price of 'GBP'.*begin earlier"):
            book.update(br.to_returns(prices[1000:]))
        used = book.update(br.to_returns(prices[999:])).observations["used"].sum("time")
        np.testing.assert_allclose(used, np.log(RATES.iloc[-1] / RATES.iloc[0]))

    def test_a_sample_without_the_holidays_takes_a_file_that_has_them(self, model):
        prices = with_gaps([100, 500, 501], RATES)
        book = model.fit(br.to_returns(prices[:1001].dropna()))
        assert var(book.update(br.to_returns(prices)), weights="equal") == pytest.approx(
            var(book.update(Y[1000:]), weights="equal")
        )


MEASURE = USD**2 + 1e-5 * np.random.default_rng(0).lognormal(size=len(USD))


@pytest.fixture(scope="module")
def measured():
    with plain.tolerating():
        return br.Model(br.RealisedGARCH()).fit(USD[:1000], realised=MEASURE)


def one_pass(measured, stop):
    return var(measured.update(USD[1000:stop], realised=MEASURE))


@pytest.mark.parametrize(("factor", "stop"), [(1e-4, 1001), (1e4, 1001), (252, 1010)])
def test_a_measure_in_other_units_is_flagged(measured, factor, stop):
    measure = factor * MEASURE[1000:]
    with pytest.warns(br.DataWarning, match="realised measure .* same units"):
        assert "measure_units" in measured.update(USD[1000:stop], realised=measure).flags
    with pytest.warns(br.DataWarning, match="realised measure .* same units"):
        measured.filter(USD[1000:stop], realised=measure)
    with pytest.raises(br.DataError, match="same units"):
        measured.update(USD[:stop], realised=factor * MEASURE)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_change_of_units_is_not_hidden_by_a_crisis(measured, factor):
    crisis, measure = (6 * USD[1000:1030]).to_numpy(), (36 * MEASURE[1000:1030]).to_numpy()
    assert "measure_units" not in measured.update(crisis, realised=measure).flags
    with pytest.warns(br.DataWarning, match="realised measure .* same units"):
        measured.update(crisis, realised=factor * measure)


def test_a_corrected_measure_is_used(measured):
    wrong = measured.update(USD[1000:1002], realised=3 * MEASURE[1000:])
    assert var(wrong) != one_pass(measured, 1002)
    assert var(wrong.update(USD[1000:1002], realised=MEASURE)) == one_pass(measured, 1002)


def test_a_measure_that_comes_a_day_late_is_used(measured):
    result = measured
    for day in (1000, 1001):
        result = result.update(USD[day : day + 1], realised=MEASURE[day - 1 : day])
    result = result.update(USD[1002:1003], realised=MEASURE[1001:1003])
    assert var(result) == one_pass(measured, 1003)


def test_a_measure_that_stops_is_flagged_until_it_comes(measured):
    with pytest.warns(br.DataWarning, match="missing on the last 60 dates"):
        stopped = measured.update(USD[1000:], realised=MEASURE[:1040])
    assert not stopped.update(USD[1000:], realised=MEASURE).flags.keys() - measured.flags.keys()
    with pytest.warns(br.DataWarning, match="missing on the last 40"), plain.tolerating():
        measured.model.fit(USD[:1000], realised=MEASURE[:960])


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_measure_is_matched_by_day(measured, zone):
    stamped = MEASURE.shift(16, freq="h").tz_localize(zone)
    with plain.tolerating():
        assert measured.model.fit(USD[:1000], realised=stamped).loglik == measured.loglik
    assert var(measured.update(USD[1000:], realised=stamped)) == one_pass(measured, 1100)
