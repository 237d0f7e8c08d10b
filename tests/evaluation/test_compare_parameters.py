import numpy as np
import pytest

import bayesrisk as br


def test_fits_and_posteriors_stand_side_by_side_with_their_persistence(
    model, returns, fit, posterior
):
    results = {"ML": fit, "QML": model.fit(returns, "qml"), "Bayes": posterior}
    table = br.compare_parameters(results, ci_prob=0.9)
    ml, qml, bayes = (table.sel({"method": name}).to_dataframe() for name in results)
    assert list(ml.index) == ["mu", "omega", "alpha", "gamma", "beta", "nu", "persistence"]
    np.testing.assert_allclose(ml[["estimate", "sd"]][:-1], fit.summary().iloc[:, :2])
    np.testing.assert_allclose(ml["upper"] - ml["estimate"], 1.6448536 * ml["sd"], rtol=1e-6)
    assert qml["estimate"].isna().tolist() == [False] * 5 + [True, False]

    weights = np.array([0, 0, 1, 0.5, 1, 0])
    by_hand = weights @ fit.summary()["estimate"], np.sqrt(weights @ fit.cov().values @ weights)
    np.testing.assert_allclose(ml.loc["persistence", ["estimate", "sd"]].astype(float), by_hand)
    draws = posterior.idata.posterior
    persistence = (draws["alpha"] + draws["gamma"] / 2 + draws["beta"]).values
    np.testing.assert_allclose(
        bayes.loc["persistence", ["lower", "estimate", "upper"]].astype(float),
        np.quantile(persistence, [0.05, 0.5, 0.95]),
    )


def test_other_models_join_by_the_names_of_their_parameters(returns, fit, panel_fit):
    results = {"one": fit, "several": panel_fit, "tail": br.GARCHFZ(0.05).fit(returns)}
    estimates = br.compare_parameters(results)["estimate"].to_pandas()
    assert estimates.loc["several", "dcc_a"] == panel_fit.params["dcc_a"]
    assert estimates["persistence"].notna().tolist() == [True, False, False]
    with pytest.raises(br.ArgumentError, match="members"):
        br.compare_parameters({"pool": br.pool({"a": fit, "b": fit})})


def test_a_fit_points_to_sample(model, returns):
    with pytest.raises(br.ArgumentError, match="call sample"):
        model.fit(returns, "bayes")


def test_forecasts_are_tested_alike_after_a_trip_through_a_table(model, returns):
    forecasts = br.rolling(model, returns, window=900, refit_every=100, alpha=0.05)
    from_table = br.backtest(returns, forecasts.to_dataframe())
    assert from_table["pvalue"].equals(br.backtest(returns, forecasts)["pvalue"])
