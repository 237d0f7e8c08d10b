import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br


@given(st.floats(-8, 18), st.floats(-60, 60), st.sampled_from([1, 2, 5]))
def test_density_matches_mpmath_up_to_the_normal_limit(log_excess, x, dim):
    nu = 2 + np.exp(log_excess)
    with mpmath.workdps(50):
        v, half = mpmath.mpf(nu), mpmath.mpf(dim) / 2
        expected = (
            mpmath.loggamma(v / 2 + half)
            - mpmath.loggamma(v / 2)
            - half * mpmath.log(mpmath.pi * (v - 2))
            - (v / 2 + half) * mpmath.log1p(mpmath.mpf(x) ** 2 / (v - 2))
        )
    point = x * np.eye(dim)[0] if dim > 1 else x
    assert br.StudentT(nu).logpdf(point, dim) == pytest.approx(
        float(expected), rel=1e-10, abs=1e-11
    )


def test_infinite_degrees_of_freedom_are_the_normal():
    x, limit = np.linspace(-6, 6, 13), br.StudentT(np.inf)
    np.testing.assert_allclose(limit.logpdf(x), stats.norm.logpdf(x))
    np.testing.assert_allclose(limit.cdf(x), stats.norm.cdf(x))
    assert limit.expected_shortfall(0.025) == pytest.approx(2.3378028)
    assert stats.kstest(limit.rvs(2000, seed=0), "norm").pvalue > 0.01


def test_ends_of_the_line():
    family = br.StudentT(5)
    np.testing.assert_array_equal(family.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    np.testing.assert_array_equal(family.ppf([0, 1]), [-np.inf, np.inf])
    assert family.logpdf(np.inf) == -np.inf
    with pytest.raises(br.ParameterError, match="needs a value for nu"):
        br.StudentT().cdf(0)
