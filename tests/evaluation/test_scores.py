"""The one-step scores of `rolling`, against SciPy's densities and the results' own answers."""

import numpy as np
import pytest
from scipy import special, stats

import bayesrisk as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")
TABLE = br.datasets.ecb_returns(["USD", "JPY", "GBP"])[:"2024"].iloc[-520:]
Y = TABLE["USD"]
GJR = br.Model(br.GJR(), br.StudentT())


def t_law(fit, later):
    path, nu = fit.filter(later), float(fit.params["nu"])
    return stats.t(nu, path["mean"], path["volatility"] * np.sqrt((nu - 2) / nu))


@pytest.mark.parametrize("refit_every", [1, 20], ids=["in a batch", "one by one"])
def test_a_fits_scores_are_those_of_its_t_law(refit_every):
    rolled = br.rolling(GJR, Y, 500, refit_every).isel(time=slice(refit_every))
    later = Y[500 : 500 + refit_every]
    law = t_law(GJR.fit(Y[:500]), later)
    np.testing.assert_allclose(rolled["log_score"], law.logpdf(later), rtol=1e-6)
    np.testing.assert_allclose(rolled["pit"], law.cdf(later), rtol=1e-6)
    np.testing.assert_allclose(rolled["volatility"], law.std(), rtol=1e-6)


def test_a_short_position_has_the_other_tail_and_the_assets_own_score():
    long, short = (br.rolling(GJR, Y, 500, 20, weights=weight) for weight in (1, -2))
    np.testing.assert_allclose(short["pit"], 1 - long["pit"])
    np.testing.assert_allclose(short["volatility"], 2 * long["volatility"])
    np.testing.assert_allclose(short["log_score"], long["log_score"])


@pytest.mark.parametrize("options", [{"method": "qml"}, {"tail": "gpd"}], ids=str)
def test_the_pit_is_below_alpha_where_the_var_is_broken(options):
    y = br.datasets.ecb_returns("USD")[:"2024"][-800:]
    for refit_every in (15, 100):
        rolled = br.rolling(GJR, y, 500, refit_every, alpha=0.05, **options)
        is_broken = -rolled["returns"] > rolled["VaR"]
        assert is_broken.sum() > 3 and ((rolled["pit"] < 0.05) != is_broken).sum() <= 1
    table = br.backtest(y, rolled)
    assert not table["note"].str.contains("not run").any()


def test_bayes_and_ml_can_be_compared_by_their_log_scores():
    ml = br.rolling(GJR, Y, 500, 20)
    bayes = br.rolling(GJR, Y, 500, 20, "bayes", sampler="laplace")
    np.testing.assert_allclose(bayes["pit"], ml["pit"], atol=0.04)
    table = br.compare_forecasts(Y, {"ML": ml, "Bayes": bayes}, "log_score")
    means = [float(rolled["log_score"].mean()) for rolled in (ml, bayes)]
    np.testing.assert_allclose(table["mean_loss"], np.negative(means))


def test_an_ensembles_scores_are_those_of_its_mixture():
    members = {"t": GJR, "normal": br.Model(br.GJR())}
    rolled = br.rolling(br.Ensemble(members, [0.7, 0.3]), Y, 500, 20)
    scores = [br.rolling(member, Y, 500, 20)["log_score"] for member in members.values()]
    mixed = special.logsumexp(scores, axis=0, b=[[0.7], [0.3]])
    np.testing.assert_allclose(rolled["log_score"], mixed, rtol=1e-5)
    fit = br.Ensemble(members, [0.7, 0.3]).fit(Y[:500])
    np.testing.assert_allclose(rolled["pit"], fit.pit(Y[500:]), rtol=1e-5)
    np.testing.assert_allclose(rolled["volatility"], fit.filter(Y[500:])["volatility"], rtol=1e-5)


def test_forecasts_without_a_law_for_the_period_have_no_scores():
    with_history = br.Ensemble({"t": GJR, "history": br.HistoricalSimulation()})
    for model in (br.HistoricalSimulation(), with_history):
        assert not {"pit", "log_score", "volatility"} & set(br.rolling(model, Y, 500, 20))
    assert "pit" not in br.rolling(GJR, Y, 500, 20, recalibrate=True)


def test_a_table_is_scored_jointly_and_by_its_portfolio():
    model, weights = br.Model(br.CCC()), np.array([1.0, -0.5, 0.3])
    rolled = br.rolling(model, TABLE, 500, 20, "stepwise", weights=weights)
    path = model.fit(TABLE[:500], "stepwise").filter(TABLE[500:]).isel(time=-1)
    mean, covariance, last = path["mean"].values, path["covariance"].values, TABLE.values[-1]
    portfolio = stats.norm(mean @ weights, np.sqrt(weights @ covariance @ weights))
    joint = stats.multivariate_normal(mean, covariance)
    assert rolled["log_score"][-1] == pytest.approx(joint.logpdf(last))
    assert rolled["portfolio_log_score"][-1] == pytest.approx(portfolio.logpdf(last @ weights))

    aggregated = br.rolling(br.Aggregated(GJR), TABLE, 500, 20, weights=weights)
    table = br.compare_forecasts(TABLE, {"CCC": rolled, "aggregated": aggregated}, "log_score")
    expected = -float(rolled["portfolio_log_score"].mean())
    assert table["mean_loss"][0] == pytest.approx(expected)
    series = TABLE @ weights
    rivals = {"CCC": rolled, "alone": br.rolling(GJR, series, 500, 20)}
    assert br.compare_forecasts(series, rivals, "log_score")["mean_loss"][0] == pytest.approx(
        expected
    )


def test_scores_of_other_returns_are_not_used():
    rivals = {name: br.rolling(GJR, TABLE[name], 500, 20) for name in ("USD", "JPY")}
    with pytest.raises(br.ArgumentError, match="of these returns"):
        br.compare_forecasts(Y, rivals, "log_score")
    assert "not run" in br.backtest(Y, rivals["JPY"])["note"].sel(test="du_escanciano").item()


@pytest.mark.slow
def test_a_normal_copula_of_normal_margins_has_the_joint_score_of_a_normal():
    copula = br.Copula(br.Model(), "normal", dynamic=False)
    rolled = br.rolling(copula, TABLE, 500, 20, weights="equal", interval="none")
    path = copula.fit(TABLE[:500]).filter(TABLE[500:]).isel(time=-1)
    joint = stats.multivariate_normal(path["mean"], path["covariance"])
    assert rolled["log_score"][-1] == pytest.approx(joint.logpdf(TABLE.values[-1]), abs=0.01)
    assert {"pit", "volatility"} <= set(rolled)
