"""Standard errors where the likelihood is irregular, against those of a regular equivalent."""

import numpy as np
import pytest
from arch.data import sp500

import bayesrisk as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")
Y = 100 * np.log(sp500.load()["Adj Close"]).diff().dropna()


def test_an_expansion_that_ends_at_the_order_below_has_that_orders_interval():
    y = Y[:"2008-12-15"][-500:]
    third, second = (br.Model(br.GJR(), br.PolynomialExpansion(order=x)).fit(y) for x in (3, 2))
    assert abs(third.params["c3"]) < 1e-6
    np.testing.assert_allclose(third.risk()["VaR_sd"], second.risk()["VaR_sd"], rtol=1e-3)


@pytest.mark.parametrize("kind", ["sandwich", "hessian"])
def test_a_kotz_has_the_error_of_the_normal_fit_that_gives_its_mean(kind):
    y = Y[-2500:]
    kotz, normal = br.Model(br.GJR(), br.Kotz()).fit(y), br.Model(br.GJR()).fit(y, "qml")
    # Up to a factor, a Kotz has the normal's scores in the mean's and the variance's parameters.
    names = ["mu", "omega", "alpha", "gamma", "beta"] if kind == "sandwich" else ["mu"]
    errors = [fit.std_errors(kind)[names].to_pandas() for fit in (kotz, normal)]
    np.testing.assert_allclose(*errors, rtol=1e-3)
