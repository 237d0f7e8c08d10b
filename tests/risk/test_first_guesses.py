"""The calls that a newcomer tries first."""

import pytest

import bayesrisk as br
from bayesrisk.reporting.losses import LossFormat


@pytest.mark.parametrize(("second", "advice"), [(10, "horizon=10"), (0.05, "one list")])
def test_a_horizon_or_a_level_in_the_place_of_the_weights_is_doubted(fit, second, advice):
    with pytest.warns(br.DataWarning, match=advice):
        by_position = fit.risk(0.01, second)
    by_name = fit.risk(0.01, weights=second)
    assert by_position.equals(by_name)
    assert (by_position.attrs["flags"], by_name.attrs["flags"]) == ("positional_weight", "")
    assert fit.risk(0.01, -1).attrs["flags"] == ""


def test_money_takes_a_list_of_horizons(fit, panel_fit):
    for result, positions in ((fit, 1e4), (panel_fit, [1e4, 2e4, -5e3])):
        options = {"units": "simple-percent", "paths": 5000}
        both = result.position_risk(positions, horizon=[1, 3], **options)
        for horizon in (1, 3):
            alone = result.position_risk(positions, horizon=horizon, **options)
            for name, values in alone.items():
                assert both.sel(horizon=horizon)[name].values == pytest.approx(values.values), name


def test_a_wrong_guess_is_pointed_to_the_right_call(fit, model, returns):
    for guess, call in {
        "value": "position_risk",
        "confidence": "alpha",
        "date": "risk_path",
    }.items():
        with pytest.raises(br.ArgumentError, match=call):
            fit.risk(**{guess: 1})
    with pytest.raises(AttributeError, match=r"br\.Model"):
        br.GARCH().fit(returns)
    with pytest.raises(br.DataError, match="read_returns"):
        model.fit("prices.csv")
    with pytest.raises(br.DataError, match="such as window=125"):
        br.rolling(model, returns[:250], window=500)


def test_a_percentage_that_is_not_the_share_of_the_money_is_explained():
    log, simple = LossFormat("log", 100.0), LossFormat("simple", 100.0)
    assert f"loses {log.in_money(0.1):.1f}%" in log.money_remark(1)
    assert simple.money_remark(1) == ""
    assert "compounds" in simple.money_remark(10)
