import numpy as np
import pytest
from scipy import stats

import bayesrisk as br

STATIC = br.Model(br.ConstantVariance(), mean=br.Zero())


@pytest.fixture(scope="module")
def study():
    return br.coverage_study(STATIC, {"sigma2": 4.0}, 60, 400, ["ml"], seed=1, ci_prob=0.8)


def test_a_normal_variance_gives_its_exact_figures(study):
    """The estimate over the truth is chi/√n, and a new return over the estimate is Student's t."""
    ratio = stats.chi(60, scale=60**-0.5)
    exact = {"VaR_bias": ratio.mean() - 1, "ES_rmse": np.hypot(ratio.std(), ratio.mean() - 1)}
    exact |= {"violation_rate": stats.t.cdf(stats.norm.ppf(0.01), 60), "VaR_coverage": 0.78}
    for name, value in exact.items():
        assert abs(study[name] - value) < 3 * study[f"{name}_mc_error"]
    assert study["VaR_coverage_mc_error"].item() == pytest.approx(0.02, abs=0.003)
    assert study["predictive_violation_rate"].isnull()
    assert (
        br.plots.coverage(study).axes[0].lines[0].get_xdata() == 100 * study["VaR_coverage"].values
    )


def test_a_wrong_family_misses_and_a_study_resumes(tmp_path):
    options = {"truth": br.SkewT(5, -0.5), "alpha": [0.01, 0.05], "checkpoint": tmp_path / "study"}
    methods = {"family": "ml", "residuals": {"tail": "empirical"}}
    first = br.coverage_study(STATIC, {"sigma2": 1.0}, 1000, 20, methods, 1, **options)
    assert first["VaR_coverage"][0, 0] < 0.3 < 0.75 < first["VaR_coverage"][1, 0]
    longer = br.coverage_study(STATIC, {"sigma2": 1.0}, 1000, 40, methods, 1, **options)
    del options["checkpoint"]
    assert longer.identical(
        br.coverage_study(STATIC, {"sigma2": 1.0}, 1000, 40, methods, 1, **options)
    )


@pytest.mark.core
def test_the_quick_posterior_is_the_posterior(model, returns, posterior):
    quick = model.sample(returns, seed=1, method="laplace")
    assert (quick.method, quick.converged) == ("laplace", True)
    ours, nuts = quick.summary(), posterior.summary()
    assert (abs(ours["mean"] - nuts["mean"]) < 0.15 * nuts["sd"]).all()
    np.testing.assert_allclose(ours["sd"], nuts["sd"], rtol=0.15)
    np.testing.assert_allclose(
        quick.risk().to_dataarray(), posterior.risk().to_dataarray(), rtol=0.08
    )


def test_bad_weights_fall_back_on_nuts(model, returns, posterior, monkeypatch):
    monkeypatch.setattr("bayesrisk.bayes.importance._HIGHEST_K", -9)
    drawn = model.sample(returns, seed=1, method="laplace")
    assert drawn.method == "nuts"
    assert float(drawn.risk()["VaR"]) == pytest.approx(float(posterior.risk()["VaR"]), rel=0.01)
