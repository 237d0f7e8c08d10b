import pytest
import xarray as xr

import bayesrisk as br
from bayesrisk.bayes.compat import pm
from bayesrisk.parameters.given import by_name

pytestmark = pytest.mark.core

Y = br.to_returns(br.datasets.ecb_rates()[["USD", "JPY", "GBP"]][-61:], "log")
MODEL = br.Model(br.ConstantVariance(), mean=br.Zero())
OTHER_ORDER = ["GBP", "USD", "JPY"]


def observed(coords, dims=("time", "asset"), expression=lambda x: x):
    with pm.Model(coords={"time": Y.index, "asset": Y.columns} | coords):
        sigma2 = expression(pm.HalfNormal("sigma2", dims="asset"))
        return MODEL.observe("y", Y, {"sigma2": sigma2}, dims=dims)


@pytest.mark.parametrize("dims", [("time", "asset"), None])
def test_assets_in_another_order_are_refused(dims):
    for expression in (lambda x: x, lambda x: 2 * pm.Deterministic("square", x**2)):
        with pytest.raises(br.ArgumentError, match=r"Pass y\[\['GBP', 'USD', 'JPY'\]\]"):
            observed({"asset": OTHER_ORDER}, dims, expression)


def test_other_assets_and_other_dates_are_refused():
    with pytest.raises(br.ArgumentError, match="CHF"):
        observed({"asset": ["USD", "CHF", "JPY"]})
    for dates in (Y.index[::-1], Y.index.shift(1, "B"), Y.index.date[::-1]):
        with pytest.raises(br.ArgumentError, match="dates of the returns"):
            observed({"time": dates})


def test_coordinates_that_agree_or_only_count_are_accepted():
    observed({})
    observed({"time": range(60), "asset": range(3)})
    observed({"asset": ["dollar", "yen", "pound"]})
    observed({"asset": OTHER_ORDER}, None, lambda x: x[[1, 2, 0]])
    observed({"asset": OTHER_ORDER}, None, lambda x: pm.Deterministic("sorted", x[[1, 2, 0]]))


@pytest.mark.parametrize("axis", ["asset", "ticker"])
def test_draws_are_matched_by_name_whatever_their_axis_is_called(axis):
    draws = xr.DataArray([[[3, 1, 2]]], {axis: OTHER_ORDER}, ("chain", "draw", axis))
    assert by_name({"mu": draws}, tuple(Y))["mu"].values.ravel().tolist() == [1, 2, 3]
