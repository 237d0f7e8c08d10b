"""The state of `Pretrained`: running means of the shocks, and the unit-free features made of them.

Saved weights belong to these very features, so nothing here may change within a format version.
Each array has a first axis for its half-lives. Any further axis runs over assets.
"""

from typing import NamedTuple

import numpy as np

from bayesrisk.dynamics.base import Sample
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor


def _rates(*half_lives: float) -> np.ndarray:
    return 1 - 0.5 ** (1 / np.array(half_lives))


_SIZE_RATES = _rates(1.5, 4, 10, 25, 70, 200, 700)
_SHOCK_RATES = _rates(1, 3, 10, 30, 120)
_SQUARE_RATES = _rates(3, 15, 100)
_RANGE_RATES = _rates(0.7, 2, 5, 15, 50)
_TRAIT_RATES = _rates(*[700] * 12, 70, 70)
(_PRESENCE_RATE,) = _rates(3)
(_UNIT_RATE,) = _rates(140)
_BLEND = np.array([0, 0, 0.3, 0.3, 0.2, 0.2, 0])
# The sample's mean size starts every mean, and counts as this many dates.
_FIRST_COUNT = 5.0
# A shock counts as at most this many usual sizes, so that one bad price does not last for years.
_LARGEST = 10.0
# Of a mean square to a squared mean size, as is usual in markets.
_SQUARE_RATIO = 1.8
# Of the logarithm of a simulated range, given the day's shock.
_RANGE_NOISE = 0.3

FEATURES, RANGE_FEATURES = 36, 6


class Means(NamedTuple):
    sizes: Tensor  # of |e|
    shocks: Tensor  # of e
    squares: Tensor  # of e²
    traits: Tensor  # slow means that tell the kind of asset; they start at 0
    last: Tensor  # the last shock, squashed
    before_last: Tensor
    count: Tensor  # of the dates seen


class RangeMeans(NamedTuple):
    sizes: Tensor  # of the measure's root, in the units of |e|
    presence: Tensor  # the recent share of dates that had a measure
    # On those dates, and relative to the usual size. Their ratio converts the measure's units.
    shock_sum: Tensor
    root_sum: Tensor


def _along(constants: np.ndarray, like: Tensor) -> np.ndarray:
    return constants.reshape(-1, *[1] * (like.ndim - 1))


def _squashed(value: Tensor, knee: float) -> Tensor:
    """Between −1 and 1, and nearly value/knee while that is small."""
    return value / pt.sqrt(knee * knee + value * value)


def _contrast(value: Tensor, usual: Tensor) -> Tensor:
    """tanh of half their log ratio, which needs no logarithm."""
    return (value - usual) / (value + usual)


def _moved(means: Tensor, value: Tensor, rates: np.ndarray, count: Tensor) -> Tensor:
    """While the history is shorter than its memory, a mean is the plain one."""
    return means + pt.maximum(_along(rates, means), 1 / count) * (value - means)


def _capped(value: Tensor, usual: Tensor) -> Tensor:
    return _LARGEST * usual * _squashed(value / usual, _LARGEST)


def _repeated(value: Tensor, count: int) -> Tensor:
    return np.ones(count).reshape(-1, *[1] * value.ndim) * value


def usual_size(means: Means) -> Tensor:
    """A blend of the mean sizes. It alone carries the units."""
    return (_along(_BLEND, means.sizes) * means.sizes).sum(0)


def ceiling(means: Means) -> Tensor:
    """Of the volatility. Far above its long-run level, the expected size is below the recent one.

    The network has seen few such days, and a simulated path could otherwise feed on itself.
    """
    return pt.maximum(5 * means.sizes[-1], 1.2 * means.sizes[1])


def _trends(means: Means) -> Tensor:
    standard_errors = usual_size(means) * _along(np.sqrt(_SHOCK_RATES), means.shocks)
    return _squashed(means.shocks / standard_errors, 3)


def trend(means: Means) -> Tensor:
    """From −2 after days of steady losses to 2 after steady gains."""
    trends = _trends(means)
    return trends[1] + trends[2]


def first_means(shocks: Sample) -> Means:
    size = shocks.average(abs(shocks.rows))
    zero = pt.zeros_like(size)
    return Means(
        sizes=_repeated(size, len(_SIZE_RATES)),
        shocks=_repeated(zero, len(_SHOCK_RATES)),
        squares=_repeated(_SQUARE_RATIO * size * size, len(_SQUARE_RATES)),
        traits=_repeated(zero, len(_TRAIT_RATES)),
        last=zero,
        before_last=zero,
        count=zero + _FIRST_COUNT,
    )


