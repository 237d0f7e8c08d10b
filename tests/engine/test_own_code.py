"""After a change to what a user's code reads, neither a cache nor a checkpoint has old numbers."""

import sqlite3

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesrisk as br

Y = np.random.default_rng(0).standard_normal(80)
STATIC = br.Model(br.ConstantVariance(), mean=br.Zero())
FACTORS, DRIFT, TRACES = np.ones(2000), 0.0, []


class Level(br.Volatility):
    def initial_state(self, shocks, params):
        return (1 + 0 * shocks.average(shocks.rows),)

    def variance(self, state, params):
        return state[0]

    def step(self, state, shock, params):
        TRACES.append(shock)
        return ((FACTORS + 0 * shock).mean(),)

    def typical_variance(self, params):
        return 1.0


class Drift(br.Mean):
    def mean(self, state, variance, params):
        return DRIFT + 0 * variance


@pytest.mark.core
def test_a_part_follows_a_global_and_an_array(monkeypatch):
    model = br.Model(Level(), mean=Drift())

    def check(variance, drift):
        sds = np.sqrt(np.r_[1, np.full(len(Y) - 1, variance)])
        assert model.fix(Y, {}).loglik == pytest.approx(stats.norm.logpdf(Y, drift, sds).sum())

    check(1, 0)
    traces = len(TRACES)
    check(1, 0)
    assert len(TRACES) == traces
    monkeypatch.setitem(globals(), "DRIFT", 0.5)
    check(1, 0.5)
    FACTORS[1000] = 2001
    check(2, 0.5)
    FACTORS[1000] = 1
    check(1, 0.5)


def test_a_family_follows_its_class_and_is_checked_again():
    class Bell(br.Family):
        sd = 1.0

        def log_density(self, z, params, dim):
            return -((z / self.sd) ** 2) / 2 - np.log(2 * np.pi * self.sd**2) / 2

    assert Bell().logpdf(1.0) == pytest.approx(stats.norm.logpdf(1))
    Bell.sd = 2.0
    with pytest.raises(br.ParameterError, match="variance 1"):
        Bell().logpdf(1.0)


def test_a_part_follows_the_range_of_its_parameters():
    most = 0.5

    class Capped(br.ConstantVariance):
        def parameters(self, dim):
            return [br.Parameter("sigma2", lower=0, upper=most, start=0.3)]

    model = br.Model(Capped(), mean=br.Zero())
    with pytest.raises(br.ParameterError):
        model.fix(Y, {"sigma2": 0.7})
    most = 0.9
    assert model.fix(Y, {"sigma2": 0.7}).loglik == pytest.approx(
        stats.norm.logpdf(Y, 0, 0.7**0.5).sum()
    )


MULTIPLE, FITS = 2.0, []


class Rule:
    """A whole model of the user's, which is its own result."""

    converged = True

    def __init__(self, sd=None):
        self.sd, self.flags = sd, {}

    def fit(self, y):
        FITS.append(1)
        return Rule(np.std(np.asarray(y)))

    def risk(self, alpha=0.01):
        loss = (
            MULTIPLE
            * self.sd
            * xr.DataArray(np.ones(np.shape(alpha)), dims=np.ndim(alpha) * ["alpha"])
        )
        return xr.Dataset({"VaR": loss, "ES": 1.2 * loss})

    def risk_path(self, y, alpha=0.01):
        return self.risk(alpha).expand_dims(time=y.index)


def test_a_checkpoint_resumes_until_a_global_changes(tmp_path, monkeypatch):
    def run():
        return br.rolling(Rule(), Y, 60, 10, checkpoint=tmp_path / "run")["VaR"]

    first, fits = run(), len(FITS)
    assert run().equals(first) and len(FITS) == fits
    monkeypatch.setitem(globals(), "MULTIPLE", 3.0)
    np.testing.assert_allclose(run(), 1.5 * first)


def test_so_does_that_of_a_study(tmp_path, monkeypatch):
    def bias():
        options = {"truth": STATIC, "checkpoint": tmp_path / "run"}
        return br.coverage_study(Rule(), {"sigma2": 1}, 60, 3, "ml", 1, **options)[
            "VaR_bias"
        ].item()

    first, fits = bias(), len(FITS)
    assert bias() == first and len(FITS) == fits
    monkeypatch.setitem(globals(), "MULTIPLE", 3.0)
    assert 1 + bias() == pytest.approx(1.5 * (1 + first))


def test_a_model_that_cannot_be_read_runs_without_its_checkpoint(tmp_path):
    model = Rule()
    model.database = sqlite3.connect(":memory:")
    with pytest.warns(br.DataWarning, match="hold a Connection"):
        br.rolling(model, Y, 60, 10, checkpoint=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    br.rolling(model, Y, 60, 10)
    model.database.close()


def test_a_checkpoint_that_was_cut_short_starts_anew(tmp_path):
    whole = br.rolling(Rule(), Y, 60, 10, checkpoint=(file := tmp_path / "run"))
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.warns(br.DataWarning, match="damaged"):
        assert br.rolling(Rule(), Y, 60, 10, checkpoint=file).identical(whole)
    assert br.rolling(Rule(), Y, 60, 10, checkpoint=file).identical(whole)
