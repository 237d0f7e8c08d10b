"""ArviZ's checks run on every sampled result, under both of its major versions."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import bayesrisk as br

IS_OLD = az.__version__.startswith("0.")
TABLE = br.datasets.ecb_returns(["USD", "JPY"])["2022":"2023"]
MARGIN = br.Model(br.GARCH(), br.StudentT(), br.Zero())
pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")


def loo_pit(idata):
    return np.asarray(az.loo_pit(idata, y="returns") if IS_OLD else az.loo_pit(idata)["returns"])


def check_with_arviz(idata, pit):
    assert np.isfinite(az.loo(idata).se)
    # Leaving a date out moves its probability a little, and so does the noise of the draws.
    assert np.abs(loo_pit(idata) - np.ravel(pit)).mean() < 0.02
    name = next(name for name, draws in idata.posterior.items() if draws.ndim == 2)
    if IS_OLD:
        assert np.isfinite(az.psens(idata, component="prior", var_names=[name]))
    else:
        assert np.isfinite(az.psense(idata, var_names=[name])[name])


@pytest.mark.core
def test_the_loo_pit_of_a_posterior_is_its_pit(posterior):
    idata = posterior.full_idata(0, seed=1)
    check_with_arviz(idata, posterior.pit())
    assert np.abs(loo_pit(idata) - posterior.pit()).max() < 0.05


KINDS = {
    "ensemble": br.Ensemble({"garch": MARGIN, "history": br.HistoricalSimulation()}),
    "dcc": br.Model(br.DCC(), br.StudentT(), br.Zero()),
    "aggregated": br.Aggregated(MARGIN),
    "pool": br.Ensemble({"ccc": br.Model(br.CCC(), mean=br.Zero()), "one": br.Aggregated(MARGIN)}),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some members were left out")
@pytest.mark.parametrize("kind", KINDS)
def test_a_portfolio_of_any_kind_can_be_checked(kind):
    y, weights = (TABLE["USD"], None) if kind == "ensemble" else (TABLE, [1.0, -0.5])
    post = KINDS[kind].sample(y, seed=1, method="laplace")
    check_with_arviz(post.full_idata(0, 1, weights=weights), post.pit(weights=weights))


@pytest.mark.slow
def test_a_copula_takes_priors_and_has_the_checks_of_its_margins():
    post = br.Copula(MARGIN).sample(TABLE, seed=1, priors={"nu": pm.Gamma.dist(mu=20, sigma=1)})
    assert post.members["JPY"].params["nu"] == pytest.approx(20, abs=1)
    idata = post.full_idata(20, seed=1)
    check_with_arviz(idata, [margin.pit() for margin in post.members.values()])
    assert idata.prior["USD::nu"].shape == (1, 20)


@pytest.mark.slow
def test_a_hierarchy_takes_priors_and_reports_its_population(tmp_path):
    priors = {
        "*": "markets",
        "nu": pm.Gamma.dist(mu=20, sigma=0.5),
        "persistence": pm.Beta.dist(mu=0.9, sigma=0.002),
        "omega": pm.LogNormal.dist(np.log(0.02), 0.02),
    }
    br.Hierarchical(MARGIN).sample(TABLE, seed=1, priors=priors).save(tmp_path / "pooled.nc")
    post = br.load(tmp_path / "pooled.nc")
    table = post.population()
    assert table.loc["nu", ["lower", "upper"]].tolist() == pytest.approx([19, 21], abs=0.2)
    assert table.loc["persistence", "typical"] == pytest.approx(0.9, abs=0.001)
    assert (table["new_asset_upper"] > table["upper"]).all()
    np.testing.assert_allclose(post.params["omega"], 0.02, rtol=0.05)
    check_with_arviz(post.full_idata(seed=1), [member.pit() for member in post.members.values()])
