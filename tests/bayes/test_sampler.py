"""The sampler's change of coordinates alters the cost of a draw, and not its law."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
import plain
from bayesrisk.bayes.compat import az, pm
from bayesrisk.engine.whitening import Whitening


def some_whitening(rng, size=3):
    root = np.tril(rng.normal(0, 0.3, (size, size)), -1) + np.eye(size)
    centre, middle = rng.normal(size=(2, size))
    return Whitening(centre, root, middle, rng.uniform(0.1, 3, size), rng.uniform(-0.7, 0.7, size))


@given(st.integers(0, 2**32))
def test_the_map_is_yeo_and_johnsons_and_knows_its_jacobian(seed):
    rng = np.random.default_rng(seed)
    metric, position = some_whitening(rng), rng.normal(size=3)
    point, log_stretch = metric.points(position)
    standard = (point - metric.middle) / metric.width
    bent = [
        stats.yeojohnson([x], 1 + lean)[0] for x, lean in zip(standard, metric.lean, strict=True)
    ]
    np.testing.assert_allclose(bent, metric.centre + metric.root @ position, atol=1e-10)
    np.testing.assert_allclose(metric.positions(point), position, atol=1e-10)
    slopes = plain.jacobian(lambda x: metric.points(x)[0], position, 1e-6)
    expected = np.linalg.slogdet(slopes)[1] - np.log(metric.width).sum()
    assert log_stretch == pytest.approx(expected, abs=1e-6)


def test_fitting_whitens_a_skewed_law_from_any_coordinates():
    rng = np.random.default_rng(0)
    shapes, metric = np.array([1.0, 3.0, 50.0]), some_whitening(rng)
    points = np.log(rng.gamma(shapes, size=(1000, 3)))

    def log_density(position):
        point, log_stretch = metric.points(position)
        return np.atleast_1d((shapes * point - np.exp(point)).sum() + log_stretch)

    for _ in range(2):  # as in the warm-up
        positions = metric.positions(points)
        gradients = np.array([plain.jacobian(log_density, x, 1e-6).ravel() for x in positions])
        metric = metric.fitted(positions, gradients)
    whitened = metric.positions(points)
    assert stats.skew(points[:, 0]) < -0.9
    assert np.abs(stats.skew(whitened)).max() < 0.15
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(3), atol=0.15)


def test_skewed_laws_are_drawn_exactly_and_cheaply():
    with pm.Model() as model:
        pm.HalfNormal("a", 2)
        pm.Beta("b", 30, 1)
        pm.Gamma("c", 2, 1)
    idata = br.sample_pymc(model, draws=2500, seed=0)
    laws = {"a": stats.halfnorm(scale=2), "b": stats.beta(30, 1), "c": stats.gamma(2)}
    levels = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    for name, law in laws.items():
        shares = (idata.posterior[name].values.reshape(-1, 1) < law.ppf(levels)).mean(0)
        assert np.all(np.abs(shares - levels) < 4 * np.sqrt(levels * (1 - levels) / 5000))
    steps = float(idata.sample_stats["n_steps"].sum())
    assert steps / float(az.ess(idata)["a"]) < 10
    a, b, c = (idata.posterior[name].values for name in laws)
    on_the_line = sum(law.logpdf(idata.posterior[name]) for name, law in laws.items())
    on_the_line += np.log(a * b * (1 - b) * c)
    assert np.ptp(idata.sample_stats["lp"].values - on_the_line) < 1e-8
