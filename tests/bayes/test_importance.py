import numpy as np
import pytest
import xarray as xr
from scipy import signal

from bayesrisk.bayes.compat import az
from bayesrisk.bayes.diagnostics import chain_table
from bayesrisk.bayes.importance import importance_weights
from bayesrisk.bayes.pareto import with_pareto_tail

pytestmark = pytest.mark.core


@pytest.mark.parametrize(
    "ratios",
    [[0, 1], np.arange(20) / 9, np.repeat([0, 1], 100), np.r_[np.zeros(197), 1, 2, 3]],
    ids=["two", "twenty", "tied", "three above the ties"],
)
def test_weights_without_a_tail_are_left_as_they_are_and_not_trusted(ratios):
    weights = importance_weights(np.array(ratios, float))
    assert weights.k == np.inf and not weights.reliable
    np.testing.assert_allclose(weights.values, np.exp(ratios) / np.exp(ratios).sum())


@pytest.mark.parametrize(("count", "repeats"), [(21, 1), (20, 20), (100, 1), (4000, 1)])
def test_our_smoothing_is_that_of_arviz_0(count, repeats):
    if not az.__version__.startswith("0."):
        pytest.skip("ArviZ 1 has other rules for short tails")
    ratios = np.repeat(2 * np.random.default_rng(0).standard_normal(count), repeats)
    for ours, theirs in zip(with_pareto_tail(ratios), az.psislw(ratios), strict=True):
        np.testing.assert_allclose(np.sort(ours, None), np.sort(theirs, None), 1e-9)


@pytest.mark.core
@pytest.mark.parametrize("shape", [(4, 1000), (2, 51), (3, 8), (2, 5)])
@pytest.mark.parametrize("persistence", [-0.6, 0.0, 0.9])
def test_the_checks_of_chains_are_those_of_arviz(shape, persistence):
    noise = np.random.default_rng(1).standard_t(3, (*shape, 2))
    draws = signal.lfilter([1], [1, -persistence], noise, axis=1)
    draws[..., 1] = np.round(draws[..., 1], 1) + 0.3 * np.arange(shape[0])[:, None]
    dataset = xr.Dataset({"x": (("chain", "draw", "entry"), draws)})
    table = chain_table(draws, ["a", "b"])
    np.testing.assert_allclose(table["ess_bulk"], az.ess(dataset, method="bulk")["x"])
    np.testing.assert_allclose(
        table["ess_tail"], az.ess(dataset, method="tail", prob=(0.05, 0.95))["x"]
    )
    np.testing.assert_allclose(table["r_hat"], az.rhat(dataset)["x"])
