import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayesrisk as br


def of_hits(hits, alpha, **more):
    sizes = 1.1 + np.random.default_rng(0).random(len(hits))
    return br.backtest(np.where(hits, -sizes, sizes - 1.6), VaR=1.0, ES=1.6, alpha=alpha, **more)


def figure(result, test, name="statistic"):
    return float(result[name].sel(test=test))


def test_the_values_of_the_mathworks_manual():
    """57 violations in 1,043, with 932, 53, 53 and 4 transitions."""
    hits = np.zeros(1043, bool)
    hits[10:540:10], hits[11:51:10] = True, True
    result = of_hits(hits, 0.05)
    found = [figure(result, x) for x in ("kupiec", "independence", "conditional_coverage")]
    assert found == pytest.approx([0.46147, 0.25866, 0.72013], abs=1e-5)
    assert figure(result, "kupiec", "pvalue") == pytest.approx(0.49694, abs=1e-5)
    assert (result["violations"], result["zone"]) == (57, "green")


@pytest.mark.parametrize(
    ("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_basel_zones(count, zone):
    assert of_hits(np.arange(250) < count, 0.01)["zone"] == zone


def test_no_violation_gives_finite_figures_or_a_reason():
    result = of_hits(np.zeros(250, bool), 0.01)
    assert figure(result, "kupiec") == pytest.approx(5.025168)
    exact = 0.99**250 + stats.binom.sf(6, 250, 0.01)
    assert figure(result, "kupiec_exact", "pvalue") == pytest.approx(exact)
    assert "at least 3 violations" in br.backtest_table(result)["verdict"]["duration"]


@given(st.lists(st.booleans(), min_size=2, max_size=40), st.sampled_from([1, 125]))
def test_any_pattern_has_a_p_value_or_says_why_not(pattern, repeats):
    table = of_hits(np.tile(pattern, repeats), 0.05).to_dataframe()
    run = ~table["note"].str.startswith("not run")
    assert run["kupiec":"traffic_light"].all()
    assert table["pvalue"][run].between(0, 1).all()
    assert np.isfinite(table["statistic"][run]).all()


@pytest.fixture(scope="module")
def path(fit):
    return fit.risk_path(alpha=0.05)


def test_regression_and_duration_tests_match_other_software(path, returns, fit):
    result, hits = br.backtest(returns, path, pit=fit.pit()), returns < -path["VaR"].to_series()
    errors = hits - 0.05
    known = [path["VaR"].to_series(), returns.shift() ** 2, *(errors.shift(k) for k in range(1, 5))]
    fitted = sm.OLS(errors, sm.add_constant(pd.concat(known, axis=1)), missing="drop").fit()
    assert figure(result, "dq") == pytest.approx((fitted.fittedvalues**2).sum() / 0.0475)

    dates = np.flatnonzero(hits) + 1
    waits = stats.CensoredData(np.diff(dates), right=[dates[0], len(hits) - dates[-1]])

    def fit_of(x):
        law = stats.weibull_min(x[0], scale=x[1])
        return -law.logpdf(waits._uncensored).sum() - law.logsf(waits._right).sum()

    free = optimize.minimize(fit_of, [1, 20], method="Nelder-Mead").fun
    flat = optimize.minimize_scalar(lambda x: fit_of([1, x]), bounds=(1, 100)).fun
    assert figure(result, "duration") == pytest.approx(2 * (flat - free), abs=1e-4)
    sizes = (-returns / path["ES"].to_series())[hits]
    assert figure(result, "normalised_shortfall") == pytest.approx(sizes.mean())
    assert figure(result, "acerbi_szekely") == pytest.approx(1 - sizes.sum() / 50)
    assert result["beyond_interval"] == (returns < -path["VaR_upper"].to_series()).sum()
    assert result["pvalue"].min() > 0.01


def test_an_understated_shortfall_is_rejected():
    y = np.random.default_rng(1).standard_t(3, 4000)
    var = stats.t.isf(0.025, 3)
    result = br.backtest(y, VaR=var, ES=1.15 * var, alpha=0.025, volatility=1.0)["pvalue"]
    rejecting = ["mcneil_frey", "mcneil_frey_bootstrap", "nolde_ziegel", "acerbi_szekely"]
    assert result.sel(test=rejecting).max() < 0.05 < result.sel(test="kupiec")


def test_forecasts_are_matched_by_date_and_level(fit, returns, path):
    both = br.backtest(returns, fit.risk_path(returns[600:], [0.01, 0.05]))
    assert both["observations"].values.tolist() == [400, 400]
    alone = br.backtest(returns.to_numpy()[600:], VaR=path["VaR"].values[600:], alpha=0.05)
    assert both["violations"].sel(alpha=0.05) == alone["violations"]
    assert len(br.backtest_table(both).loc[0.01]) == both.sizes["test"]
    assert (
        br.plots.backtest(returns, path).axes[1].lines[0].get_ydata()[-1]
        == br.backtest(returns, path)["violations"]
    )


def test_bad_forecasts_are_named(path, returns):
    var, es = path["VaR"].to_series(), path["ES"].to_series()
    for options, message in [
        ({"VaR": -var}, "sign convention"),
        ({"VaR": es, "ES": var}, "swapped"),
        ({"VaR": var.drop(var.index[7])}, "no finite value for 2018-01-10"),
        ({"VaR": var.to_numpy()[1:]}, "999 values"),
        ({"VaR": var.shift(5000, "D")}, "no value on any date"),
    ]:
        with pytest.raises(br.DataError, match=message):
            br.backtest(returns, alpha=0.05, **options)


def test_the_true_forecasts_win_the_comparison():
    law, params = br.StudentT(6), {"omega": 0.05, "alpha": 0.15, "beta": 0.83}
    data = br.Model(innovations=law, mean=br.Zero()).simulate(params, 4000, seed=1)
    y, multiples = data["returns"], {"VaR": -law.ppf(0.05), "ES": law.expected_shortfall(0.05)}
    true = {name: x * data["volatility"].values for name, x in multiples.items()}
    flat = {name: x * float(y.std()) for name, x in multiples.items()}
    table = br.compare_forecasts(y, {"true": true, "flat": flat, "copy": true}, alpha=0.05)
    assert table["in_confidence_set"].values.tolist() == [True, False, True]
    assert table["reality_check_pvalue"][1] < 0.01 < 0.2 < table["reality_check_pvalue"][0]
    v, e = -true["VaR"], -true["ES"]
    paper = -1.0 * (y <= v) * (v - y) / (0.05 * e) + v / e + np.log(-e) - 1
    gaps = (br.fz0_loss(y, **flat, alpha=0.05) - paper).values
    assert float(table["mean_loss"][0]) == pytest.approx(float(paper.mean()))
    robust = sm.OLS(gaps, np.ones(4000)).fit(cov_type="HAC", cov_kwds={"maxlags": 9})
    assert table["dm_statistic"].values[[1, 0], [0, 2]] == pytest.approx([robust.tvalues[0], 0])
