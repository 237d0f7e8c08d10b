"""Normality against the generalised hyperbolic family (Mencía and Sentana 2005, 3.1)."""

import numpy as np

from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.specification.outcome import Outcomes, chi_square, normal


def normality(model: Linearised) -> Outcomes:
    """Their equations 11 and 12, and the Kuhn-Tucker test of 3.1.3."""
    (count, dim), squares = model.shocks.shape, model.squares
    laguerre = squares**2 / 4 - (dim + 2) / 2 * squares + dim * (dim + 2) / 4
    kurtosis = laguerre.sum() / np.sqrt(count * dim * (dim + 2) / 2)
    lean = (squares - dim - 2) @ model.shocks
    skewness = lean @ np.linalg.solve(model.shocks.T @ model.shocks, lean) / (2 * (dim + 2))
    return {
        "kurtosis": chi_square(kurtosis**2, 1),
        "kurtosis_one_sided": normal(kurtosis, sides=1),
        "skewness": chi_square(skewness, dim),
        "supremum": chi_square(kurtosis**2 + skewness, dim + 1),
        "kuhn_tucker": chi_square(max(kurtosis, 0) ** 2 + skewness, dim, dim + 1),
    }
