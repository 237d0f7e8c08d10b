import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrisk as br
import plain
from bayesrisk.data.calendars import next_label
from bayesrisk.data.units import recorded_units


def with_value(y, position, value):
    y = y.astype(type(value))
    y.iloc[position] = value
    return y


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda y: 0 * y + 1.5, "column 'index' are constant"),
        (lambda y: y.iloc[:20], "Too few observations.*20"),
        (lambda y: 100 * np.exp(y.cumsum() / 100), "look like prices"),
        (lambda y: y.iloc[::-1], "descending"),
        (lambda y: pd.concat([y.iloc[:5], y.iloc[4:]]), "repeated.*2018-01-05"),
        (lambda y: with_value(y, 7, np.nan), "NaN.*'index'.*2018-01-10"),
        (lambda y: with_value(y, 7, np.inf), "inf.*2018-01-10"),
        (lambda y: with_value(y.astype(str), 7, "n/a"), "'n/a'.*2018-01-10"),
        (lambda y: y > 0, "not real numbers"),
        (lambda y: y.iloc[:0], "no values"),
        (lambda y: "prices.csv", "not a str"),
    ],
)
def test_bad_returns_are_refused_by_cause(model, returns, spoil, cause):
    for call in (model.fit, model.sample):
        with pytest.raises(br.DataError, match=cause):
            call(spoil(returns))


@pytest.mark.parametrize(
    "convert",
    [np.asarray, list, pd.Series.to_frame, pd.Series.to_xarray, lambda y: y.to_period("D")],
)
def test_any_container_gives_the_same_fit(model, fit, returns, convert):
    xr.testing.assert_identical(model.fit(convert(returns)).params, fit.params)


def test_a_leading_nan_is_dropped(model, returns):
    found = model.fit(with_value(returns, 0, np.nan))
    xr.testing.assert_identical(found.risk_path(), model.fit(returns.iloc[1:]).risk_path())


def test_many_zeros_warn_with_their_share(model, returns):
    with pytest.warns(br.DataWarning, match="30%"), plain.tolerating():
        fit = model.fit(returns.where(np.arange(1000) % 10 > 2, 0.0))
    assert np.isfinite(fit.loglik) and "zeros" in fit.flags


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.bdate_range(end="2024-03-01", periods=60).delete(20), "2024-03-04"),
        (pd.date_range(end="2024-03-01", periods=60).delete(20), "2024-03-02"),
        (pd.date_range(end="2024-01-31", periods=60, freq="ME"), "2024-02-29"),
        (pd.date_range(end="2024-03-01", periods=60, freq="W-FRI").delete(20), "2024-03-08"),
    ],
)
def test_the_forecast_is_labelled_by_its_date(index, expected):
    assert next_label(index) == pd.Timestamp(expected)


def test_a_gap_before_new_returns_warns(model, returns):
    with pytest.warns(br.DataWarning, match="nothing lay between"):
        model.fix(returns.iloc[:500], plain.GJR_T).risk_path(returns.iloc[600:])


def test_bundled_rates():
    rates = br.datasets.ecb_rates()
    assert rates.loc["1999-01-04", "USD"] == 1.1789 and rates.loc["2015-01-15", "CHF"] == 1.028
    assert br.datasets.ecb_returns("CHF")["2015-01-15"] == pytest.approx(
        100 * np.log(1.028 / 1.201)
    )
    assert list(br.datasets.ecb_returns(["JPY", "USD"])) == ["JPY", "USD"]
    with pytest.raises(br.ArgumentError, match="'USD', 'JPY'"):
        br.datasets.ecb_returns("XXX")


@pytest.mark.parametrize("currency", ["USD", ["USD", "JPY"]])
def test_recorded_units_travel_with_the_returns(currency, tmp_path):
    br.datasets.ecb_rates()[currency].to_csv(tmp_path / "rates.csv")
    read = br.read_returns(tmp_path / "rates.csv", column=currency)
    for y, units in ((br.datasets.ecb_returns(currency), "log-percent"), (read, "log")):
        y.to_xarray().to_netcdf(tmp_path / "y.nc")
        (y.to_frame() if y.ndim == 1 else y).to_parquet(tmp_path / "y.parquet")
        stored = pd.read_parquet(tmp_path / "y.parquet")
        for copy in (y, stored, pickle.loads(pickle.dumps(y)), pd.concat([y[:99], y[99:]])):
            assert recorded_units(copy.attrs, copy.to_numpy()) == units


def test_a_result_knows_the_units_of_the_bundled_returns():
    y, model = br.datasets.ecb_returns()["2020":], br.Model(br.EWMA(decay=0.94), mean=br.Zero())
    assert [model.fix(x, {}).units for x in (y, y / 100)] == ["log-percent", "log"]
