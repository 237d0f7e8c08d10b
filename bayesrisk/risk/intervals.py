"""From an estimate and its spread, or from draws, to an interval."""

import numpy as np
from scipy import special

from bayesrisk.risk.request import Figures


def normal_interval(point: np.ndarray, sd: np.ndarray, ci_prob: float) -> Figures:
    reach = special.ndtri((1 + ci_prob) / 2) * sd
    return {"": point, "_lower": point - reach, "_upper": point + reach, "_sd": sd}


def posterior_summary(values: np.ndarray, ci_prob: float) -> Figures:
    lower, median, upper = np.quantile(values, [(1 - ci_prob) / 2, 0.5, (1 + ci_prob) / 2], axis=0)
    return {"": median, "_lower": lower, "_upper": upper, "_sd": values.std(0, ddof=1)}


def bootstrap_summary(point: np.ndarray, values: np.ndarray, ci_prob: float) -> Figures:
    ends = [(1 - ci_prob) / 2, (1 + ci_prob) / 2]
    lower, upper = np.quantile(values, ends, axis=0, method="weibull")
    return {"": point, "_lower": lower, "_upper": upper, "_sd": values.std(0, ddof=1)}