def _signs_of_traits(means: Means, shock: Tensor, squashed: Tensor) -> Tensor:
    """What one date says of the kind of asset. Each is less its usual value in markets."""
    usual = usual_size(means)
    sizes = _contrast(means.sizes, usual)
    surprise = abs(squashed) - 0.22
    leverage, kurtosis = trend(means) * surprise, squashed**4 - 0.02
    against_recent_squares = _squashed(
        _capped(shock, usual) / pt.sqrt(means.squares[1] + 1e-6 * usual * usual), 5
    )
    return pt.stack(
        [
            leverage,
            (sizes[0] + sizes[1]) * surprise,  # clustering within days
            (sizes[3] - sizes[5]) * surprise,  # clustering within months
            means.last * surprise,  # leverage from one day to the next
            squashed,  # drift
            means.last * squashed,  # autocorrelation
            squashed**3,  # skewness
            kurtosis,
            against_recent_squares**4 - 0.01,  # jumps
            surprise,  # the bias of the usual size
            pt.minimum(abs(shock) / usual, 0.15) - 0.14,  # stale prices
            abs(sizes[2] - sizes[5]) - 0.13,  # how far the volatility strays
            # These two have a short memory as well.
            leverage,
            kurtosis,
        ]
    )


def next_means(means: Means, shock: Tensor) -> Means:
    usual, count = usual_size(means), means.count + 1
    capped, squashed = _capped(shock, usual), _squashed(shock / usual, 4)
    signs = _signs_of_traits(means, shock, squashed)
    return Means(
        sizes=_moved(means.sizes, abs(capped), _SIZE_RATES, count),
        shocks=means.shocks + _along(_SHOCK_RATES, means.shocks) * (capped - means.shocks),
        squares=_moved(means.squares, capped * capped, _SQUARE_RATES, count),
        traits=means.traits + _along(_TRAIT_RATES, means.traits) * (signs - means.traits),
        last=squashed,
        before_last=means.last,
        count=count,
    )


def features(means: Means) -> Tensor:
    """All are bounded, so the network's output is too."""
    usual = usual_size(means)
    sizes = _contrast(means.sizes, usual)
    squares = _contrast(means.squares, _SQUARE_RATIO * usual * usual)
    singles = [
        means.last,
        abs(means.last),
        means.before_last,
        abs(means.before_last),
        100 / (100 + means.count),  # how short the history is
        means.traits[0] * trend(means),  # leverage at work
        means.traits[1] * (sizes[0] + sizes[1]),  # clustering at work
    ]
    return pt.concatenate([sizes, _trends(means), squares, means.traits, pt.stack(singles)])


def first_range_means(shocks: Sample) -> RangeMeans:
    size, measure = shocks.average(abs(shocks.rows)), shocks.x[:, -1]
    return RangeMeans(
        sizes=_repeated(size, len(_RANGE_RATES)),
        presence=shocks.average(pt.switch(measure > 0, 1.0, 0.0)),
        shock_sum=_FIRST_COUNT * shocks.average(abs(shocks.rows) * (measure > 0)) / size,
        root_sum=_FIRST_COUNT * shocks.average(pt.sqrt(measure)) / size,
    )


def _expected_range(ranges: RangeMeans, means: Means, shock: Tensor) -> Tensor:
    """In the units of |e|: halfway between the day's own size and the recent ranges."""
    return (abs(_capped(shock, usual_size(means))) + ranges.sizes[2]) / 2


def _root_per_size(ranges: RangeMeans) -> Tensor:
    is_known = ranges.shock_sum > 0
    return pt.switch(is_known, ranges.root_sum / pt.switch(is_known, ranges.shock_sum, 1.0), 1.0)


def simulated_root(ranges: RangeMeans, means: Means, shock: Tensor, noise: Tensor) -> Tensor:
    """The root of the measure that goes with a simulated shock and a standard normal `noise`."""
    error = pt.exp(_RANGE_NOISE * noise - _RANGE_NOISE**2 / 2)
    return _root_per_size(ranges) * _expected_range(ranges, means, shock) * error


def next_range_means(ranges: RangeMeans, means: Means, shock: Tensor, root: Tensor) -> RangeMeans:
    """`root` is that of the day's measure, and 0 if it is missing."""
    usual, is_present = usual_size(means), root > 0
    largest_root = _LARGEST * usual * _root_per_size(ranges)
    root = pt.switch(ranges.shock_sum > 0, pt.minimum(root, largest_root), root)
    kept = pt.switch(is_present, 1 - _UNIT_RATE, 1.0)
    shock_sum = kept * ranges.shock_sum + is_present * abs(_capped(shock, usual)) / usual
    root_sum = kept * ranges.root_sum + root / usual
    measured = root * shock_sum / pt.switch(is_present, root_sum, 1.0)
    size = pt.switch(is_present, measured, _expected_range(ranges, means, shock))
    return RangeMeans(
        sizes=_moved(ranges.sizes, size, _RANGE_RATES, means.count + 1),
        presence=ranges.presence + _PRESENCE_RATE * (is_present - ranges.presence),
        shock_sum=shock_sum,
        root_sum=root_sum,
    )


def features_with_ranges(means: Means, ranges: RangeMeans) -> Tensor:
    sizes = _contrast(ranges.sizes, usual_size(means))
    return pt.concatenate([features(means), sizes, ranges.presence[None]])
