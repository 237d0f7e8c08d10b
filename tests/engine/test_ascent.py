"""The compiled BFGS, on problems whose maxima are known."""

import numpy as np
import pytest

from bayesrisk import engine
from bayesrisk.lazy import pt

BOX = np.array([[0.0, -5.0], [np.inf, 5.0]])


def normal_terms(point, y):
    """The normal log-likelihood of a mean and a log-variance."""
    return -(point[1] + (y - point[0]) ** 2 * pt.exp(-point[1])) / 2, point


def maximum(y):
    mean = max(y.mean(), 0)
    return [mean, np.log(np.mean((y - mean) ** 2))]


@pytest.mark.parametrize("mean", [1.0, -1.0])
def test_a_distant_start_reaches_the_maximum_in_the_box(mean):
    y = np.random.default_rng(0).normal(mean, 2, 400)
    point, gain = engine.approach(normal_terms)(np.array([3.0, 0.0]), BOX, y)
    assert gain <= engine.ARRIVED_GAIN
    np.testing.assert_allclose(point, maximum(y), atol=1e-6)


def test_each_sample_reaches_its_own_maximum_whatever_the_others_do():
    samples = np.random.default_rng(0).normal(0.02, 1, (37, 400))
    samples[5, 0] = np.nan
    start, curvature = np.array([0.02, 0.0]), np.diag([400.0, 200.0])
    approach = engine.approach_each(normal_terms)
    points, gains = approach((samples,), start, curvature, BOX, engine.ARRIVED_GAIN)

    is_sound = np.arange(len(samples)) != 5
    np.testing.assert_array_equal(gains <= engine.ARRIVED_GAIN, is_sound)
    np.testing.assert_allclose(points[is_sound], list(map(maximum, samples[is_sound])), atol=1e-6)
    assert (points[:, 0] == 0).any()
    np.testing.assert_array_equal(points[5], start)
