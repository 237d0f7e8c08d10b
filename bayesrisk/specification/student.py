"""Student t against the generalised hyperbolic family (Mencía and Sentana 2005, 3.2)."""

import numpy as np

from bayesrisk.estimation.inference.curvature import inverse
from bayesrisk.estimation.inference.information import (
    rule_of,
    shape_positions,
    spherical_information,
)
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.specification.outcome import Outcomes, chi_square, normal, not_run

_NAMES = ("kurtosis", "kurtosis_one_sided", "skewness", "joint", "kuhn_tucker")
# Beyond this, rounding hides what the other scores leave of the kurtosis condition.
_NEARLY_NORMAL = 2000


def _kurtosis_condition(squares: np.ndarray, eta: float, dim: int) -> np.ndarray:
    """Their equation 17, up to a positive factor.

    For ν ≤ 4 its second term has no variance. Their footnote 6 drops it, but the first term alone
    is the score of the scale, which the fit sets to 0. A square root gives the second a variance.
    """
    spread = 1 - 2 * eta + eta * squares
    if eta >= 0.25:
        return -np.sqrt(spread)
    damped = (squares - dim * (1 - 2 * eta)) / spread / (1 - 4 * eta)
    return damped + (dim - squares) / (1 + (dim - 2) * eta)


def _skewness_weight(squares: np.ndarray, eta: float, dim: int) -> np.ndarray:
    """Their equation 8 is η times this, times the shock."""
    return (squares - dim - 2) / (1 - 2 * eta + eta * squares)


def conditions(model: Linearised) -> tuple[np.ndarray, np.ndarray]:
    """The sums of the skewness conditions and the kurtosis one, and their covariance (eq. 20)."""
    (count, dim), rule = model.shocks.shape, rule_of(model)
    eta = 1 / float(model.process.space().params(model.entries)["nu"])
    kurtosis = _kurtosis_condition(rule.squares, eta, dim)
    centre, weight = rule.mean(kurtosis), _skewness_weight(rule.squares, eta, dim)
    sums = np.append(
        _skewness_weight(model.squares, eta, dim) @ model.shocks,
        (_kurtosis_condition(model.squares, eta, dim) - centre).sum(),
    )
    variance = np.zeros((dim + 1, dim + 1))
    variance[:-1, :-1] = rule.mean(weight**2 * rule.squares / dim) * model.covariances.sum(0)
    variance[-1, -1] = count * rule.mean((kurtosis - centre) ** 2)
    if not model.entries.size:
        return sums, variance

    shape = shape_positions(model.process)
    with_scores = np.column_stack(
        [
            rule.mean(weight * (rule.scale_score + 1)) * model.slopes[0].sum(1),
            rule.mean(kurtosis * rule.scale_score) * model.log_scale.sum(1),
        ]
    )
    with_scores[shape, -1] = count * rule.mean(kurtosis[:, None] * rule.shape_scores)
    information = spherical_information(model, rule)
    regression = inverse(information, [*range(len(information))]) @ with_scores
    # The scores add up to 0 unless an estimate is on a boundary.
    damping = (1 + dim * eta) / (1 - 2 * eta + eta * model.squares)
    scores = -model.square_slopes @ damping / 2 - model.log_scale.sum(1)
    return sums - scores @ regression, variance - with_scores.T @ regression


def student_t(model: Linearised) -> Outcomes:
    """Their equations 19, 23, 21 and 22, at the maximum likelihood estimates under the t."""
    if model.process.space().params(model.entries)["nu"] > _NEARLY_NORMAL:
        return dict.fromkeys(_NAMES, not_run("the t is at its normal limit; test normality"))
    (sums, variance), dim = conditions(model), model.process.dim
    kurtosis = sums[-1] / np.sqrt(variance[-1, -1])
    joint = sums @ np.linalg.solve(variance, sums)
    outcomes = (
        normal(kurtosis),
        normal(kurtosis, sides=1),
        chi_square(sums[:-1] @ np.linalg.solve(variance[:-1, :-1], sums[:-1]), dim),
        chi_square(joint, dim + 1),
        chi_square(joint - min(kurtosis, 0) ** 2, dim, dim + 1),
    )
    return dict(zip(_NAMES, outcomes, strict=True))
