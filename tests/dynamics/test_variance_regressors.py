import numpy as np
import pandas as pd

import bayesrisk as br


def test_they_multiply_the_variance_by_their_distance_from_the_mean(returns):
    y = returns[:200]
    x = pd.DataFrame({"level": 20 + np.sin(np.arange(200))}, y.index)
    model = br.Model(br.VarianceRegressors(br.ConstantVariance()), mean=br.Zero())
    fit = model.fix(y, {"sigma2": 2.0, "variance_coef": [0.7]}, x=x)
    expected = 2.0 * np.exp(0.7 * (x["level"] - x["level"].mean()))
    np.testing.assert_allclose(fit.filter()["volatility"] ** 2, expected)
