"""The units of returns, as the reader records them."""

import numpy as np
import pytest
from test_reading import PLAIN, PRICES, RETURNS, read

from bayesrisk.data.returns import as_returns

SIMPLE = PRICES[1:] / PRICES[:-1] - 1


@pytest.mark.parametrize(
    ("units", "recorded", "expected"),
    [
        (None, "log", RETURNS),
        ("simple", "simple", SIMPLE),
        ("percent", "log-percent", 100 * RETURNS),
        ("simple-percent", "simple-percent", 100 * SIMPLE),
        ("difference", "difference", np.diff(PRICES)),
    ],
)
def test_prices_become_the_units_asked_for(units, recorded, expected, tmp_path):
    found = read(tmp_path, PLAIN, units=units)
    np.testing.assert_allclose(found, expected, atol=1e-11)
    assert as_returns(found).units == recorded


@pytest.mark.parametrize(
    ("header", "cell", "factor", "units"),
    [
        ("r", "{}", 1, "decimal"),
        ("r", "{}", 100, "percent"),
        ("r", "{}", 15, None),
        ("r", "{}", 1e4, None),
        ("r", "{}", 1e6, "difference"),
        ("r", "{}%", 1, "percent"),
        ("r", "{} €", 100, "difference"),
        ("PnL", "{}", 100, "difference"),
        ("log_return", "{}", 100, "log-percent"),
    ],
)
def test_the_units_of_a_file_of_returns(header, cell, factor, units, tmp_path):
    values = factor * RETURNS
    values.iloc[5] *= 900
    assert (
        read(tmp_path, values.map(cell.format).rename(header).to_csv()).attrs.get("units") == units
    )


def test_recorded_units_do_not_outlive_arithmetic(tmp_path):
    y = read(tmp_path, PLAIN)
    changed = [y[5:], 100 * y, np.expm1(y), 100 * np.expm1(y), 1e6 * y, 2 * y, y / y.std()]
    expected = ["log", "log-percent", "simple", "simple-percent", None, None, None]
    assert [as_returns(x).units for x in changed] == expected
    y.attrs = {"units": "log"}
    assert [as_returns(x).units for x in (y, 100 * y)] == ["log", None]
