import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrisk as br
import plain
from bayesrisk.bayes.compat import pm

MODEL = br.Model(innovations=br.StudentT())
SCALES = dict(zip("ABCDE", [1, 0.01, 100, 1, 1], strict=True))


@pytest.fixture(scope="module")
def table():
    columns = {x: s * plain.simulated(plain.GARCH_T, 500, ord(x)) for x, s in SCALES.items()}
    table = pd.DataFrame(columns, pd.bdate_range("2020-01-01", periods=500))
    table.iloc[:440, 4] = table.iloc[100, 3] = np.nan
    return table


@pytest.fixture(scope="module")
def post(table):
    hyperpriors = {"nu_sd": pm.HalfNormal.dist(0.2)}
    return br.Hierarchical(MODEL).sample(table, 1000, 2, seed=1, hyperpriors=hyperpriors)


def test_a_short_history_borrows_from_assets_of_any_scale(post, table):
    assert post.converged and [x.nobs for x in post.members.values()] == [500, 500, 500, 499, 60]
    risk = post.risk()
    for name, scale in SCALES.items():
        truth = scale * MODEL.fix(table[name].dropna() / scale, plain.GARCH_T).risk()["VaR"]
        own = risk.sel(asset=name)
        assert abs(own["VaR"] - truth) < 4 * own["VaR_sd"]
    alone = MODEL.sample(table["E"], seed=1).summary()["sd"]
    assert post.members["E"].summary()["sd"]["alpha"] < alone["alpha"] / 2
    assert post.idata.posterior["population_sd"].sel(pooled="nu").mean() < 0.25


@pytest.mark.filterwarnings("ignore:The bound of 1 on the persistence")
def test_the_priors_of_a_new_asset(post, table):
    new = MODEL.sample(table["E"], priors=post.new_asset_priors(), seed=1).risk()
    pooled = post.members["E"].risk()
    assert abs(new["VaR"] - pooled["VaR"]) < pooled["VaR_sd"]


def test_it_is_saved_and_has_paths(post, table, tmp_path):
    post.save(tmp_path / "post.nc")
    again = br.load(tmp_path / "post.nc")
    xr.testing.assert_identical(again.risk(), post.risk())
    assert repr(again) == repr(post)
    assert post.risk_path(table[-80:])["VaR"].count("time").values.tolist() == [80] * 4 + [60]


def test_refusals(table):
    with pytest.raises(br.DataError, match="2 to 200 columns"):
        br.Hierarchical(MODEL).sample(table["A"])
    with pytest.raises(br.ParameterError, match="alpha_mean"):
        br.Hierarchical(MODEL).sample(table, hyperpriors={"mu_sd": pm.HalfNormal.dist()})
    with pytest.raises(br.ArgumentError, match="use sample"):
        br.rolling(br.Hierarchical(MODEL), table, 100)
