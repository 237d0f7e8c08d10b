import numpy as np
import pandas as pd
import pytest

import bayesrisk as br

FRANC = br.datasets.ecb_rates()["CHF"]


def test_the_worst_year_is_chosen_by_the_losses_of_the_horizon():
    stressed = br.stressed_risk(br.to_returns(FRANC, "simple"), 1e6, horizon=10)
    year = FRANC[FRANC.index < stressed["start"].values][-1:].combine_first(
        FRANC[stressed["start"].values : stressed["end"].values]
    )
    losses = -1e6 * year.pct_change(10).dropna()
    assert len(losses) == 241 and stressed["VaR"] == pytest.approx(losses.nlargest(3).iloc[-1])
    assert stressed["VaR"] == pytest.approx(167_700, rel=0.001) and not stressed.attrs["flags"]


@pytest.mark.parametrize(("step", "periods"), [("ME", 12), ("W-FRI", 52), ("D", 365), ("B", 250)])
def test_twelve_months_follow_the_calendar(step, periods):
    y = br.to_returns(FRANC.resample(step).last().ffill(), "simple")
    with pytest.warns(br.DataWarning, match="too few") if periods < 100 else np.errstate():
        stressed = br.stressed_risk(y, 1e6)
    year = y[stressed["start"].values : stressed["end"].values]
    assert len(year) == periods
    assert stressed["VaR"] == pytest.approx(-1e6 * year.nsmallest(-(-periods // 100)).iloc[-1])


def test_a_window_that_is_given_holds_for_any_dates():
    y = br.to_returns(FRANC.resample("ME").last(), "simple").to_period("M")
    stressed = br.stressed_risk(y, 1e6, returns="simple", window=250)
    assert (stressed["end"].item() - stressed["start"].item()).n == 249


def test_a_history_that_begins_after_2007_is_noted():
    stressed = br.stressed_risk(br.to_returns(FRANC["2017":], "simple"), 1e6)
    assert stressed.attrs["flags"] == "short_history" and "back to 2007" in stressed.attrs["notes"]


@pytest.mark.slow
def test_a_hierarchy_is_stressed_and_reported_by_asset(tmp_path):
    y = br.datasets.ecb_returns(["USD", "JPY", "GBP"])["2015":"2017"]
    y.iloc[:100, 1] = np.nan
    posterior = br.Hierarchical(br.Model(br.ConstantVariance(), br.StudentT())).sample(y, seed=1)
    amounts = pd.Series({"USD": 1e6, "JPY": 2e6, "GBP": 3e6})
    stressed = posterior.stressed_risk(amounts, returns="log-percent")
    br.report(posterior, tmp_path / "page.html", positions=amounts, units="log-percent")
    page = (tmp_path / "page.html").read_text()
    for name, amount in amounts.items():
        alone = br.stressed_risk(y[name].dropna(), amount, returns="log-percent")
        assert stressed["VaR"].sel(asset=name) == alone["VaR"]
        assert stressed["start"].sel(asset=name) == alone["start"]
        assert f"worst twelve months for {name}" in page and f"{float(alone['VaR']):,.0f}" in page
        assert f"<li>{name}: VaR" in page
