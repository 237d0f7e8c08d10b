"""From an estimate and its spread, or from draws, to an interval."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from bayesrisk.risk.request import Figures

_FEWEST_DEGREES = 4
_BEND = 0.1  # below this share of a clear loss, its lower bound curves towards 0


def normal_interval(point: np.ndarray, sd: np.ndarray, ci_prob: float) -> Figures:
    reach = special.ndtri((1 + ci_prob) / 2) * sd
    return {"": point, "_lower": point - reach, "_upper": point + reach, "_sd": sd}


def power_sums(own: np.ndarray) -> list[np.ndarray]:
    """Of the third and fourth powers of each date's influence."""
    squares = own * own
    return [(squares * own).sum(0), (squares * squares).sum(0)]


def scaled_powers(sums: list[np.ndarray], scale: np.ndarray | float) -> np.ndarray:
    return np.array([scale**n * x for n, x in enumerate(sums, 3)])


def mean_deviation(samples: np.ndarray) -> np.ndarray:
    """Of each row, as the `spread` of its figures. One outlier barely moves it."""
    return np.abs(samples - samples.mean(1, keepdims=True)).mean(1)[:, None, None]


def loss_interval(
    point: np.ndarray,
    sd: np.ndarray,
    ci_prob: float,
    own: Iterable[np.ndarray] | None = None,
    skewed: slice = slice(1, None),
    spread: np.ndarray | None = None,
) -> Figures:
    """For VaR and ES, along the last axis: normal on a log scale, since errors grow with the loss.

    An ES from residuals rests on a few of them, whose influence is skewed and makes the sd
    noisy. Given `own`, its `power_sums`, it gets the skewness correction of Hall (1992) and
    Satterthwaite's (1946) t quantile. `skewed` can extend that to the VaR.

    `spread` is the size of an ordinary return. By default the ES less the VaR stands for it, which
    will not do for one figure alone, or where one outlier can make the whole ES.
    """
    level = (1 + ci_prob) / 2
    reach, lean = np.full(point.shape, special.ndtri(level)), np.zeros(point.shape)
    if own is not None:
        third, fourth = (
            x[..., skewed] / np.maximum(sd[..., skewed] ** n, 1e-300) for n, x in enumerate(own, 3)
        )
        degrees = np.maximum(2 / np.maximum(fourth, 1e-9), _FEWEST_DEGREES)
        reach[..., skewed] = special.stdtrit(degrees, level)
        lean[..., skewed] = np.clip(third, 0, 1) * (2 * special.ndtri(level) ** 2 + 1) / 6
    # A loss near 0, where the mean offsets the risk, has no log scale of its own.
    size = np.maximum(point, 4 * sd) + 1e-300
    ends = np.maximum(reach - lean, reach / 2), reach + lean
    lower, upper = size * np.expm1(-ends[0] * sd / size), size * np.expm1(ends[1] * sd / size)
    with np.errstate(invalid="ignore"):
        spread = point[..., 1:] - point[..., :1] if spread is None else spread
    lower = _kept_positive(point + lower, point, sd, spread)
    return {"": point, "_lower": lower, "_upper": point + upper, "_sd": sd}


def _kept_positive(
    lower: np.ndarray, point: np.ndarray, sd: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """A large sd is no sign that a loss is near 0: after a crash, the volatility is in doubt.

    Doubt about a volatility cannot turn a loss into a gain. Only the mean can, and then the loss
    and its error are both small beside the `spread` of the returns.
    """
    is_near_zero = np.isfinite(spread) & (point < spread / 2) & (sd < spread)
    knee = _BEND * point
    bends = (point > 0) & ~is_near_zero & (lower < knee)
    with np.errstate(all="ignore"):
        # This hyperbola has the value and the slope of the plain bound at the knee.
        return np.where(bends, knee / (2 - lower / knee), lower)


def posterior_summary(values: np.ndarray, ci_prob: float) -> Figures:
    lower, median, upper = np.quantile(values, [(1 - ci_prob) / 2, 0.5, (1 + ci_prob) / 2], axis=0)
    return {"": median, "_lower": lower, "_upper": upper, "_sd": values.std(0, ddof=1)}


def bootstrap_summary(point: np.ndarray, values: np.ndarray, ci_prob: float) -> Figures:
    ends = [(1 - ci_prob) / 2, (1 + ci_prob) / 2]
    lower, upper = np.quantile(values, ends, axis=0, method="weibull")
    return {"": point, "_lower": lower, "_upper": upper, "_sd": values.std(0, ddof=1)}
