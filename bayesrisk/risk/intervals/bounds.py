"""From an estimate and its spread, or from draws, to an interval."""

import numpy as np
from scipy import special

from bayesrisk.risk.figures import Figures

_FEWEST_DEGREES = 4
_BEND = 0.1  # below this share of a clear loss, its lower bound curves towards 0
_ES_ONLY = slice(1, None)


def normal_interval(point: np.ndarray, sd: np.ndarray, ci_prob: float) -> Figures:
    half_width = special.ndtri((1 + ci_prob) / 2) * sd
    return Figures(point, point - half_width, point + half_width, sd)


def power_sums(influence: np.ndarray) -> np.ndarray:
    """The sums of the third and of the fourth powers of each date's influence."""
    squares = influence * influence
    return np.array([(squares * influence).sum(axis=0), (squares * squares).sum(axis=0)])


def scaled_powers(sums: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """The `power_sums` of an influence that is `scale` times as large."""
    return np.array([scale**3 * sums[0], scale**4 * sums[1]])


def mean_deviation(samples: np.ndarray) -> np.ndarray:
    """Of each row, as the `spread` of its figures. One outlier barely moves it."""
    deviations = samples - samples.mean(axis=1, keepdims=True)
    return np.abs(deviations).mean(axis=1)[:, None, None]


def loss_interval(
    point: np.ndarray,
    sd: np.ndarray,
    ci_prob: float,
    powers: np.ndarray | None = None,
    skewed: slice = _ES_ONLY,
    spread: np.ndarray | None = None,
) -> Figures:
    """For VaR and ES, along the last axis: normal on a log scale, since errors grow with the loss.

    An ES from residuals rests on a few of them, whose influence is skewed and makes the sd noisy.
    Given the `power_sums` of that influence, it gets the skewness correction of Hall (1992) and
    Satterthwaite's (1946) t quantile. `skewed` can extend that to the VaR.

    `spread` is the size of an ordinary return. By default the ES less the VaR stands for it, which
    will not do for one figure alone, or where one outlier can make the whole ES.
    """
    probability = (1 + ci_prob) / 2
    z = special.ndtri(probability)
    critical_value, shift = np.full(point.shape, z), np.zeros(point.shape)
    if powers is not None:
        skewness = powers[0][..., skewed] / np.maximum(sd[..., skewed] ** 3, 1e-300)
        kurtosis = powers[1][..., skewed] / np.maximum(sd[..., skewed] ** 4, 1e-300)
        degrees = np.maximum(2 / np.maximum(kurtosis, 1e-9), _FEWEST_DEGREES)
        critical_value[..., skewed] = special.stdtrit(degrees, probability)
        shift[..., skewed] = np.clip(skewness, 0, 1) * (2 * z**2 + 1) / 6
    # A loss near 0, where the mean offsets the risk, has no log scale of its own.
    size = np.maximum(point, 4 * sd) + 1e-300
    sds_below = np.maximum(critical_value - shift, critical_value / 2)
    sds_above = critical_value + shift
    lower = point + size * np.expm1(-sds_below * sd / size)
    upper = point + size * np.expm1(sds_above * sd / size)
    if spread is None:
        with np.errstate(invalid="ignore"):
            spread = point[..., 1:] - point[..., :1]
    return Figures(point, _kept_positive(lower, point, sd, spread), upper, sd)


def _kept_positive(
    lower: np.ndarray, point: np.ndarray, sd: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """Bend a lower bound so that it stays above 0, unless the loss itself is near 0.

    Doubt about a volatility, as after a crash, cannot turn a loss into a gain. Only the mean can,
    and then the loss and its error are both small beside the `spread` of the returns.
    """
    is_near_zero = np.isfinite(spread) & (point < spread / 2) & (sd < spread)
    knee = _BEND * point
    bends = (point > 0) & ~is_near_zero & (lower < knee)
    with np.errstate(all="ignore"):
        # This hyperbola has the value and the slope of the plain bound at the knee.
        return np.where(bends, knee / (2 - lower / knee), lower)


def widened(figures: Figures, relative_error: float | np.ndarray, ci_prob: float) -> Figures:
    """With a further, independent error of this share of each figure.

    The bounds, and any draws, are stretched around the figure so that the variances add up.
    """
    point = np.where(np.isinf(figures.point), 0.0, figures.point)  # an infinite ES stays as it is
    sd, has_spread = np.hypot(figures.sd, relative_error * point), figures.sd != 0
    with np.errstate(all="ignore"):
        stretch = np.nan_to_num(sd / figures.sd, nan=1.0, posinf=1.0)

    def stretched(values: np.ndarray | None) -> np.ndarray | None:
        return None if values is None else (point.T + stretch.T * (values.T - point.T)).T

    with np.errstate(invalid="ignore"):
        alone = normal_interval(figures.point, sd, ci_prob)
    return figures._replace(
        lower=np.where(has_spread, point + stretch * (figures.lower - point), alone.lower),
        upper=np.where(has_spread, point + stretch * (figures.upper - point), alone.upper),
        sd=sd,
        quantiles=stretched(figures.quantiles),
        draws=stretched(figures.draws),
    )


def quantile_scores(ci_prob: float) -> np.ndarray:
    """The normal scores at which a posterior gives a pool its quantiles. Its bounds are two."""
    z = special.ndtri((1 + ci_prob) / 2)
    grid = np.arange(0.5, 3.1, 0.5)
    grid[np.abs(grid - z).argmin()] = z
    return np.concatenate([-grid[::-1], [0], grid])


def posterior_summary(draws: np.ndarray, ci_prob: float, with_quantiles: bool = False) -> Figures:
    """The median and the equal-tailed bounds of the draws, which go along the first axis."""
    probabilities = [(1 - ci_prob) / 2, 0.5, (1 + ci_prob) / 2]
    if with_quantiles:
        probabilities += special.ndtr(quantile_scores(ci_prob)).tolist()
    quantiles = _quantiles(draws, np.array(probabilities))
    lower, median, upper = np.moveaxis(quantiles[..., :3], -1, 0)
    figures = Figures(median, lower, upper, draws.std(axis=0, ddof=1))
    return figures._replace(quantiles=quantiles[..., 3:]) if with_quantiles else figures


def _quantiles(draws: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """As `numpy.quantile` along the first axis, which is several times slower than one sort."""
    ordered = np.moveaxis(draws, 0, -1).copy()
    ordered.sort()
    positions = probabilities * (len(draws) - 1)
    below = np.floor(positions).astype(int)
    above = np.minimum(below + 1, len(draws) - 1)
    values = ordered[..., below] + (positions - below) * (ordered[..., above] - ordered[..., below])
    return np.where(np.isnan(ordered[..., -1:]), np.nan, values)


def bootstrap_summary(point: np.ndarray, draws: np.ndarray, ci_prob: float) -> Figures:
    """The percentile interval around an estimate."""
    probabilities = [(1 - ci_prob) / 2, (1 + ci_prob) / 2]
    lower, upper = np.quantile(draws, probabilities, axis=0, method="weibull")
    return Figures(point, lower, upper, draws.std(axis=0, ddof=1))
