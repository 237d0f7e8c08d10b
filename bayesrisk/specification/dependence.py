"""Tests that one series of standardised residuals has no dynamics left."""

import numpy as np

from bayesrisk.specification.outcome import Outcome, Outcomes, chi_square, normal, not_run


def lagged(values: np.ndarray, lags: int) -> np.ndarray:
    """Columns for lags 1 to `lags`, in rows for the dates from `lags` on."""
    return np.column_stack([values[lags - lag : -lag] for lag in range(1, lags + 1)])


def _ljung_box(values: np.ndarray, lags: int, estimated: int = 0) -> Outcome:
    """Ljung and Box (1978), less a degree of freedom for each `estimated` lag of the mean."""
    if lags <= estimated:
        return not_run(f"it needs more lags than the mean's {estimated}")
    centred, count, each = values - values.mean(), len(values), np.arange(1, lags + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in each]) / (centred @ centred)
    statistic = count * (count + 2) * (correlations**2 / (count - each)).sum()
    return chi_square(statistic, lags - estimated)


def _regression(target: np.ndarray, columns: np.ndarray) -> tuple[float, np.ndarray]:
    """n R², and the slopes' t ratios."""
    target, columns = target - target.mean(), columns - columns.mean(0)
    bread = np.linalg.pinv(columns.T @ columns)
    slopes = bread @ columns.T @ target
    left = ((target - columns @ slopes) ** 2).sum()
    errors = np.sqrt(bread.diagonal() * left / (len(target) - len(slopes) - 1))
    return len(target) * (1 - left / (target @ target)), slopes / np.maximum(errors, 1e-300)


def remaining_dynamics(
    residuals: np.ndarray, shocks: np.ndarray, lags: int, mean_lags: int
) -> Outcomes:
    """Ljung-Box, Engle's (1982) ARCH-LM, and Engle and Ng's (1993) sign-bias tests."""
    squares, last = residuals**2, shocks[:-1] / shocks.std()
    news = np.column_stack([last < 0, np.minimum(last, 0), np.maximum(last, 0)])
    joint, ratios = _regression(squares[1:], news)
    return {
        "ljung_box": _ljung_box(residuals, lags, mean_lags),
        "ljung_box_squared": _ljung_box(squares, lags),
        "arch_lm": chi_square(_regression(squares[lags:], lagged(squares, lags))[0], lags),
        "sign_bias": normal(ratios[0]),
        "negative_size_bias": normal(ratios[1]),
        "positive_size_bias": normal(ratios[2]),
        "sign_bias_joint": chi_square(joint, 3),
    }
