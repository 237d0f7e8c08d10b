import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrisk as br

STATIC = br.Model(br.ConstantVariance())
Z = stats.norm.isf(0.01)


@pytest.mark.parametrize("horizon", [1, 10])
def test_simulated_p_values_are_uniform_under_true_forecasts(horizon):
    given = {"VaR": Z * horizon**0.5, "ES": 100 * stats.norm.pdf(Z) * horizon**0.5, "alpha": 0.01}
    how = {"horizon": horizon, "pvalues": "simulated", "replications": 39}
    series = np.random.default_rng(0).standard_normal((150, 500))
    table = pd.DataFrame(
        br.backtest(y, **given, **how, seed=i)["pvalue"].to_series() for i, y in enumerate(series)
    )
    rejected = (table <= 0.2).sum() / table.count()
    assert (
        rejected[table.count() > 50].max() < 0.31
        and rejected[["dq", "acerbi_szekely"]].min() > 0.11
    )


def test_a_ten_day_forecast_meets_the_sum_from_its_own_date(returns):
    path = br.rolling(STATIC, returns, 900, 50, alpha=0.2, horizon=10, weights=-2, interval="none")
    fit = STATIC.fit(returns[:900]).params
    exact = 2 * (10 * fit["mu"] + stats.norm.isf(0.2) * np.sqrt(10 * fit["sigma2"]))
    assert path["VaR"][0] == pytest.approx(float(exact), rel=0.04)
    hits = (2 * returns.rolling(10).sum().shift(-9)[900:] > path["VaR"].values).sum()
    for y in returns, path["returns"]:
        result = br.backtest(y, path)
        assert (result["observations"], result["violations"]) == (91, hits)
    with pytest.raises(br.ArgumentError, match="must agree"):
        br.backtest(returns, path, horizon=5)
    with pytest.raises(br.ArgumentError, match="simulated"):
        br.backtest(returns, path, pvalues="asymptotic")


def test_the_one_sided_test_and_the_caution(returns):
    hits, gaps = returns < -2.5, -returns - 2.5
    ratios = [x.sum() / np.linalg.norm(x) for x in (0.025 - hits, -0.3 + hits * gaps / 0.025)]
    hommel = 3 * min(np.sort(stats.norm.sf(ratios)) / [1, 2])
    result = br.backtest(returns, VaR=2.5, ES=2.8, alpha=0.025)
    assert result["pvalue"].sel(test="nolde_ziegel_one_sided") == pytest.approx(min(hommel, 1))
    caution = br.backtest_table(result)["caution"]
    assert caution["nolde_ziegel"] and not caution["kupiec"]


def test_the_regulators_table():
    y = pd.Series(0.1, pd.bdate_range("2020-01-01", periods=600))
    y.iloc[260:273] = -3
    table = br.regulatory_backtest(y, VaR=2.0, alpha=0.01).sel(alpha=0.01).to_dataframe()
    np.testing.assert_array_equal(table["exceptions"], (y < 0).rolling(250).sum().dropna())
    by_count = table.groupby("exceptions").first()
    assert by_count["zone"].tolist() == ["green"] * 5 + ["amber"] * 5 + ["red"] * 4
    assert by_count["multiplier"][4:11].tolist() == [1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2]
    assert by_count["desk_passes"].tolist() == [True] * 13 + [False]
    one_level = br.regulatory_backtest(y, VaR=2.0, alpha=0.01).attrs
    assert one_level["flags"] == "one_level" and "1% VaR alone" in one_level["notes"]
    y[:] = np.random.default_rng(0).uniform(-1, 1, 600)
    y.iloc[260:415:5] = -2.1
    both = br.regulatory_backtest(
        y, STATIC.fix(y, {"mu": 0, "sigma2": 1}).risk_path(alpha=[0.01, 0.025])
    )
    assert (both["zone"] == "green").all()
    assert (both["desk_passes"] == (both["exceptions"].sel(alpha=0.025) <= 30)).all()
    assert not both["desk_passes"].all()
    assert br.plots.traffic_light(both).axes[0].lines[-1].get_ydata().max() == 0
    with pytest.raises(br.DataError, match="needs 250"):
        br.regulatory_backtest(y[:100], VaR=2.0, alpha=0.01)


def test_the_predictive_figures_can_be_tested(fit, returns):
    plain = fit.risk_path()
    path = plain.assign(VaR_predictive=1.3 * plain["VaR"], ES_predictive=1.3 * plain["ES"])
    wider = 1.3 * plain[["VaR", "ES"]]
    assert br.backtest(returns, path, predictive=True).equals(br.backtest(returns, wider))
    assert br.regulatory_backtest(returns, path, predictive=True).equals(
        br.regulatory_backtest(returns, wider)
    )
    tables = [
        br.compare_forecasts(returns, {"a": x, "b": plain}, replications=19, predictive=x is path)
        for x in (path, wider)
    ]
    assert tables[0].equals(tables[1])
    with pytest.raises(br.ArgumentError, match="an ensemble or a posterior"):
        br.backtest(returns, plain, predictive=True)
