import numpy as np
import pandas as pd
import pytest

import bayesrisk as br

ESTIMATORS = ("true-range", "parkinson", "garman-klass", "rogers-satchell")


@pytest.fixture(scope="module")
def bars():
    """Brownian days with a variance of 1e-4, a tenth of it overnight."""
    steps = np.random.default_rng(0).standard_normal((1500, 2001)) * np.sqrt(
        [0.1] + [0.9 / 2000] * 2000
    )
    days = 50 * np.exp(0.01 * steps.ravel().cumsum()).reshape(steps.shape)
    columns = {"Open": days[:, 0], "High": days.max(1), "Low": days.min(1), "Close": days[:, -1]}
    return pd.DataFrame(columns, pd.bdate_range("2015-01-01", periods=1500, name="Date"))


def test_every_price_is_adjusted_like_the_close(bars, tmp_path):
    raw = bars.mul(np.repeat([2, 1], 750), axis=0).assign(
        **{"Adj Close": bars["Close"], "Volume": 7}
    )
    raw[::-1].to_csv(tmp_path / "bars.csv")
    prices = br.read_prices(tmp_path / "bars.csv")
    assert list(prices) == ["open", "high", "low", "close"]
    np.testing.assert_allclose(prices, bars)
    np.testing.assert_allclose(br.range_variance(raw), br.range_variance(prices))
    for own in raw, prices:
        np.testing.assert_allclose(
            br.to_returns(own), br.read_returns(tmp_path / "bars.csv"), atol=1e-12
        )


def test_frames_of_many_tickers(bars, tmp_path):
    by_ticker = pd.concat({"LOW": bars, "B": bars**2}, axis=1)
    for frame in by_ticker, by_ticker.swaplevel(axis=1):
        found = br.to_returns(frame, "simple")
        assert list(found) == ["LOW", "B"] and found.attrs["units"] == "simple"
        np.testing.assert_allclose(found["LOW"], bars["Close"].pct_change()[1:], atol=1e-12)
    by_ticker.stack(0).rename_axis(["Date", "Ticker"]).to_csv(tmp_path / "long.csv")
    np.testing.assert_allclose(br.read_prices(tmp_path / "long.csv", "B"), bars**2)
    assert br.read_prices(tmp_path / "long.csv").shape == (1500, 2)


def test_differences_take_negative_prices():
    assert br.to_returns([3.0, -1.0, 2.0], "difference").tolist() == [-4, 3]
    with pytest.raises(br.DataError, match="negative"):
        br.to_returns([3.0, -1.0, 2.0])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_range_measures_the_whole_days_variance(bars, estimator):
    assert br.range_variance(bars, estimator).mean() == pytest.approx(1e-4, rel=0.08)


def test_dirty_days_are_missing_and_reported(bars):
    dirty = bars.copy()
    dirty.iloc[10, :3], dirty.iloc[20, 0] = dirty.iloc[10, 3], 0
    dirty.iloc[30, 1], dirty.iloc[40, 1] = 0.999 * dirty.iloc[30, 3], 2 * dirty.iloc[40, 1]
    with pytest.warns(br.DataWarning, match="missing on 4 of 1499 days, first on 2015-01-15"):
        found = br.range_variance(dirty)
    assert np.flatnonzero(found.isna()).tolist() == [9, 19, 29, 39]
    pd.testing.assert_series_equal(
        found.dropna(), br.range_variance(bars)[found.notna()], check_freq=False
    )
    with pytest.raises(br.DataError, match="needs one asset's high, low"):
        br.range_variance(bars["Close"])


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        ("log", np.log(1.1)),
        ("simple", 0.1),
        ("log-percent", 100 * np.log(1.1)),
        ("simple-percent", 10),
        ("difference", 5),
    ],
)
def test_to_returns_takes_units_under_either_name(units, expected):
    prices = [50.0, 55.0, 54.0]
    for returns in (
        br.to_returns(prices, units),
        br.to_returns(prices, units=units),
        br.to_returns(prices, kind=units),
        br.to_returns(prices, units=units, kind=units),
    ):
        assert (returns.iloc[0], returns.attrs["units"]) == (pytest.approx(expected), units)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": "log", "kind": "simple"}, "differ. Pass units= alone"),
        ({"units": "percent"}, "units='log-percent' or units='simple-percent'"),
        ({"kind": "decimal"}, "units='log' or units='simple'"),
        ({"units": "prices"}, "choose from 'log'"),
        ({"units": ["log"]}, "choose from 'log'"),
    ],
)
def test_to_returns_does_not_guess_the_units(options, message):
    with pytest.raises(br.ArgumentError, match=message):
        br.to_returns([50.0, 55.0, 54.0], **options)


def test_the_reader_tells_its_kind_from_its_units():
    with pytest.raises(br.ArgumentError, match="Pass units='simple' instead"):
        br.read_returns("prices.csv", kind="simple")
    with pytest.raises(br.ArgumentError, match="Pass kind='prices' instead"):
        br.read_returns("prices.csv", units="prices")
